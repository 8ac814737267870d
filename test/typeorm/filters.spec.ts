import { beforeAll, describe, expect, it } from '@jest/globals';
import { Body, Controller, Inject, Post as Route } from '@nestjs/common';
import fc from 'fast-check';
import { GateService } from 'nestjs-can';
import { And, DataSource, Equal, FindOperator, In, Like, MoreThan, Not, Or, Raw } from 'typeorm';
import type { App } from '../support/app.js';
import { type Database, databases, sqljs } from '../support/databases.js';
import { ann, Comment, forum, idsOf, Post, User, viewing } from '../support/forum.js';

@Controller()
class Search {
  constructor(
    @Inject(GateService) private gate: GateService,
    @Inject(DataSource) private source: DataSource,
  ) {}

  @Route()
  async search(@Body() { filter }: any) {
    return idsOf(
      await this.source.manager.findBy(Post, await this.gate.where('view', Post, filter)),
    );
  }
}

const nested = (depth: number, wrap: (inner) => unknown, core: unknown) =>
  Array.from({ length: depth }).reduce(wrap, core);
const many = <T>(length: number, make: (index: number) => T) =>
  Array.from({ length }, (_, index) => make(index));
const outcome = (work: () => Promise<any[]>) => work().then(idsOf, () => 'error');

