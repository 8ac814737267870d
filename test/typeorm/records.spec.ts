import { beforeAll, describe, expect, it } from '@jest/globals';
import { IsNull, MoreThan, Raw } from 'typeorm';
import type { App } from '../support/app.js';
import { databases, isMySql } from '../support/databases.js';
import { Comment, forum, Post, User, viewing } from '../support/forum.js';

describe.each(databases)('checking one record on $name', (database) => {
  let app: App;
  beforeAll(async () => void (app = await forum({ database })));

  const load = (id: number, options = {}) =>
    app.source.manager.findOneOrFail(Post, { where: { id }, ...options });
  const user = (id: number) => app.source.manager.findOneByOrFail(User, { id });
  const relations = { author: true, members: true, comments: true };

  /** The answer of `allows`, which `abilities` must share, and how many queries it took. */
  async function check(conditions: unknown, record: object) {
    const gate = viewing(app, conditions);
    app.queries.length = 0;
    const view = await gate.allows('view', record);
    const queries = app.queries.length;
    expect(await gate.abilities(['view'], [record, record])).toEqual([{ view }, { view }]);
    if (queries === 0) expect(gate.can('view', record)).toBe(view);
    return [view, queries];
  }

  it.each<[string, unknown, boolean]>([
    ['columns', [{ published: false }, { authorId: 1 }], true],
    ['text that no collation finds equal', { status: 'archived' }, false],
    ['the key of a relation', { author: { id: 1 } }, true],
    ['alternatives for that key', { author: [{ id: 2 }, { id: 3 }] }, false],
    ['an alternative that holds beside one in doubt', [{ members: { id: 9 } }, { id: 1 }], true],
    ['a part that fails beside one in doubt', { members: { id: 1 }, id: 2 }, false],
  ])('needs no query for %s', async (_, conditions, answer) => {
    expect(await check(conditions, await load(1))).toEqual([answer, 0]);
  });

  it('needs no query for loaded relations, or for one whose key is NULL', async () => {
    const post = await load(1, { relations });
    expect(await check({ author: { name: 'Ann' }, members: { id: 3 } }, post)).toEqual([true, 0]);
    expect(await check({ comments: { text: 'none' } }, post)).toEqual([false, 0]);
    expect(await check({ author: { name: 'Ann' } }, await load(4))).toEqual([false, 0]);
  });

  it.each<[unknown, object, string]>([
    [{ members: { id: 2 } }, {}, "'members' is not loaded. Load it with the record."],
    [{ author: { name: 'Ann' } }, {}, "'author' is not loaded."],
    [{ members: { id: 2 } }, { loadRelationIds: true }, "'members' is not loaded."],
    [{ teamId: 7 }, { select: { id: true } }, "'teamId' is not loaded."],
    [{ comments: { post: { id: 1 } } }, { relations }, "'comments.post' is not loaded."],
    [
      { comments: { text: 'good' } },
      { relations: { comments: true }, select: { id: true, comments: { id: true, text: true } } },
      "'comments.deletedAt' is not loaded.",
    ],
    [{ id: Raw((id) => `${id} = 1`) }, {}, "Only the database can be sure about 'id'."],
    [{ members: MoreThan(2) }, { relations }, "Only the database can be sure about 'members'."],
    [{ members: { id: 2 }, comments: { text: 'bad' }, author: { name: 'Ann' } }, {}, "'members'"],
  ])('asks once about %j loaded with %j, and can says why', async (conditions, options, reason) => {
    const post = await load(1, options);
    expect(await check(conditions, post)).toEqual([true, 1]);
    const can = () => viewing(app, conditions).can('view', post);
    expect(can).toThrow(`gate 'view' cannot be checked in memory. ${reason}`);
    expect(can).toThrow('Use await gate.allows() to have the database asked.');
  });

  it("leaves letter case to MariaDB's collation, and knows it of the others", async () => {
    const expected = isMySql(database) ? [true, 1] : [false, 0];
    expect(await check({ status: 'OPEN' }, await load(1))).toEqual(expected);
    // MySQL's default collation does not pad with spaces.
    const padded = [database.name === 'MariaDB', expected[1]];
    expect(await check({ status: 'open ' }, await load(1))).toEqual(padded);
  });

  it('never grants for what a list lacks, since a filter may have loaded it', async () => {
    const post = Object.assign(await load(1), { members: [] });
    expect(await check({ members: { id: IsNull() } }, post)).toEqual([false, 1]);
  });

  it('asks about a relation that a filtered join left out', async () => {
    const post = await app.source
      .createQueryBuilder(Post, 'p')
      .leftJoinAndSelect('p.author', 'a', 'a.id = 0')
      .where('p.id = 1')
      .getOneOrFail();
    expect(await check({ author: { name: 'Ann' } }, post)).toEqual([true, 1]);
    expect(await check({ author: { name: IsNull() } }, post)).toEqual([false, 1]);
  });

  describe('that has changed since it was loaded', () => {
    it('goes by memory, and asks only about the rest', async () => {
      const post = Object.assign(await load(1), { published: false });
      expect(await check([{ published: true }, { members: { id: 9 } }], post)).toEqual([false, 1]);
      expect(await check({ published: false, members: { id: 1 } }, post)).toEqual([true, 1]);
    });

    it('follows the foreign key in memory, and not the stored one', async () => {
      const post = Object.assign(await load(1), { authorId: 2 });
      expect(await check({ author: { name: 'Ann' } }, post)).toEqual([false, 1]);
      expect(await check({ author: { name: 'Bob' } }, post)).toEqual([true, 1]);
    });

    it.each([null, 99, { id: 1 }])('finds no related row for the key %j', async (authorId) => {
      const post = Object.assign(await load(1), { authorId });
      expect((await check({ author: { name: 'Ann' } }, post))[0]).toBe(false);
    });

    it('must pass for both, where the foreign key and the relation name different records', async () => {
      const byKey = Object.assign(await load(1, { relations }), { authorId: 2 });
      const byRelation = Object.assign(await load(1), { author: await user(2) });
      const byStub = Object.assign(await load(1), { author: { id: 2 } });
      const detached = Object.assign(await load(1, { relations }), { authorId: null });
      for (const post of [byKey, byRelation, byStub, detached]) {
        for (const author of [{ id: 1 }, { id: 2 }, { name: 'Ann' }, { name: 'Bob' }]) {
          expect((await check({ author }, post))[0]).toBe(false);
        }
        const either = { author: [{ name: 'Ann' }, { name: 'Bob' }] };
        expect((await check(either, post))[0]).toBe(post !== detached);
      }
    });

    it('is denied once its row is gone', async () => {
      const post = Object.assign(await load(1), { id: 99 });
      expect(await check({ members: { id: 1 } }, post)).toEqual([false, 1]);
    });
  });

  it('checks an unsaved record in memory, and follows its foreign keys', async () => {
    const comment = app.source.manager.create(Comment, { text: 'new', postId: 1 });
    expect(await check({ postId: 1 }, comment)).toEqual([true, 0]);
    expect(await check({ post: { published: true } }, comment)).toEqual([true, 1]);
    expect(await check({ post: { published: false } }, comment)).toEqual([false, 1]);
  });

  it.each([{ id: 1 }, 2 ** 53])('refuses to ask about the key %j', async (id) => {
    await expect(check({ members: { id: 1 } }, Object.assign(new Post(), { id }))).rejects.toThrow(
      'Post.id does not hold an exact key',
    );
  });

  it('takes an object of a subclass, or a plain row beside its entity', async () => {
    class Featured extends Post {}
    expect(await check({ members: { id: 3 } }, Object.assign(new Featured(), { id: 1 }))).toEqual([
      true,
      1,
    ]);
    const gate = viewing(app, { members: { id: 3 } });
    expect(await gate.abilities(['view'], Post, [{ id: 1 }, { id: 2 }])).toEqual([
      { view: true },
      { view: false },
    ]);
  });
});
