import { beforeAll, describe, expect, it } from '@jest/globals';
import { where } from 'nestjs-can';
import { Brackets, In, MoreThan, Not, Raw, type SelectQueryBuilder } from 'typeorm';
import type { App } from '../support/app.js';
import { databases, isMySql } from '../support/databases.js';
import { ann, Comment, forum, idsOf, Post, viewing } from '../support/forum.js';
import { inRequest, JobsController } from '../support/in-request.js';

type Builder = SelectQueryBuilder<Post>;

const BY_ANN = { author: { name: 'Ann' } };

describe.each(databases)('gate.scope on $name', (database) => {
  let app: App;
  beforeAll(async () => void (app = await forum({ database })));
  const builder = (of = app) => of.source.createQueryBuilder(Post, 'p');
  const scoped = (conditions: unknown = BY_ANN, given = builder()) =>
    viewing(app, conditions).scope('view', given);

  it('returns the builder that it was given', async () => {
    const given = builder();
    expect(await scoped(BY_ANN, given)).toBe(given);
  });

  it.each<[string, (builder: Builder) => Builder]>([
    ['where and orWhere', (b) => b.where('p.id = 2').orWhere('p.id = 3')],
    ['an OR in andWhere', (b) => b.andWhere('p.id = 2 OR p.id = 3')],
    ['orWhere alone', (b) => b.orWhere('p.id > 1')],
    [
      'brackets',
      (b) => b.orWhere(new Brackets((inner) => inner.where('p.id = 2').orWhere('p.id = 3'))),
    ],
    ['whereInIds', (b) => b.whereInIds([2, 3])],
    ['find options', (b) => b.setFindOptions({ where: [{ id: 2 }, { id: 3 }] })],
    ['a clone', (b) => b.clone().where('p.id > 1').clone()],
  ])('keeps %s inside the rule, before it and after', async (_, change) => {
    expect(idsOf(await change(await scoped()).getMany())).toEqual([2]);
    expect(idsOf(await (await scoped(BY_ANN, change(builder()))).getMany())).toEqual([2]);
  });

  it('means by a value what TypeORM does', async () => {
    const conditions = [
      { id: MoreThan(-1), authorId: Not(2) },
      { id: Raw((id) => `${id} - :back = 3`, { back: -1 }) },
      { id: Raw((id) => `${id} = LENGTH('a:b')`) },
      { author: { name: Not("Ann' AND '' = 'x") } },
      { author: { id: In([-1, 1, 2 ** 31 - 1]) } },
    ];
    for (const one of conditions) {
      const found = idsOf(
        await builder()
          .setFindOptions({ where: one as any })
          .getMany(),
      );
      expect(found).not.toEqual([]);
      expect(idsOf(await (await scoped(one)).getMany())).toEqual(found);
    }
  });

  it('waits for a user who is still being loaded, as gate.where does', async () => {
    const own = await forum({
      database,
      controllers: [JobsController],
      authorization: { getUser: async () => ann },
    });
    const gate = own.gate.define('view', (user: any) => where({ authorId: user.id }));
    const lists = await inRequest(own, null, async () => {
      const [given, conditions] = await Promise.all([
        gate.scope('view', builder(own)),
        gate.where('view', Post),
      ]);
      return [await given.getMany(), await own.source.manager.findBy(Post, conditions)].map(idsOf);
    });
    expect(lists).toEqual([
      [1, 2],
      [1, 2],
    ]);
  });

  it('pages, counts and tests for existence inside the rule', async () => {
    expect(await (await scoped()).getCount()).toBe(2);
    expect(await (await scoped()).getExists()).toBe(true);
    expect(await (await scoped()).where('p.id = 3').getExists()).toBe(false);
    expect(await (await scoped()).where('p.id = 3').getOne()).toBeNull();
    const page = (await scoped()).orderBy('p.id', 'DESC').skip(1).take(1);
    app.queries.length = 0;
    expect(idsOf(await page.getMany())).toEqual([1]);
    expect(app.queries).toHaveLength(1);
  });

  it('applies both of two rules', async () => {
    const both = await scoped(
      [{ published: true }, { id: 4 }],
      await scoped([{ id: 1 }, { id: 2 }]),
    );
    expect(idsOf(await both.getMany())).toEqual([1]);
  });

  it("keeps a Raw's parameters apart from the caller's, set before or after", async () => {
    const rule = { authorId: Raw((column) => `${column} = :id`, { id: 1 }) };
    const before = await scoped(rule, builder().where('p.id = :id', { id: 2 }));
    const after = (await scoped(rule)).where('p.id = :id', { id: 2 });
    expect([idsOf(await before.getMany()), idsOf(await after.getMany())]).toEqual([[2], [2]]);
  });

  it('serves as a subquery', async () => {
    const inner = (await scoped({ members: { name: 'Cy' } })).select('p.id');
    const comments = app.source
      .createQueryBuilder(Comment, 'c')
      .where(`c.postId IN (${inner.getQuery()})`, inner.getParameters());
    expect(idsOf(await comments.getMany())).toEqual([1, 2]);
  });

  it('updates, soft-deletes, restores and deletes only inside the rule', async () => {
    const own = await forum({ database });
    const posts = own.source.getRepository(Post);
    const mine = async () => {
      const first = await viewing(own, BY_ANN).scope('view', builder(own));
      return viewing(own, { members: { name: 'Bob' } }).scope('view', first);
    };

    await (await mine()).update().set({ status: 'seen' }).execute();
    expect(idsOf(await posts.findBy({ status: 'seen' }))).toEqual([1, 2]);
    await (await mine()).clone().softDelete().execute();
    expect(idsOf(await posts.find())).toEqual([3, 4]);
    await (await mine()).restore().execute();
    expect(idsOf(await posts.find())).toEqual([1, 2, 3, 4]);
    await (await mine()).delete().where('id = 2').orWhere('id = 3').execute();
    expect(idsOf(await posts.find())).toEqual([1, 3, 4]);
  });

  it('refuses what does not select from an entity', async () => {
    const builders = [
      app.source.createQueryBuilder(),
      builder().delete(),
      app.source.getRepository(Post),
    ];
    for (const given of builders) {
      await expect(scoped(BY_ANN, given as any)).rejects.toThrow('selects from an entity');
    }
  });

  it("lets the database use the index on the rule's column", async () => {
    const own = await forum({ database });
    const ids = Array.from({ length: 2000 }, (_, index) => index + 10);
    const values = (row: (id: number) => string) => ids.map((id) => `(${row(id)})`).join();
    const name = (text: string) => own.source.driver.escape(text);
    await own.source.query(
      `INSERT INTO ${name('user')} (id, name) VALUES ${values((id) => `${id}, 'x'`)}`,
    );
    await own.source.query(
      `INSERT INTO post (id, ${name('authorId')}) VALUES ${values((id) => `${id}, ${id}`)}`,
    );
    await own.source.query(
      `INSERT INTO post_members_user VALUES ${values((id) => `${id}, ${id}`)}`,
    );
    await own.source.query(isMySql(database) ? 'ANALYZE TABLE post, post_members_user' : 'ANALYZE');

    const planOf = async (query: Builder) => {
      const [sql, parameters] = query.getQueryAndParameters();
      const explain = database.name === 'sql.js' ? 'EXPLAIN QUERY PLAN' : 'EXPLAIN';
      const steps: any[] = await own.source.query(`${explain} ${sql}`, parameters);
      return steps
        .map((step) => step.detail ?? step['QUERY PLAN'] ?? `${step.type} ${step.key}`)
        .join('\n');
    };
    const plans = async (conditions) => {
      const gate = viewing(own, conditions);
      const where = await gate.where('view', Post);
      return [
        await planOf(builder(own).setFindOptions({ where })),
        await planOf(await gate.scope('view', builder(own))),
      ];
    };
    const scan = /^SCAN|Seq Scan|^ALL|^index /m;

    for (const plan of [
      ...(await plans({ authorId: 2 })),
      ...(await plans({ author: { id: 2 } })),
    ]) {
      expect(plan).toContain('post_by_author');
    }
    for (const plan of await plans({ members: { id: 2 } })) expect(plan).not.toMatch(scan);
    for (const plan of await plans({ status: 'open' })) expect(plan).toMatch(scan);
  });
});