describe.each(databases)('a filter on $name', (database) => {
  let app: App;
  beforeAll(async () => void (app = await forum({ database, controllers: [Search] })));
  const posts = () => app.source.getRepository(Post);
  const mine = (filter) => viewing(app, { authorId: ann.id }).where('view', Post, filter);
  const filtered = async (filter) => idsOf(await posts().findBy(await mine(filter)));

  async function expectRefusal(filter: unknown, message: string) {
    app.queries.length = 0;
    await expect(mine(filter)).rejects.toMatchObject({
      status: 400,
      message: expect.stringContaining(message),
    });
    expect(app.queries).toEqual([]);
  }

  const ring: any = {};
  ring.comments = { post: ring };
  const loop: any[] = [];
  loop.push(loop);
  const negation: any = Not(1);
  negation._value = negation;

  it.each<[string, unknown, string]>([
    ['__proto__', JSON.parse('{"__proto__":{"id":3}}'), "'__proto__' is no column"],
    ['constructor', { author: { constructor: 1 } }, "'author.constructor' is no column"],
    ['a forged operator', { id: JSON.parse(JSON.stringify(Raw('1 OR 1'))) }, 'with an object'],
    ['an unknown operator', { id: new FindOperator('constructor' as any, 1) }, 'lacks'],
    ['an array', { id: [1, 2] }, 'with an array'],
    ['a function', { id: () => '1 OR 1' }, 'with a function'],
    ['an id under a to-many relation', { members: 1 }, "'members' is a number"],
    ['a Raw that closes our bracket', { id: Raw(() => '1 = 1)) OR ((1 = 1') }, 'one whole'],
    ['a Raw that ends in a comment', { id: Raw(() => '1 = 1 -- ') }, 'one whole'],
    ['a cycle of relations', ring, 'more than 32 levels'],
    ['a cycle of arrays', { author: loop }, 'more than 32 levels'],
    ['a cycle of operators', { id: negation }, 'more than 32 levels'],
    ["a cycle in a Raw's parameters", { id: Raw(() => '1', { loop }) }, 'more than 32 levels'],
    [
      'shared parts',
      { id: nested(25, (inner) => And(inner, inner), Equal(1)) },
      '10000 conditions',
    ],
    ['too many alternatives', many(10_001, (id) => ({ id })), '10000 conditions'],
    ['too many values', { id: In(new Array(4e9)) }, '100000 values'],
    ['too much text', { status: 'a'.repeat(5_000_001) }, '5000000 characters'],
    [
      'too many subqueries',
      many(501, () => ({ members: { id: 1 } })),
      '500 conditions on relations',
    ],
    ['too many joins', nested(11, (post) => ({ comments: { post } }), { id: 1 }), '20 relations'],
  ])('is a 400 before any statement if it holds %s', (_, filter, message) =>
    expectRefusal(filter, message),
  );

  it('does not tell a client the names of columns', async () => {
    viewing(app, { authorId: ann.id });
    const { body } = await app
      .as(ann)
      .post('/')
      .send({ filter: { teamid: 1 } })
      .expect(400);
    expect(body.message).toBe(
      "The filter cannot be used: 'teamid' is no column or relation of Post.",
    );
  });

  it('works at its limits', async () => {
    expect(await filtered(many(5000, (id) => ({ id: id + 2 })))).toEqual([2]);
    expect(await filtered({ id: In(many(100_000, (id) => id + 2)) })).toEqual([2]);
    expect(await filtered({ id: Or(...many(2000, (id) => Equal(id + 2))) })).toEqual([2]);
    expect(await filtered({ id: nested(28, Not, Equal(2)) })).toEqual([2]);
  });

  it("gives some of Ann's posts or a 400 without a statement, for any JSON", async () => {
    const names = 'id published status authorId deletedAt author members comments post name'.split(
      ' ',
    );
    const key = fc.constantFrom(...names, ...names, '__proto__', '_type', '_value', 'author.id');
    const texts = ['', '1', '1e3', 'open', 'a\0', '2020-02-30', '2020-01-01', '2020-01-01T25:00'];
    const leaf = fc.oneof(
      fc.constantFrom<unknown>(1, 2, 1.5, 2 ** 40, true, null, ...texts),
      fc.jsonValue({ maxDepth: 1 }),
    );
    const object = (value) => fc.dictionary(key, value, { minKeys: 1, maxKeys: 2 });
    const filters = object(
      fc.oneof(leaf, leaf, object(leaf), fc.array(object(leaf), { maxLength: 2 })),
    );
    viewing(app, { authorId: ann.id });
    const statuses = new Set<number>();
    const narrows = fc.asyncProperty(filters, async (filter) => {
      app.queries.length = 0;
      const { status, body } = await app.as(ann).post('/').send({ filter });
      statuses.add(status);
      if (status === 201) expect([1, 2]).toEqual(expect.arrayContaining(body));
      else expect([status, app.queries]).toEqual([400, []]);
    });
    await fc.assert(narrows, { seed: 1, numRuns: Number(process.env.FILTER_RUNS ?? 150) });
    expect(statuses.size).toBe(2);
  });

  it('is a 400 for text that is no number or no boolean', async () => {
    for (const id of ['abc', '1abc', '', '1e999', In(['1', 'x'])])
      await expectRefusal({ id }, 'cannot hold that value');
    await expectRefusal({ author: { id: 'abc' } }, 'cannot hold that value');
    await expectRefusal({ published: 'maybe' }, 'Give it one of type boolean');
  });

  it.each([true, false])(
    "reads '%s' as that boolean, in a find and in a write",
    async (published) => {
      const expected = idsOf(await posts().findBy({ published, authorId: ann.id }));
      expect(expected).toHaveLength(1);
      expect(await filtered({ published: String(published) })).toEqual(expected);
      expect(await filtered({ published: Not(String(!published)) })).toEqual(expected);
      const { affected } = await posts().update(await mine({ published: String(published) }), {
        published,
      });
      expect(affected).toBe(
        await posts().count({ where: { published, authorId: ann.id }, withDeleted: true }),
      );
      expect(await filtered({ published })).toEqual(expected);
    },
  );

  if (database.name === 'PostgreSQL') {
    it('is a 400 for a value on which PostgreSQL would fail', async () => {
      for (const filter of [
        { id: 'abc' },
        { id: 2 ** 31 },
        { published: 2 },
        { deletedAt: 'soon' },
      ]) {
        await expectRefusal(filter, 'cannot hold that value');
      }
      await expectRefusal({ id: Like('1%') }, 'takes no pattern');
    });
  }

  describe('means what it does to TypeORM', () => {
    it.each<[object]>([
      [{ author: {} }],
      [{ author: [] }],
      [{ author: true }],
      [{ members: [{}, { name: 'Cy' }] }],
      [{ id: '2' }],
      [{ id: In([1, undefined]) }],
      [{ status: true }],
      [{ status: Like('op%') }],
      [{ status: Raw((status) => `${status} <> ')' /* ( */`) }],
      [{ deletedAt: MoreThan('2019-12-31T10:00:00') }],
    ])('for %j', async (filter) => {
      const own = await posts().find({ where: { ...filter, authorId: 1 }, withDeleted: true });
      const found = await posts().find({ where: await mine(filter), withDeleted: true });
      expect(idsOf(found)).toEqual(idsOf(own));
    });

    it('in that a relation trims the children that a find loads', async () => {
      const where = await mine({ comments: { text: 'good' } });
      const found = await posts().find({ where, relations: { comments: true } });
      expect(found.map(({ id, comments }) => [id, idsOf(comments)])).toEqual([[1, [1]]]);
    });

    it('in that withDeleted reaches its relations, and never those of the rule', async () => {
      const ofFive = { post: { id: 5, authorId: 1 } };
      const find = async (rule, withDeleted: boolean) => {
        const where = await viewing(app, rule).where('view', Comment, ofFive);
        return idsOf(await app.source.manager.find(Comment, { where, withDeleted }));
      };
      expect(await find({ text: 'good' }, true)).toEqual([4]);
      expect(await find({ text: 'good' }, false)).toEqual([]);
      expect(await find(ofFive, true)).toEqual([]);

      const inner = await viewing(app, ofFive).where('view', Comment);
      const where = await viewing(app, { text: 'good' }).where('view', Comment, inner);
      expect(await app.source.manager.find(Comment, { where, withDeleted: true })).toEqual([]);
    });

    it('in that a write takes a bare id or a stale record for a relation', async () => {
      const stale = Object.assign(new User(), { id: 1, name: 'Renamed' });
      for (const author of [1, stale]) {
        const conditions = await mine({ author, id: 2 });
        expect((await posts().increment(conditions, 'teamId', 1)).affected).toBe(1);
      }
      expect((await posts().increment(await mine({ author: 2 }), 'teamId', 1)).affected).toBe(0);
    });
  });
});

