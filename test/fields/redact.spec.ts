import { Readable } from 'node:stream';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { StreamableFile } from '@nestjs/common';
import { where } from 'nestjs-can';
import { firstValueFrom, of } from 'rxjs';
import { IsNull, Like, MoreThan, Not } from 'typeorm';
import type { App } from '../support/app.js';
import { databases } from '../support/databases.js';
import { admin, ann, bob, eve, Post, press, Tag, User } from './press.js';

const SECRETS = /bob@|bob street|draft|eve/;

describe('gate.redact', () => {
  let app: App;
  let bobs: Post;
  beforeAll(async () => {
    app = await press();
    bobs = await app.source.manager.findOneOrFail(Post, {
      where: { id: 2 },
      relations: { author: { role: true, posts: true } },
    });
  });
  const redact = <T>(value: T) => app.gate.forUser(ann).redact(value);

  it('hides a guarded field that is reached through a relation, and leaves its input alone', async () => {
    const before = JSON.stringify(bobs);
    const copy = await redact(bobs);
    expect(JSON.parse(JSON.stringify(copy.author))).toEqual({
      id: 2,
      tenantId: 1,
      name: 'bob',
      credit: 0,
      address: { city: 'Oslo' },
      posts: [expect.objectContaining({ title: 'by bob' })],
    });
    expect([copy, copy.author, copy.author.address].map((one) => one.constructor.name)).toEqual([
      'Post',
      'User',
      'Address',
    ]);
    expect(JSON.stringify(bobs)).toBe(before);
    expect(JSON.stringify(await app.gate.forUser(bob).redact(bobs))).toBe(before);
  });

  it('hides a guarded field in a page object, a Map and a Set, with cycles', async () => {
    class Page {
      self: unknown = this;
      constructor(readonly items: Post[]) {}
      get first() {
        return this.items[0]!;
      }
    }
    const { page, map, set } = await redact({
      page: new Page([bobs]),
      map: new Map([[bobs, bobs.author]]),
      set: new Set([bobs]),
    });
    expect(page).toBeInstanceOf(Page);
    expect(page.self).toBe(page);
    expect(page.first.author).not.toHaveProperty('email');
    expect(map.get(page.first)).toBe(page.first.author);
    expect(set.has(page.first)).toBe(true);
  });

  it('hides a guarded field in a page that keeps its records in private fields', async () => {
    class Page {
      readonly #items = [bobs];
      get items() {
        return this.#items;
      }
      toJSON() {
        return { data: this.#items };
      }
    }
    const { page, closure } = await redact({ page: new Page(), closure: { toJSON: () => bobs } });
    const text = JSON.stringify([page, page.items, closure]);
    expect(text.match(/"name":"bob"/g)).toHaveLength(3);
    expect(text).not.toMatch(SECRETS);
  });

  it('hides a guarded field in a stream, an Observable, an iterator and a promise', async () => {
    async function* generate() {
      yield bobs;
    }
    const copy = await redact({
      stream: Readable.from([bobs]),
      events: of(bobs),
      iterator: generate(),
      promise: Promise.resolve(bobs),
    });
    const values = [
      (await copy.stream.toArray())[0],
      await firstValueFrom(copy.events),
      (await copy.iterator.next()).value,
      await copy.promise,
    ];
    expect(values.map(({ author }) => [author.name, author.email])).toEqual(
      Array(4).fill(['bob', undefined]),
    );
  });

  it('passes buffers, dates, byte streams, files and value objects through unharmed', async () => {
    const things = {
      buffer: Buffer.from('a'),
      date: new Date(),
      stream: Readable.from(['a'], { objectMode: false }),
      web: new ReadableStream(),
      file: new StreamableFile(Readable.from(['a'])),
      blob: new Blob(['a']),
      url: new URL('https://example.com'),
      pattern: /a/,
    };
    const copy = await redact({ ...things, bobs });
    for (const name of Object.keys(things)) expect(copy[name]).toBe(things[name]);
    expect([await redact(null), await redact('a'), await redact(undefined)]).toEqual([
      null,
      'a',
      undefined,
    ]);
  });

  it('drops a related record whose view denies from a list, and makes it null alone', async () => {
    const eves = await app.source.manager.findOneByOrFail(User, { id: 4 });
    const copy = await redact(
      Object.assign(await app.source.manager.findOneByOrFail(Post, { id: 1 }), {
        reviewer: eves,
        tags: await app.source.manager.find(Tag),
      }),
    );
    // Tag has no `view`, and is only restricted.
    expect([copy.reviewer, copy.tags.map(({ id }) => id), app.logs.warn]).toEqual([
      null,
      [1, 2],
      [],
    ]);
  });

  it('leaves any other denied record in its place, empty, with one warning', async () => {
    const posts = await app.source.manager.find(Post, { order: { id: 'ASC' } });
    await redact(posts);
    const copies = await redact(posts);
    expect(copies.map((post) => Object.keys(post).length > 0)).toEqual([true, true, false, false]);
    expect(copies[2]).toBeInstanceOf(Post);
    expect(app.logs.warn.splice(0)).toEqual([
      expect.stringMatching(
        /A record of Post that the user may not view.*gate\.where\('view', Post\)/,
      ),
    ]);
  });

  it('takes a check on a copy for a check on its original', async () => {
    const seen: unknown[] = [];
    app.gate.define('audit', (user, ...args) => void seen.push(user, ...args.flat()));
    const copy = await redact(bobs.author);
    await app.gate.forUser(copy).allows('audit', copy, [copy]);
    app.gate.forUser(copy).can('audit', await redact(copy));
    expect(seen.map((one) => one === bobs.author)).toEqual(Array(5).fill(true));
  });

  it('judges a changed record as it was loaded too, alone or behind a copy', async () => {
    const draft = await app.source.manager.findOneByOrFail(Post, { id: 3 });
    const copy = await app.gate.forUser(bob).redact(draft);
    draft.authorId = ann.id;
    for (const post of [draft, copy]) expect(Object.keys(await redact(post))).toEqual([]);
  });

  it('knows a plain object under a relation by that relation', async () => {
    const post = Object.assign(await app.source.manager.findOneByOrFail(Post, { id: 2 }), {
      author: Object.assign({}, bobs.author, { posts: undefined }),
    });
    expect(JSON.stringify(await redact(post))).not.toMatch(SECRETS);
  });

  it('keeps an own __proto__ as data', async () => {
    const copy = await redact(JSON.parse('{"__proto__":{"a":1}}'));
    expect([copy.a, Object.keys(copy)]).toEqual([undefined, ['__proto__']]);
  });

  it('costs one query for each rule and table, whatever the size', async () => {
    const find = async () => [
      ...(await app.source.manager.find(User, {
        select: { id: true, email: true },
        where: { tenantId: 1 },
      })),
      ...(await app.source.manager.find(Post, { select: { id: true }, where: { id: 1 } })),
    ];
    const cost = async (records: object[]) => {
      app.queries.length = 0;
      const copies = await redact(records);
      expect(JSON.stringify(copies)).not.toMatch(SECRETS);
      return app.queries.length;
    };
    const few = await cost(await find());
    const many = await cost((await Promise.all(Array.from({ length: 50 }, find))).flat());
    // The restrictions of both tables, the view of posts, and the restriction again for the field rule.
    expect([few, many]).toEqual([4, 4]);
  });

  it('judges each record by its own condition, even where a rule reuses one object', async () => {
    const conditions = { id: 0 };
    const remove = app.gate.before((_me, ability, [user]: any) =>
      ability === 'viewContact'
        ? where(Object.assign(conditions, { id: user.id === 2 ? 0 : user.id }))
        : null,
    );
    const copies = await redact(
      await app.source.manager.find(User, { where: { tenantId: 1 }, order: { id: 'ASC' } }),
    );
    remove();
    expect(copies.map(({ email }) => email)).toEqual([
      'ann@example.com',
      undefined,
      'admin@example.com',
    ]);
  });

  it('follows a chain of any length', async () => {
    let chain: any = bobs.author;
    for (let index = 0; index < 30_000; index++) chain = { next: chain };
    let copy = await redact(chain);
    while (copy.next) copy = copy.next;
    expect([copy.name, copy.email]).toEqual(['bob', undefined]);
  });

  describe('gate.fields', () => {
    const user = (id: number) => app.source.manager.findOneByOrFail(User, { id });
    const OPEN = [
      'id',
      'tenantId',
      'name',
      'credit',
      'address.city',
      'posts',
      'profile',
      'curated',
    ];

    it('lists the fields of a record that an ability reaches, and none if it denies', async () => {
      expect((await app.gate.forUser(ann).fields('update', await user(1))).sort()).toEqual([
        'address.city',
        'address.street',
        'email',
        'name',
        'posts',
        'profile',
        'tenantId',
      ]);
      expect(await app.gate.forUser(ann).fields('update', await user(2))).toEqual([]);
      expect((await app.gate.forUser(ann).fields('view', await user(2))).sort()).toEqual(
        OPEN.toSorted(),
      );
    });

    it('lists a relation and its foreign key under both names', async () => {
      expect(await app.gate.forUser(admin).fields('update', await user(1))).toEqual(
        expect.arrayContaining(['role', 'roleId']),
      );
    });

    it('lists for a class the fields that are allowed on every record that the ability allows', async () => {
      expect((await app.gate.forUser(ann).fields('view', User)).sort()).toEqual(OPEN.toSorted());
      expect(await app.gate.forUser(admin).fields('view', User)).toContain('email');
      expect(await app.gate.forUser(null).fields('view', User)).toEqual([]);
      expect(await app.gate.forUser(ann).fields('create', Post)).not.toEqual(
        expect.arrayContaining(['featured']),
      );
      const ofAdmin = await app.gate.forUser(admin).fields('create', Post);
      expect([ofAdmin.includes('featured'), ofAdmin.includes('id')]).toEqual([true, false]);
    });

    it('lists no primary key for update, even where no rule covers it', async () => {
      expect(await app.gate.forUser(admin).fields('update', await user(1))).not.toContain('id');
    });

    it("takes only an ability's name", async () => {
      await expect(app.gate.forUser(ann).fields(['view'] as any, User)).rejects.toThrow(
        "gate.fields() takes an ability's name first",
      );
    });

    it('refuses what is neither a record nor a class', async () => {
      await expect(app.gate.forUser(ann).fields('view', {})).rejects.toThrow(/not a plain object/);
      await expect(app.gate.forUser(ann).fields('view', user(1))).rejects.toThrow(
        /Await the record/,
      );
    });
  });
});

describe.each(databases)('a filter on $name', (database) => {
  let app: App;
  beforeAll(async () => void (app = await press({ database })));
  const ids = async (user, model: any, filter: any, ability = 'view') => {
    const where = await app.gate.forUser(user).where(ability, model, filter);
    const [records, count] = await app.source.manager.findAndCount<any>(model, {
      where,
      order: { id: 'ASC' },
    });
    expect(count).toBe(records.length);
    return records.map(({ id }) => id);
  };

  it('tells a client nothing of a field that it may not view, by the result or the count', async () => {
    for (const filter of [
      { email: Like('%@%') },
      { email: Not('x') },
      { address: { street: Not(IsNull()) } },
      { roleId: 2 },
      { role: { id: 2 } },
      { role: { name: 'author' } },
    ]) {
      expect(await ids(ann, User, filter)).toEqual([1]);
      expect(await ids(admin, User, filter)).toEqual([1, 2, 3]);
    }
    expect(await ids(ann, User, [{ email: Like('bob%') }, { name: 'admin' }])).toEqual([3]);
    expect(await ids(ann, User, { address: { city: 'Oslo' }, posts: MoreThan(0) })).toEqual([1, 2]);
  });

  it('does the same through a relation', async () => {
    expect(await ids(ann, Post, { author: { email: Like('%@%') } })).toEqual([1]);
    expect(await ids(ann, Post, { author: { name: 'bob' } })).toEqual([2]);
    expect(await ids(admin, Post, { author: { email: Like('bob%') } })).toEqual([2]);
    expect(await ids(ann, User, { posts: { reviewer: { email: Like('bob%') } } })).toEqual([]);
    expect(await ids(bob, User, { posts: { reviewer: { email: Like('bob%') } } })).toEqual([1]);
    expect(await ids(eve, Post, { author: { email: Like('%@%') } })).toEqual([4]);
  });
});
