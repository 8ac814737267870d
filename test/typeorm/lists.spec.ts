import { beforeAll, describe, expect, it } from '@jest/globals';
import { Equal, ILike, In, IsNull, LessThan, MoreThan, MoreThanOrEqual, Not, Raw } from 'typeorm';
import type { App } from '../support/app.js';
import { databases } from '../support/databases.js';
import { ann, bob, Comment, forum, idsOf, Post, User, viewing, visible } from '../support/forum.js';

describe.each(databases)('a list on $name', (database) => {
  let app: App;
  beforeAll(async () => void (app = await forum({ database })));
  const posts = () => app.source.getRepository(Post);
  const matching = (conditions, model: any = Post, options = {}) =>
    visible(app, viewing(app, conditions), model, options);

  describe('holds', () => {
    it("the rows of the user's team, and none for a user without one", async () => {
      expect(await matching({ teamId: ann.teamId })).toEqual([1, 2]);
      expect(await matching({ teamId: bob.teamId })).toEqual([]);
      expect(await matching({ teamId: IsNull() })).toEqual([3, 4]);
    });

    it.each([
      ['no alternative', []],
      ['null', null],
      ['an empty In', { id: In([]) }],
      ['In(null)', { id: In(null!) }],
      ['Not(null)', { teamId: Not(null) }],
      ['Not(In(null))', { teamId: Not(In(null!)) }],
      ['null under a relation', { author: null }],
      ['a null key under a relation', { members: { id: null } }],
      ['a count of null', { comments: MoreThan(null) }],
    ])('no row for %s', async (_, conditions) => {
      expect(await matching(conditions)).toEqual([]);
    });

    it('no row whose column is NULL for Not', async () => {
      expect(await matching({ status: Not('archived') })).toEqual([1, 4]);
    });

    it('the same rows each time for a condition that was built once', async () => {
      const once = Object.freeze({ id: Object.freeze(In(Object.freeze([1, 3]))) });
      expect([await matching(once), await matching(once)]).toEqual([
        [1, 3],
        [1, 3],
      ]);
    });

    it('the rows that an In of 70,000 values names', async () => {
      const ids = Array.from({ length: 70_000 }, (_, index) => index + 3);
      expect(await matching({ id: In(ids) })).toEqual([3, 4]);
      expect(await matching({ status: Not(In([...ids, 'open'])) })).toEqual([2]);
    });

    it('no row of text for a number, which MariaDB would find equal to every word', async () => {
      expect(await matching({ status: 0 })).toEqual([]);
      expect(await matching({ status: In([0n]) })).toEqual([]);
    });

    it('only what matches text that looks like SQL, which is sent as a parameter', async () => {
      const text = "' OR 1=1 -- :id $1 ? $&";
      app.queries.length = 0;
      expect(await matching([{ status: text }, { author: { name: ILike(text) } }])).toEqual([]);
      expect(app.queries.join()).not.toContain('OR 1=1');
    });

    it('the rows of a Raw that is a string', async () => {
      expect(await matching({ id: Raw('1 + 1') })).toEqual([2]);
    });

    it('the rows of a Raw with a list, and a colon that is no parameter', async () => {
      const raw = Raw((id) => `${id} IN (:...ids) AND '1:30' <> ''`, { ids: [2, 3] });
      expect(await matching({ id: raw })).toEqual([2, 3]);
    });

    it('only rows that meet the rest of the rule beside a Raw with an OR', async () => {
      const raw = Raw((id) => `${id} = 2 OR ${id} = 3`);
      expect(await matching({ id: raw, published: true })).toEqual([3]);
    });
  });

  describe('through a relation', () => {
    it('reads an operator as one on the foreign key', async () => {
      expect(await matching({ author: Equal(2) })).toEqual([3]);
      expect(await matching({ author: Not(IsNull()) })).toEqual([1, 2, 3]);
    });

    it('holds a record without the relation for IsNull, as a left join does', async () => {
      expect(await matching({ author: { name: IsNull() } })).toEqual([4]);
      expect(await matching({ members: { id: IsNull() } })).toEqual([4]);
    });

    it('gives a Raw on the related key the related table', async () => {
      const named = Raw((id) => `${id.replace(/id(.)$/, 'name$1')} = 'Bob'`);
      expect(await matching({ author: { id: Not(named) } })).toEqual([1, 2]);
    });

    it('counts live children and links', async () => {
      expect(await matching({ comments: MoreThanOrEqual(1) })).toEqual([1]);
      expect(await matching({ members: LessThan(3), published: true })).toEqual([3]);
      expect(await matching({ post: { members: MoreThan(2) } }, Comment)).toEqual([1, 2]);
    });

    it('neither repeats rows nor trims the children that are loaded', async () => {
      const gate = viewing(app, { members: { name: In(['Bob', 'Cy']) } });
      const page = {
        relations: { members: true },
        order: { id: 'ASC' as const },
        skip: 1,
        take: 2,
      };
      const builder = await gate.scope('view', posts().createQueryBuilder('p'));
      builder.leftJoinAndSelect('p.members', 'member').orderBy('p.id').skip(1).take(2);
      const results = [
        await posts().findAndCount({ ...page, where: await gate.where('view', Post) }),
        await builder.getManyAndCount(),
      ];
      for (const [found, count] of results) {
        expect(found.map(({ id, members }) => [id, idsOf(members)])).toEqual([
          [2, [1, 2]],
          [3, [2, 3]],
        ]);
        expect(count).toBe(3);
      }
      const raw = await gate.scope('view', posts().createQueryBuilder('p'));
      expect(await raw.getRawMany()).toHaveLength(3);
    });
  });

  describe('with soft deletion', () => {
    const withDeleted = true;

    it('holds a deleted record only if the query asks for those', async () => {
      expect(await matching({ author: { name: 'Ann' } })).toEqual([1, 2]);
      expect(await matching({ author: { name: 'Ann' } }, Post, { withDeleted })).toEqual([1, 2, 5]);
      expect(await matching({ deletedAt: Not(IsNull()) }, Post, { withDeleted })).toEqual([5]);
    });

    it.each([{}, { withDeleted }, { withDeleted, relations: { comments: true } }])(
      'lets no deleted child grant, under %j',
      async (options) => {
        const ids = await matching({ comments: { id: In([1, 3]) } }, Post, options);
        expect(ids).toEqual([1]);
      },
    );

    it.each([{}, { relations: { post: true } }, { withDeleted, relations: { post: true } }])(
      'lets no deleted parent grant, under %j',
      async (options) => {
        expect(await matching({ post: { id: In([1, 5]) } }, Comment, options)).toEqual([1, 2]);
        expect(await matching({ post: { id: IsNull() } }, Comment, options)).toEqual([4]);
      },
    );
  });

  describe('from gate.where', () => {
    const mine = () => viewing(app, { authorId: ann.id });
    const filtered = async (filter) =>
      idsOf(await posts().findBy(await mine().where('view', Post, filter)));

    it('serves find and each of its relatives', async () => {
      const where = await mine().where('view', Post);
      expect(await posts().count({ where })).toBe(2);
      expect(await posts().exists({ where })).toBe(true);
      expect(await posts().sum('id', where)).toBe(3);
      expect(await posts().findOne({ where, order: { id: 'DESC' } })).toMatchObject({ id: 2 });
      expect(await posts().findAndCount({ where, take: 1, order: { id: 'ASC' } })).toMatchObject([
        [{ id: 1 }],
        2,
      ]);
      const others = await mine().where('view', Post, { id: 3 });
      expect([await posts().existsBy(others), await posts().findOneBy(others)]).toEqual([
        false,
        null,
      ]);
    });

    it.each([
      ['the same column', { authorId: 2 }, []],
      ['another column', { published: true }, [1]],
      ['alternatives', [{ id: 2 }, { id: 3 }], [2]],
      ['no alternatives', [], []],
      ['nothing', {}, [1, 2]],
      ['null', null, [1, 2]],
      ['a relation', { members: { name: 'Cy' } }, [1]],
      ['a Raw with an OR', { id: Raw((id) => `${id} = 3 OR 1 = 1`) }, [1, 2]],
    ])('is only narrowed by a filter on %s', async (_, filter, ids) => {
      expect(await filtered(filter)).toEqual(ids);
    });

    it('keeps the rule beside a filter that names every column', async () => {
      const gate = viewing(app, { id: In([1, 2]) });
      const where = await gate.where('view', User, { id: MoreThan(0), name: Not('Ann') });
      expect(idsOf(await app.source.manager.findBy(User, where))).toEqual([2]);
    });

    it("keeps a Raw's parameter apart from the filter's of the same name", async () => {
      const is = (id: number) => Raw((column) => `${column} = :id`, { id });
      const gate = viewing(app, { authorId: is(1) });
      expect(idsOf(await posts().findBy(await gate.where('view', Post, { id: is(2) })))).toEqual([
        2,
      ]);
    });

    it('leaves the filter as it was, and can be used again', async () => {
      const where = await mine().where('view', Post, Object.freeze({ published: false }));
      expect([await posts().countBy(where), await posts().countBy(where)]).toEqual([1, 1]);
    });

    it('works under a relation of another entity, and as the filter of another rule', async () => {
      const post = await mine().where('view', Post);
      expect(idsOf(await app.source.manager.findBy(Comment, { post, id: Not(4) }))).toEqual([1, 2]);
      const both = await viewing(app, { published: true }).where('view', Post, post);
      expect(idsOf(await posts().findBy(both))).toEqual([1]);
    });

    it("lets no deleted child grant under a relation of another rule's filter", async () => {
      const post = await viewing(app, [{ comments: { id: 3 } }, { id: 5 }]).where('view', Post);
      const where = await viewing(app, { text: 'good' }).where('view', Comment, { post });
      const found = await app.source.manager.find(Comment, { where, withDeleted: true });
      expect(idsOf(found)).toEqual([4]);
    });

    it('fails in TypeORM if it is spread into an object', async () => {
      const where = { ...((await mine().where('view', Post)) as object), authorId: 2 };
      await expect(posts().findBy(where as any)).rejects.toThrow('Property "0" was not found');
    });

    it.each([[7], ['id = 1'], [[[{ id: 1 }]]], [[null]], [Not(1)]])(
      'refuses the filter %j',
      async (filter) => {
        await expect(filtered(filter)).rejects.toThrow('gate.where() takes find conditions');
      },
    );
  });
});
