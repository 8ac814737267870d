import { beforeAll, describe, expect, it, jest } from '@jest/globals';
import { where } from 'nestjs-can';
import {
  And,
  Brackets,
  Entity,
  type EntityManager,
  In,
  IsNull,
  ManyToOne,
  PrimaryColumn,
  Raw,
  type Repository,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { ann, Comment, forum, idsOf, Post, User, viewing, visible } from '../support/forum.js';

type Write = (posts: Repository<Post>, conditions: any) => Promise<unknown>;

const WRITES: [string, Write][] = [
  ['delete', (posts, conditions) => posts.delete(conditions)],
  ['update', (posts, conditions) => posts.update(conditions, { status: 'hit' })],
  ['softDelete', (posts, conditions) => posts.softDelete(conditions)],
  ['increment', (posts, conditions) => posts.increment(conditions, 'teamId', 1)],
  [
    "a builder's where",
    (posts, conditions) => posts.createQueryBuilder().delete().where(conditions).execute(),
  ],
];
const twoOrThree = () => Raw((id) => `${id} = 2 OR ${id} = 3`);

describe.each(databases)('on $name', (database) => {
  let app: App;
  beforeAll(async () => {
    app = await forum({ database });
    await app.source.manager.update(Post, [3, 4], { teamId: 8 });
    await app.source.manager.update(Post, 5, { authorId: null });
  });
  const posts = () => app.source.getRepository(Post);
  const mine = (filter?) => viewing(app, { authorId: ann.id }).where('view', Post, filter);
  const builder = () => posts().createQueryBuilder('p');

  async function undone<T>(work: (manager: EntityManager) => Promise<T>) {
    const runner = app.source.createQueryRunner();
    await runner.startTransaction();
    try {
      return await work(runner.manager);
    } finally {
      await runner.rollbackTransaction();
      await runner.release();
    }
  }

  /** The ids of the posts that differ after a write. */
  const hitBy = (write: Write, conditions: unknown) =>
    undone(async (manager) => {
      const rows = () => manager.find(Post, { withDeleted: true });
      const before = await rows();
      await write(manager.getRepository(Post), conditions);
      const after = (await rows()).map((row) => JSON.stringify(row));
      return idsOf(before.filter((row) => !after.includes(JSON.stringify(row))));
    });

  describe.each(WRITES)('%s, given gate.where,', (_, write) => {
    it("hits only Ann's rows where the filter names a relation", async () => {
      // The foreign key is the only column here that the filter leaves free.
      const rest = { published: true, status: Raw(() => '1 = 1'), deletedAt: IsNull() };
      const byBob = await mine({ ...rest, author: { id: 2 } });
      expect(await hitBy(write, byBob)).toEqual([]);
      expect(await hitBy(write, await mine({ author: { id: 1 } }))).toEqual([1, 2]);
      expect(await hitBy(write, await mine({ members: { name: 'Cy' } }))).toEqual([1]);
    });

    it("hits only Ann's rows where the filter is a Raw with OR", async () => {
      const either = Raw((id) => `${id} = 3 OR ${id} = 2`);
      expect(await hitBy(write, await mine({ id: either }))).toEqual([2]);
    });

    it('works with a rule that reads its own table', async () => {
      const gate = viewing(app, { comments: { post: { status: 'open' } } });
      expect(await hitBy(write, await gate.where('view', Post))).toEqual([1]);
      const none = viewing(app, { comments: { id: In([]), post: { status: 'open' } } });
      expect(await hitBy(write, await none.where('view', Post))).toEqual([]);
      const last = Raw((id) => `${id} IN (SELECT MAX(other.id) - 1 FROM post other)`);
      expect(await hitBy(write, await viewing(app, { id: last }).where('view', Post))).toEqual([4]);
    });

    it('fails without await', async () => {
      await expect(hitBy(write, mine())).rejects.toThrow('await is missing');
    });
  });

  it("selects only Ann's rows in a builder where the filter is a Raw with OR", async () => {
    const conditions = await mine({ id: Raw((id) => `${id} = 3 OR ${id} = 2`) });
    expect(idsOf(await builder().where(conditions).getMany())).toEqual([2]);
  });

  it('hits no row by a part of the filter that only a find drops', async () => {
    const dropped = { author: true };
    const others = await mine({ id: 3 });
    for (const filter of [
      dropped,
      [dropped, { id: 3 }],
      [dropped, ...others],
      await mine(dropped),
    ]) {
      expect(idsOf(await posts().findBy(await mine(filter)))).toEqual([1, 2]);
      expect(await hitBy(WRITES[0]![1], await mine(filter))).toEqual([]);
    }
  });

  it("leaves the text in a rule's Raw as it is, in a write", async () => {
    const gate = viewing(app, { id: Raw((id) => `${id} = LENGTH('  ')`) });
    expect(await hitBy(WRITES[0]![1], await gate.where('view', Post))).toEqual([2]);
  });

  describe('what gate.where gives', () => {
    const overwriting = {
      id: In([1, 2, 3, 4]),
      published: In([true, false]),
      status: Raw(() => '1 = 1'),
      teamId: In([7, 8]),
      authorId: In([1, 2]),
      author: { id: In([1, 2]) },
      deletedAt: IsNull(),
    };

    it.each(Object.entries(overwriting))(
      'keeps its rule if it is spread, and %s overwritten',
      async (key, value) => {
        const spread = (await mine()).map((one) => ({ ...one, [key]: value }));
        expect(idsOf(await posts().findBy(spread))).toEqual([1, 2]);
        expect(await hitBy(WRITES[0]![1], spread)).toEqual([1, 2]);
        const edited = await mine();
        edited[0]![key] = value;
        expect(idsOf(await posts().findBy(edited))).toEqual([1, 2]);
      },
    );

    it('keeps its rule in alternatives that each overwrite another property', async () => {
      const [one] = await mine();
      const all = Object.entries(overwriting).map(([key, value]) => ({ ...one, [key]: value }));
      expect(idsOf(await posts().findBy(all))).toEqual([1, 2]);
      expect(idsOf(await posts().findBy([one!, ...all.toReversed()]))).toEqual([1, 2]);
    });

    it('keeps its rule if it is copied key by key, and one property is left out', async () => {
      const entries = Object.entries((await mine())[0]!);
      for (const some of [entries, entries.slice(1), entries.slice(0, 1)])
        expect(idsOf(await posts().findBy(Object.fromEntries(some)))).toEqual([1, 2]);
    });

    describe.each<[string, (one: any, own: any) => any]>([
      ['by its entries', (one, own) => ({ ...Object.fromEntries(Object.entries(one)), ...own })],
      [
        'by the keys that are missing',
        (one, own) => {
          const copy = { ...own };
          for (const key in one) copy[key] ??= one[key];
          return copy;
        },
      ],
      [
        'by its descriptors',
        (one, own) =>
          Object.assign(Object.defineProperties({}, Object.getOwnPropertyDescriptors(one)), own),
      ],
      [
        'by the descriptors of its keys',
        (one, own) => {
          const copy = {};
          for (const key of Object.keys(one))
            Object.defineProperty(copy, key, Object.getOwnPropertyDescriptor(one, key)!);
          return Object.assign(copy, own);
        },
      ],
      [
        "by a method that is named like TypeORM's",
        (one, own) =>
          new (class PostQueryBuilder {
            buildWhere() {
              return { ...one, ...own };
            }
          })().buildWhere(),
      ],
    ])('copied %s', (_, copy) => {
      const carried = (one) => Object.keys(one).map((key) => ({ [key]: overwriting[key] }));

      it('keeps its rule in alternatives that each overwrite another property', async () => {
        for (const order of ['slice', 'toReversed'] as const) {
          const [one] = await mine();
          const all = carried(one).map((own) => copy(one, own));
          expect(idsOf(await posts().findBy(all[order]()))).toEqual([1, 2]);
          expect(await hitBy(WRITES[0]![1], all[order]())).toEqual([1, 2]);
        }
      });

      it.each([0, 1])('keeps its rule beside the original, without property %d', async (at) => {
        const [one] = await mine();
        expect(idsOf(await posts().findBy(one!))).toEqual([1, 2]);
        const both = [one!, copy(one, carried(one)[at])];
        expect(idsOf(await posts().findBy(both))).toEqual([1, 2]);
        expect(await hitBy(WRITES[0]![1], both)).toEqual([1, 2]);
      });

      it.each([0, 1])('keeps its rule once a copy without property %d was used', async (at) => {
        const [[one], [other]] = [await mine(), await mine()];
        const own = carried(one);
        expect(idsOf(await posts().findBy(copy(one, own[at])))).toEqual([1, 2]);
        const later = copy(one, own[1 - at]);
        expect(idsOf(await posts().findBy([later, one, other]))).toEqual([1, 2]);
        expect(await hitBy(WRITES[0]![1], [later, one, other])).toEqual([1, 2]);
      });

      if (database.name !== 'PostgreSQL')
        it.each([0, 1])('fails in an upsert, without property %d', async (at) => {
          const [one] = await mine();
          const overwriteCondition = { where: copy(one, carried(one)[at]) };
          const insert = builder().insert().values({ id: 3, status: 'hit' });
          expect(() =>
            insert.orUpdate(['status'], ['id'], { overwriteCondition }).getQuery(),
          ).toThrow("drops an upsert's overwriteCondition");
        });

      it("keeps its filter's relation beside the original", async () => {
        for (const order of ['slice', 'toReversed'] as const) {
          const [one] = await mine({ members: { name: 'Cy' } });
          expect(idsOf(await posts().findBy([one!, copy(one, {})][order]()))).toEqual([1]);
        }
      });
    });

    it.each([0, 1])('keeps its rule and your condition, if property %d is replaced', async (at) => {
      const replacing = [
        (one, key, value) => Reflect.set(one, key, value),
        (one, key, value) => Reflect.deleteProperty(one, key) && Reflect.set(one, key, value),
        (one, key, value) => Reflect.defineProperty(one, key, { value }),
      ];
      for (const replace of replacing) {
        for (const [sql, ids] of [
          ['1 = 1', [1, 2]],
          ['0 = 1', []],
        ] as const) {
          const [one] = await mine();
          replace(
            one,
            Object.keys(one!)[at],
            Raw(() => sql),
          );
          expect(idsOf(await posts().findBy(one!))).toEqual(ids);
          expect(await hitBy(WRITES[0]![1], one)).toEqual(ids);
        }
      }
    });

    it.each<[string, (one: any) => unknown]>([
      ['a copy', (one) => ({ ...one, id: twoOrThree() })],
      ['a copy, within And', (one) => ({ ...one, id: And(twoOrThree()) })],
      ['a copy, before the rule', (one) => ({ id: twoOrThree(), ...one })],
      ['the original', (one) => Object.assign(one, { id: twoOrThree() })],
      ['alternatives', (one) => [{ id: 99 }, { ...one, id: twoOrThree() }]],
    ])('holds beside a Raw with an OR, in %s', async (_, beside) => {
      const conditions = async () => beside((await mine())[0]) as any;
      for (const [, write] of WRITES) expect(await hitBy(write, await conditions())).toEqual([2]);
      const found = builder().where(await conditions());
      expect(idsOf(await found.getMany())).toEqual([2]);
    });

    it.each<[string, (given: Promise<any[]>) => Promise<object>]>([
      ['one alternative', async (given) => ({ ...(await given)[0] })],
      ['the original', async (given) => (await given)[0]],
      [
        'a copy with a constructor',
        async (given) => ({ ...(await given)[0], constructor: { name: 'Post' } }),
      ],
      ['its array, spread', async (given) => ({ ...((await given) as object) })],
      ['its promise, spread', async (given) => ({ ...(given as object) })],
    ])('fails under a relation where TypeORM would read only the id beside %s', async (_, of) => {
      const post = Object.assign(await of(mine()), { id: 3 });
      const dropped = /would read only the key of 'post'/;
      await expect(undone((manager) => manager.delete(Comment, { post }))).rejects.toThrow(dropped);
      const comments = app.source.createQueryBuilder(Comment, 'c').innerJoin('c.post', 'p');
      expect(() => comments.where({ post })).toThrow(dropped);
      const authors = app.source.createQueryBuilder(Post, 'p').innerJoin('p.comments', 'c');
      // TypeORM 0.3 takes no one-to-many relation here.
      expect(() => authors.where({ comments: { id: 1, post } })).toThrow(
        /only the key of|Cannot query across/,
      );
    });

    it("holds under a relation of a builder, and leaves an app's own conditions alone", async () => {
      const comments = () => app.source.createQueryBuilder(Comment, 'c').innerJoin('c.post', 'p');
      const [post] = await viewing(app, { published: false }).where('view', Post);
      expect(await comments().where({ post }).getCount()).toBe(0);
      expect(
        await comments()
          .where({ post: (await mine())[0] })
          .getCount(),
      ).toBe(2);

      const ring: any = { id: 1 };
      ring.comments = [{ post: ring }];
      expect(comments().where({ post: ring, id: twoOrThree() }).getQuery()).toMatch(
        /= :orm_param_0 AND \S+ = 2 OR \S+ = 3\)/,
      );
    });

    it('holds if it is frozen all through', async () => {
      const freeze = (value) => {
        if (Object(value) !== value || Object.isFrozen(value)) return value;
        Object.values(Object.freeze(value)).forEach(freeze);
        return value;
      };
      const conditions = freeze(await mine());
      expect(idsOf(await posts().findBy(conditions))).toEqual([1, 2]);
      expect(await hitBy(WRITES[0]![1], conditions)).toEqual([1, 2]);
    });

    it('finds the same once it has been logged, or added to', async () => {
      const gate = viewing(app, { text: 'good' });
      const conditions = await gate.where('view', Comment, { post: { published: false } });
      const find = () => app.source.manager.find(Comment, { where: conditions, withDeleted: true });
      expect(idsOf(await find())).toEqual([3, 4]);
      JSON.stringify(conditions);
      expect(idsOf(await find())).toEqual([3, 4]);
      conditions[0]!.postId = In([2, 5]);
      expect(idsOf(await find())).toEqual([3, 4]);
    });

    it('writes its rule once in each read and write, however often it is used', async () => {
      const conditions = await viewing(app, { id: Raw((id) => `${id} = 77`) }).where('view', Post);
      const times = (sql: string) => sql.split('= 77').length - 1;
      const logged = jest.spyOn(app.source.logger, 'logQuery');
      for (const write of [(all) => all.findBy(conditions), ...WRITES.map(([, one]) => one)])
        await write(posts(), conditions);
      await builder().where(conditions).getMany();
      await posts().findAndCount({ where: conditions, skip: 1, take: 1 });
      const counts = logged.mock.calls.map(([sql]) => times(sql));
      logged.mockRestore();
      expect(counts.length).toBeGreaterThan(WRITES.length + 2);
      expect(new Set(counts)).toEqual(new Set([1]));
    });

    it('holds in andWhere, orWhere and brackets', async () => {
      const conditions = await mine({ id: twoOrThree() });
      const inner = new Brackets((one) => one.where('p.id = 4').orWhere(conditions));
      const builders = [
        builder().where('p.id > 1').andWhere(conditions),
        builder().where('p.id = 4').orWhere(conditions),
        builder().where(inner).andWhere('p.id < 4'),
      ];
      const found = await Promise.all(builders.map(async (one) => idsOf(await one.getMany())));
      expect(found).toEqual([[2], [2, 4], [2]]);
    });

    it('holds where it is given in place of the options', async () => {
      const found = (async () => idsOf(await posts().find((await mine()) as any)))();
      // TypeORM 1 takes the array's join() for an option that it has removed.
      expect([[1, 2], 'TypeORMError']).toContainEqual(await found.catch(({ name }) => name));
    });

    it("holds under another entity's relation, where a soft-deleted record has no NULLs to show", async () => {
      const unowned = viewing(app, [{ teamId: IsNull() }, { id: 1 }]);
      const post = await unowned.where('view', Post, {
        status: Raw((s) => `${s} IS NULL OR 1 = 1`),
      });
      expect(idsOf(await app.source.manager.findBy(Comment, { post }))).toEqual([1, 2]);
      expect(await visible(app, viewing(app, { post }), Comment)).toEqual([1, 2]);
      await expect(undone((manager) => manager.delete(Comment, { post }))).rejects.toThrow();
    });

    it("holds under another entity's relation, where the rule asks for nothing but a NULL", async () => {
      const post = await viewing(app, { status: IsNull() }).where('view', Post);
      expect(await app.source.manager.findBy(Comment, { post })).toEqual([]);
      expect(await visible(app, viewing(app, { post }), Comment)).toEqual([]);
    });

    it("keeps its filter's relation in a copy that stands beside it", async () => {
      const [one] = await mine({ members: { name: 'Cy' } });
      expect(idsOf(await posts().findBy([one!, { ...one }]))).toEqual([1]);
      expect(idsOf(await posts().findBy([{ ...one }, one!]))).toEqual([1]);
    });

    if (database.name !== 'PostgreSQL')
      it.each([
        ['no frames', 'stackTraceLimit', { value: 0 }],
        ['its own format', 'prepareStackTrace', { value: () => '', writable: true }],
        ['a format that is fixed', 'prepareStackTrace', { value: undefined, writable: false }],
      ])('fails in an upsert where the app gives stack traces %s', async (_, key, setting) => {
        const overwriteCondition = { where: await mine() };
        const insert = builder().insert().values({ id: 3, status: 'hit' });
        const write = () => {
          const usual = Object.getOwnPropertyDescriptor(Error, key);
          Object.defineProperty(Error, key, { ...setting, configurable: true });
          try {
            return insert.orUpdate(['status'], ['id'], { overwriteCondition }).getQuery();
          } finally {
            if (usual) Object.defineProperty(Error, key, usual);
            else Reflect.deleteProperty(Error, key);
          }
        };
        expect(write).toThrow("drops an upsert's overwriteCondition");
      });

    it("holds as an upsert's condition, or fails where TypeORM would drop that", async () => {
      const conditions = await mine();
      const upsert: Write = async (repository) =>
        repository
          .createQueryBuilder()
          .insert()
          .values([2, 3].map((id) => ({ id, status: 'hit' })))
          .orUpdate(['status'], ['id'], { overwriteCondition: { where: conditions } })
          .execute();
      if (database.name === 'PostgreSQL') expect(await hitBy(upsert, null)).toEqual([2]);
      else
        await expect(hitBy(upsert, null)).rejects.toThrow("drops an upsert's overwriteCondition");
    });

    it('can be the condition of a rule, whole or under a relation', async () => {
      const post = await mine({ members: { name: 'Cy' } });
      expect(await visible(app, viewing(app, post))).toEqual([1]);
      expect(await visible(app, viewing(app, { post }), Comment)).toEqual([1, 2]);
      expect(await hitBy(WRITES[0]![1], await viewing(app, post).where('view', Post))).toEqual([1]);
    });

    it("is an error that names the rule in another entity's rule, or as an answer", async () => {
      const post = await mine();
      await expect(viewing(app, post).where('view', User)).rejects.toThrow(
        /gate 'view'.*what gate.where\(\) gave for Post/,
      );
      const gate = app.gate.define('view', () => post as any).forUser(ann);
      await expect(gate.where('view', Post)).rejects.toThrow("gate 'view'");
    });
  });

  describe('without await', () => {
    it('gate.where fails in every read', async () => {
      const reads = [
        (conditions) => posts().find({ where: conditions }),
        (conditions) => posts().find(conditions),
        (conditions) => posts().countBy(conditions),
        (conditions) => posts().findBy([conditions]),
        (conditions) => builder().where(conditions).getMany(),
        (post) => app.source.manager.findBy(Comment, { post }),
      ];
      for (const read of reads) {
        await expect((async () => read(mine()))()).rejects.toThrow('await is missing');
      }
      await expect(mine(mine())).rejects.toThrow('not a promise');
    });

    it('gate.scope leaves no row until its rule has answered', async () => {
      let answer;
      const answered = new Promise<any>((resolve) => (answer = resolve));
      const given = builder();
      const scoping = app.gate
        .define('view', () => answered)
        .forUser(ann)
        .scope('view', given);
      expect(await given.getMany()).toEqual([]);
      expect((await given.clone().delete().execute()).affected).toBe(0);
      answer(where({ authorId: ann.id }));
      await scoping;
      expect(idsOf(await given.getMany())).toEqual([1, 2]);
    });
  });

  describe('gate.scope', () => {
    it('leaves no row if its rule throws', async () => {
      const given = builder();
      await expect(viewing(app, {}).scope('view', given)).rejects.toThrow('it is empty');
      expect(await given.getMany()).toEqual([]);
    });

    it('leaves out a row that changes owner between the two queries of take with a join', () =>
      undone(async (manager) => {
        const runner = manager.queryRunner!;
        const query = runner.query.bind(runner) as any;
        (runner as any).query = async (sql: string, ...rest) => {
          const result = await query(sql, ...rest);
          if (sql.startsWith('SELECT DISTINCT')) await manager.update(Post, 1, { authorId: 2 });
          return result;
        };
        const page = manager.createQueryBuilder(Post, 'p').leftJoinAndSelect('p.members', 'member');
        await viewing(app, { authorId: ann.id }).scope('view', page.take(5));
        const found = await page.getMany().finally(() => delete (runner as any).query);
        expect(idsOf(found)).toEqual([2]);
      }));

    it('refuses to become an insert, which no rule restricts', async () => {
      const scoped = await viewing(app, { authorId: ann.id }).scope('view', builder());
      expect(() => scoped.insert()).toThrow("cannot restrict a builder's insert()");
    });

    it('refuses to change a relation, which no rule restricts', async () => {
      const scoped = await viewing(app, { authorId: ann.id }).scope('view', builder());
      expect(() => scoped.relation('members')).toThrow("cannot restrict a builder's relation()");
    });
  });
});

describe.each(databases)(
  'on $name, an entity of a key and a foreign key of two columns',
  (database) => {
    @Entity()
    class Shelf {
      @PrimaryColumn('int') aisle;
      @PrimaryColumn('int') place;
    }

    @Entity()
    class Book {
      @PrimaryColumn('int') id;
      @ManyToOne(() => Shelf) shelf;
    }

    it('is read and deleted by gate.where', async () => {
      const app = await start({ database, entities: [Shelf, Book] });
      const { manager } = app.source;
      await manager.insert(Book, [{ id: 1 }, { id: 2 }]);
      const conditions = await viewing(app, { id: 1 }).where('view', Book);
      expect(idsOf(await manager.findBy(Book, conditions))).toEqual([1]);
      await manager.delete(Book, conditions);
      expect(idsOf(await manager.find(Book))).toEqual([2]);
    });
  },
);
