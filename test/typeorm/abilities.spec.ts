import { beforeAll, describe, expect, it } from '@jest/globals';
import { ForbiddenException } from '@nestjs/common';
import { where } from 'nestjs-can';
import { Column, Entity, In, MoreThan, PrimaryColumn, Raw } from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases, isMySql } from '../support/databases.js';
import { ann, Comment, forum, Post, viewing } from '../support/forum.js';

const turns = async (count: number) => {
  for (let turn = 0; turn < count; turn++) await new Promise(setImmediate);
};

describe.each(databases)('gate.abilities on $name', (database) => {
  let app: App;
  let posts: Post[];
  beforeAll(async () => {
    app = await forum({ database });
    posts = await app.source.manager.find(Post, { order: { id: 'ASC' } });
    app.gate
      .define('update', (user: any, post: Post) => user.id === post.authorId)
      .define('read', () => where({ published: true }))
      .define('join', (user: any) => where({ members: { id: user.id } }))
      .define('thank', () => where({ author: { name: 'Bob' } }));
  });

  /** The answers of one rule as a string of bits, and how many queries they took. */
  async function run(rule: (user, post) => any, records: object[] = posts) {
    app.queries.length = 0;
    const maps = await app.gate.define('act', rule).forUser(ann).abilities(['act'], records);
    return [maps.map(({ act }) => Number(act)).join(''), app.queries.length];
  }

  it('gives one object for a record, and one each for a page', async () => {
    const gate = app.gate.forUser(ann);
    expect(await gate.abilities(['update', 'read'], posts[1])).toEqual({
      update: true,
      read: false,
    });
    expect(await gate.abilities(['update'], [])).toEqual([]);
    app.queries.length = 0;
    expect(await gate.abilities(['update', 'read', 'join', 'thank'], posts.slice(1))).toEqual([
      { update: true, read: false, join: true, thank: false },
      { update: false, read: true, join: false, thank: true },
      { update: false, read: false, join: false, thank: false },
    ]);
    expect(app.queries).toHaveLength(2);
  });

  it('denies a guest without a query', async () => {
    app.queries.length = 0;
    expect(await app.gate.forUser(null).abilities(['join'], posts.slice(0, 1))).toEqual([
      { join: false },
    ]);
    expect(app.queries).toEqual([]);
  });

  it('takes one query for rules that answer at different times and in different ways', async () => {
    const rule = async (_user, { id }) => {
      await turns(id * 3);
      if (id === 3) throw new ForbiddenException();
      return id === 4 || where({ members: { id: 3 } });
    };
    expect(await run(rule)).toEqual(['1001', 1]);
  });

  it.each<[string, (id: number) => unknown]>([
    ['value', (id) => ({ members: { id: id * 3 - 2 } })],
    ['list', (id) => ({ members: { name: In(id === 1 ? ['Ann', 'Bob'] : ['Ann,Bob']) } })],
    ['count', (id) => ({ members: MoreThan(id) })],
    ['relation', (id) => (id === 1 ? { members: { id: 2 } } : { comments: { id: 2 } })],
    ['Raw text', (id) => ({ id: Raw((column) => `${column} < ${3 - id}`) })],
    ['Raw parameter', (id) => ({ id: Raw((column) => `${column} < :n`, { n: 3 - id }) })],
  ])('takes one query for conditions whose %s depends on the record', async (_, conditions) => {
    expect(await run((_user, { id }) => where(conditions(id) as any))).toEqual(['1000', 1]);
  });

  it('answers for a record that is there twice, and for those of several entities', async () => {
    const comments = await app.source.manager.findBy(Comment, { id: In([1, 2]) });
    const isFirst = () => where({ id: Raw((id) => `${id} = 1`) });
    const mixed = [posts[0], comments[1], posts[1], comments[0], posts[0]];
    expect(await run(isFirst, mixed)).toEqual(['10011', 2]);
  });

  it('asks again only about the records whose foreign key has changed', async () => {
    const moved = Object.assign(new Post(), posts[0], { authorId: 2 });
    const rule = () => where({ author: { name: 'Bob' } });
    expect(await run(rule, [...posts, moved])).toEqual(['00101', 2]);
  });

  it.each<[string, (user, post) => any, RegExp]>([
    ['throws', (_user, { id }) => (id === 3 ? JSON.parse('') : where({ members: { id } })), /JSON/],
    [
      'rejects',
      async (_user, { id }) => (id === 3 ? JSON.parse('') : where({ members: { id } })),
      /JSON/,
    ],
    ['makes the database fail', () => where({ id: Raw('no_such_column') }), /no_such_column/],
  ])('fails as a whole if a rule %s', async (_, rule, message) => {
    await expect(run(rule)).rejects.toThrow(message);
    await app.source.query('SELECT 1');
  });
});

describe.each(databases)('gate.abilities for a large page on $name', (database) => {
  @Entity()
  class Owner {
    @PrimaryColumn('int') id;
    @Column('int') tier;
  }

  @Entity()
  class Seat {
    @PrimaryColumn('int') id;
    @PrimaryColumn('int') aisle;
    @Column('int') tier;
  }

  let app: App;
  beforeAll(async () => {
    app = await start({ database, entities: [Owner, Seat] });
    const digits = Array.from({ length: 10 }, (_, digit) => `SELECT ${digit} AS n`).join(' UNION ');
    const from = ['a', 'b', 'c', 'd', 'e'].map((name) => `(${digits}) ${name}`).join();
    const n = '(a.n + 10 * b.n + 100 * c.n + 1000 * d.n + 10000 * e.n)';
    await app.source.query(`INSERT INTO owner (id, tier) SELECT ${n}, ${n} % 3 FROM ${from}`);
    await app.source.query('INSERT INTO seat (id, aisle, tier) SELECT id, id % 7, tier FROM owner');
  }, 60_000);

  // Without their tier, so that the database has to be asked.
  const page = (type, length: number) =>
    Array.from({ length }, (_, id) => Object.assign(new type(), { id, aisle: id % 7 }));

  async function wrongAnswers(gate, records: any[]) {
    app.queries.length = 0;
    const maps = await gate.abilities(['view'], records);
    expect(maps).toHaveLength(records.length);
    return records.filter(({ id }, at) => maps[at].view !== (id % 3 === 1)).length;
  }

  it.each([
    ['one column', Owner],
    ['two columns', Seat],
  ])(
    'takes one query for 100,000 records with a key of %s',
    async (_, type) => {
      expect(await wrongAnswers(viewing(app, { tier: 1 }), page(type, 100_000))).toBe(0);
      expect(app.queries).toHaveLength(1);
    },
    60_000,
  );

  it.each([
    [1000, 1],
    [1001, 2],
  ])('asks about %d different conditions in %d queries', async (length, queries) => {
    const gate = app.gate
      .define('view', (_user, { id }: any) => where({ tier: In([1, id + 3]) }))
      .forUser(ann);
    expect(await wrongAnswers(gate, page(Owner, length))).toBe(0);
    expect(app.queries).toHaveLength(queries);
  });

  it('stays within the limit on parameters where the conditions hold many', async () => {
    const tiers = (id: number) => [1, ...Array.from({ length: 99 }, (_, at) => id + at + 3)];
    const gate = app.gate
      .define('view', (_user, { id }: any) => where({ tier: In(tiers(id)) }))
      .forUser(ann);
    expect(await wrongAnswers(gate, page(Owner, 700))).toBe(0);
    expect(app.queries).toHaveLength(isMySql(database) ? 1 : 3);
  });
});
