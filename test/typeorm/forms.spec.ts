// Lists keep the SQL of each form of rule. No rule may get that of another that looks much like it.
import { beforeAll, describe, expect, it } from '@jest/globals';
import { allOf, allowed, anyOf, noneOf, where } from 'nestjs-can';
import {
  Column,
  Entity,
  In,
  IsNull,
  LessThan,
  ManyToOne,
  MoreThan,
  Not,
  PrimaryColumn,
  Raw,
  VirtualColumn,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { ann, Comment, forum, idsOf, Post, visible } from '../support/forum.js';

const [open, published, byAnn] = [{ status: 'open' }, { published: true }, { authorId: 1 }].map(
  (conditions) => where(conditions),
);

const ALIKE: Record<string, [rule: unknown, ids: number[]][]> = {
  'a value': [
    [where({ author: { name: 'Ann' } }), [1, 2]],
    [where({ author: { name: 'Bob' } }), [3]],
    [where({ author: { name: null } }), []],
    [where({ author: { name: In(['Bob', 'Cy']) } }), [3]],
  ],
  'what a missing relative does': [
    [where({ author: { name: Not('Ann') } }), [3]],
    [where({ author: { name: IsNull() } }), [4]],
    [where({ author: { name: Raw((name) => `COALESCE(${name}, 'Bob') = 'Bob'`) } }), [3, 4]],
  ],
  'a relation': [
    [where({ author: { name: 'Bob' } }), [3]],
    [where({ members: { name: 'Bob' } }), [1, 2, 3]],
  ],
  'a count': [
    [where({ members: MoreThan(1) }), [1, 2, 3]],
    [where({ members: MoreThan(2) }), [1]],
    [where({ members: LessThan(2) }), [4]],
    [where({ comments: MoreThan(1) }), [1]],
  ],
  'how parts are joined': [
    [anyOf(open, published), [1, 3, 4]],
    [allOf(open, published), [1]],
    [noneOf(open, published), [2]],
  ],
  'where a group ends': [
    [anyOf(allOf(open, published, byAnn), where({ id: 3 })), [1, 3]],
    [anyOf(allOf(open, published), byAnn, where({ id: 3 })), [1, 2, 3]],
  ],
  'a constant': [
    [allOf(open, true), [1, 4]],
    [allOf(open, false), []],
    [true, [1, 2, 3, 4]],
    [false, []],
  ],
};

describe.each(databases)('on $name, one list after another', (database) => {
  let app: App;
  beforeAll(async () => {
    app = await forum({ database });
  });
  const ruling = (rule) => app.gate.define('view', () => rule).forUser(ann);

  it.each(Object.entries(ALIKE))('tells rules apart that differ in %s', async (_, rules) => {
    for (const [rule, ids] of [...rules, ...rules.toReversed()])
      expect(await visible(app, ruling(rule))).toEqual(ids);
  });

  it('tells a part that stands twice from two that are alike', async () => {
    const [one, other] = [
      where((await ruling(open).where('view', Post)) as any),
      where((await ruling(byAnn).where('view', Post)) as any),
    ];
    const third = where({ id: 3 });
    expect(await visible(app, ruling(allOf(one, anyOf(one, third))))).toEqual([1, 4]);
    expect(await visible(app, ruling(allOf(one, anyOf(other, third))))).toEqual([1]);
    expect(await visible(app, ruling(allOf(one, anyOf(third, third))))).toEqual([]);
    const either = (again) => anyOf(allOf(one, other), allOf(where({ id: In([2, 4]) }), again));
    expect(await visible(app, ruling(either(one)))).toEqual([1, 4]);
    expect(await visible(app, ruling(either(other)))).toEqual([1, 2]);
  });

  it('tells a restriction from a rule in its place, under noneOf', async () => {
    const hidden = noneOf(where({ post: allowed('flagged') }));
    app.gate.define('archived', () => where({ status: 'archived' }));
    app.gate.define('flagged', () => allOf(allowed('archived'), published));
    expect(await visible(app, ruling(hidden), Comment)).toEqual([1, 2, 4]);

    app.gate.define('flagged', () => published);
    const lift = app.gate.restrict(Post, () => where({ status: 'archived' }));
    try {
      expect(await visible(app, ruling(hidden), Comment)).toEqual([4]);
    } finally {
      lift();
    }
  });

  it('answers each of more forms than are kept, and of more parts than a form has', async () => {
    for (const count of [...Array(70).keys(), 0, 1, 250, 250]) {
      const others = Array.from({ length: count }, (_, at) => ({ id: 10 + at }));
      const id = 1 + (count % 4);
      const conditions = await ruling(where([...others, { id }])).where('view', Post);
      expect(idsOf(await app.source.manager.findBy(Post, conditions))).toEqual([id]);
    }
  });

  it('refuses a rule that no query can follow each time', async () => {
    const again = where({ comments: { post: allowed('view') } });
    const gate = ruling(allOf(again, again));
    for (const _ of [1, 2]) await expect(gate.where('view', Post)).rejects.toThrow('itself twice');
  });
});

describe('what an app changes between two lists', () => {
  let bonus = 0;

  @Entity()
  class Shelf {
    @PrimaryColumn('int') id;
    @Column('varchar') owner;
  }

  @Entity()
  class Book {
    @PrimaryColumn('int') id;
    @ManyToOne(() => Shelf) shelf;
    @VirtualColumn('int', { query: (alias) => `SELECT ${alias}.id + ${bonus}` }) rank;
  }

  const listing = async (rule) => {
    const app = await start({
      entities: [Shelf, Book],
      async seed({ manager }) {
        await manager.save(Shelf, { id: 1, owner: 'ann' });
        await manager.save(Book, [{ id: 1, shelf: { id: 1 } }, { id: 2 }]);
      },
    });
    const gate = app.gate.define('view', () => rule).forUser(ann);
    const list = async () =>
      idsOf(await app.source.manager.findBy(Book, await gate.where('view', Book)));
    return { list, source: app.source };
  };

  it("counts in a virtual column's query", async () => {
    const { list } = await listing(where({ rank: 2 }));
    expect(await list()).toEqual([2]);
    bonus = 1;
    expect(await list()).toEqual([1]);
  });

  it("counts in an entity's table", async () => {
    const { list, source } = await listing(where({ shelf: { owner: 'ann' } }));
    expect(await list()).toEqual([1]);
    await source.query("CREATE TABLE other AS SELECT 1 AS id, 'bob' AS owner");
    source.getMetadata(Shelf).tablePath = 'other';
    expect(await list()).toEqual([]);
  });
});
