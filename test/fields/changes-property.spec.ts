// FIELDS_BODIES=5000 FIELDS_SEED=2 npm run jest -- test/fields/changes-property
import { isDeepStrictEqual } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { databases } from '../support/databases.js';
import { runCase } from '../support/cases.js';
import { admin, ann, bob, dump, type Me, press, restore } from './press.js';

const BODIES = Number(process.env.FIELDS_BODIES ?? 250);
const SEED = Number(process.env.FIELDS_SEED ?? 1);

const oneOf = fc.constantFrom;
const junk = oneOf<unknown>(
  null,
  '',
  '1',
  '01',
  0,
  -1,
  1.5,
  2 ** 40,
  true,
  'true',
  [],
  [1],
  {},
  [{}],
  { id: {} },
  'x'.repeat(300),
);
const mostly = (usual: fc.Arbitrary<unknown>) => fc.oneof({ arbitrary: usual, weight: 9 }, junk);
const id = mostly(oneOf(1, 1, 2, 2, 3, 4, 99));
const text = mostly(oneOf('a', 'b'));
const flag = mostly(fc.boolean());

/** An object with a few of these properties. */
const some = (properties: Record<string, fc.Arbitrary<unknown>>, minLength = 0) =>
  fc
    .subarray(Object.keys(properties), {
      minLength,
      maxLength: Math.min(2, Object.keys(properties).length),
    })
    .chain((keys) =>
      fc.record(Object.fromEntries(keys.map((key) => [key, properties[key]!])), {
        noNullPrototype: true,
      }),
    );
const nested = (properties: Record<string, fc.Arbitrary<unknown>>) =>
  mostly(
    fc
      .tuple(fc.option(id, { nil: undefined }), some(properties))
      .map(([key, rest]) => ({ id: key, ...rest })),
  );
const link = (properties: Record<string, fc.Arbitrary<unknown>>) =>
  fc.oneof({ arbitrary: nested(properties), weight: 4 }, id, fc.constant(null));
/** Mostly the stored list with one record edited or added, as anything else drops a row and is refused. */
const list = (stored: number[], properties: Record<string, fc.Arbitrary<unknown>>) => {
  const keys = (ids: number[]) => ids.map((one) => ({ id: one }));
  const edited = some(properties, 1).map((first) => [
    { id: stored[0], ...first },
    ...keys(stored.slice(1)),
  ]);
  const added = fc
    .oneof(nested(properties), some(properties))
    .map((more) => [...keys(stored), more]);
  return mostly(
    fc.oneof(
      edited,
      added,
      added,
      fc.subarray(stored).map(keys),
      fc.array(nested(properties), { maxLength: 3 }),
    ),
  );
};

const user = { tenantId: id, credit: id, email: text };
const notes = list([1, 2], { text, ownerId: id, pinned: flag, post: link({ featured: flag }) });
const post = some(
  {
    id,
    tenantId: id,
    title: text,
    published: flag,
    featured: flag,
    authorId: id,
    reviewerId: id,
    author: link(user),
    reviewer: link(user),
    series: link({ title: text, ownerId: id }),
    comments: list([1], { text, authorId: id }),
    notes,
    tags: list([1], { name: text, tenantId: id }),
  },
  1,
);
const member = some(
  {
    id,
    ...user,
    name: text,
    roleId: id,
    role: link({ name: text }),
    address: mostly(some({ city: text, street: text })),
    profile: link({ bio: text, verified: flag, userId: id, user: link(user) }),
    posts: list([1], { featured: flag }),
    curated: list([], { name: text }),
  },
  1,
);

const call = fc.oneof(
  {
    weight: 2,
    arbitrary: fc.tuple(
      oneOf('/posts/1', '/loaded/posts/1', '/assigned/posts/1'),
      fc.record({ notes }),
    ),
  },
  {
    weight: 5,
    arbitrary: fc.tuple(oneOf('/posts/1', '/loaded/posts/1', '/assigned/posts/1'), post),
  },
  { weight: 3, arbitrary: fc.tuple(oneOf('/users/1', '/loaded/users/1'), member) },
  {
    weight: 2,
    arbitrary: fc.tuple(
      fc.constant('/posts'),
      post.map((body) => ({ tenantId: 1, authorId: 1, ...body })),
    ),
  },
  fc.tuple(fc.constant('/tags/1'), some({ name: text, tenantId: id, curators: list([], user) }, 1)),
);