describe.each([
  undefined,
  { null: 'ignore', undefined: 'ignore' },
  { null: 'sql-null' },
  { null: 'throw', undefined: 'throw' },
  { undefined: 'ignore' },
])('null and undefined in a filter, under invalidWhereValuesBehavior %j,', (behavior) => {
  it('mean what they do to TypeORM, in a find and in a write', async () => {
    const database: Database = {
      ...sqljs,
      create: async () => ({
        options: { type: 'sqljs', invalidWhereValuesBehavior: behavior } as any,
        drop: async () => {},
      }),
    };
    const app = await forum({ database });
    const posts = app.source.getRepository(Post);
    const gate = viewing(app, { id: In([1, 3, 4]) });
    const own = (filter) => ({ id: In([1, 3, 4]), ...filter });
    const hit = async (conditions) => {
      await posts.update([1, 2, 3, 4], { published: false });
      await posts.update(conditions, { published: true });
      return posts.findBy({ published: true });
    };
    for (const blank of [null, undefined]) {
      for (const filter of [
        { teamId: blank },
        { author: blank },
        { author: { name: blank } },
      ] as any[]) {
        expect([
          filter,
          await outcome(async () => posts.findBy(await gate.where('view', Post, filter))),
        ]).toEqual([filter, await outcome(() => posts.findBy(own(filter)))]);
      }
      const filter: any = { teamId: blank };
      const twice = async () => gate.where('view', Post, await gate.where('view', Post, filter));
      // TypeORM 1.0 lets a write pass what its find refuses, and takes no array once the option is set.
      const isRefused = (await outcome(() => posts.findBy(own(filter)))) === 'error';
      const expected = isRefused ? 'error' : await outcome(() => hit([own(filter)]));
      expect(await outcome(async () => hit(await twice()))).toEqual(expected);
      expect(await outcome(async () => hit(await gate.where('view', Post, filter)))).toEqual(
        expected,
      );
    }
  });
});