type Tables = Record<string, any[]>;

/** The press's rules, written again for rows: whether one may go from `old` to `row`. Either may be absent. */
function mayWrite(me: Me, table: string, old: any, row: any, tables: Tables): boolean {
  const keeps = (...columns: string[]) => columns.every((one) => old[one] === row[one]);
  const both = (test: (one: any) => boolean) => old && row && test(old) && test(row);
  const isOurs = (one: any) => one?.tenantId === me.tenantId;
  const links = (other: string, key: unknown) =>
    key === null || isOurs(tables[other]!.find((one) => one.id === key));
  const owns = (one: any) => isOurs(one) && (me.isAdmin || one.authorId === me.id);
  const either = old ?? row;
  switch (table) {
    case 'member':
      return (
        both((one) => isOurs(one) && (me.isAdmin || one.id === me.id)) &&
        (me.isAdmin || keeps('roleId', 'credit'))
      );
    case 'post':
      if (!row) return false;
      if (!links('member', row.authorId) || !links('member', row.reviewerId)) return false;
      return old
        ? both(owns) && (me.isAdmin || keeps('featured'))
        : owns(row) && (me.isAdmin || !row.featured);
    case 'comment':
      return both((one) => one.authorId === me.id);
    case 'note':
      if (!row) return old.ownerId === me.id;
      if (!links('post', row.postId)) return false;
      return old
        ? both((one) => one.ownerId === me.id) && (me.isAdmin || keeps('pinned'))
        : me.isAdmin || !row.pinned;
    case 'profile':
      return both((one) => one.userId === me.id) && (me.isAdmin || keeps('verified'));
    case 'series':
      return both((one) => one.ownerId === me.id);
    case 'tag':
      return both(isOurs);
    case 'post_tags_tag':
      return (
        owns(tables.post!.find((one) => one.id === either.postId)) && links('tag', either.tagId)
      );
    case 'member_curated_tag':
      return me.isAdmin && links('member', either.memberId) && links('tag', either.tagId);
    default:
      return false;
  }
}

function differences(before: Tables, after: Tables) {
  return Object.keys(before).flatMap((table) => {
    const byKey = (rows: any[]) => new Map(rows.map((row) => [row.id ?? JSON.stringify(row), row]));
    const [old, now] = [byKey(before[table]!), byKey(after[table]!)];
    return [...new Set([...old.keys(), ...now.keys()])]
      .map((key) => ({ table, old: old.get(key), row: now.get(key) }))
      .filter(({ old, row }) => !isDeepStrictEqual(old, row));
  });
}

describe.each(databases)('generated bodies on $name', (database) => {
  it(
    'never change a column or a row that the rules forbid, and never cause a 500',
    async () => {
      const app = await press({ database });
      const seeded = await dump(app);
      const written = new Set<string>();
      let refusals = 0;
      const send = async (me, path, body) => {
        app.queries.length = 0;
        const { status } = await app.as(me)[path === '/posts' ? 'post' : 'patch'](path).send(body);
        const wrote = app.queries.some((query) => /^(INSERT|UPDATE|DELETE)/.test(query));
        const after = wrote ? await dump(app) : seeded;
        const changes = differences(seeded, after);
        const forbidden = changes.filter(
          ({ table, old, row }) => status >= 400 || !mayWrite(me, table, old, row, after),
        );
        if (changes.length > 0) await restore(app, seeded);
        const what = `user ${me.id} ${path} ${JSON.stringify(body)}`;
        expect({ what, forbidden, errors: app.logs.error.splice(0) }).toEqual({
          what,
          forbidden: [],
          errors: [],
        });

        if (status >= 400) refusals++;
        for (const { table } of changes) written.add(table);
      };
      const cases = fc.tuple(oneOf(ann, ann, ann, admin, admin, bob), call);
      for (const [me, [path, body]] of fc.sample(cases, { seed: SEED, numRuns: BODIES }))
        await runCase(() => send(me, path, body));
      // Refusing everything would pass too.
      expect(refusals).toBeGreaterThan(BODIES / 4);
      expect([...written]).toEqual(
        expect.arrayContaining(['member', 'post', 'note', 'post_tags_tag']),
      );
    },
    30_000 + BODIES * 100,
  );
});
