import { beforeAll, describe, expect, it } from '@jest/globals';
import { allOf, allowed, anyOf, noneOf, where } from 'nestjs-can';
import { type EntityManager, In, IsNull, Not } from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { ENTITIES, Folder, Team } from './graph.js';

describe.each(databases)('on $name', (database) => {
  let app: App;
  beforeAll(async () => {
    app = await start({
      database,
      entities: Object.values(ENTITIES),
      async seed({ manager }) {
        await manager.insert(Team, { code: 'top', level: 1 });
        await manager.insert(Team, { code: 'middle', level: 2, parent: { code: 'top' } });
        await manager.insert(Team, { code: 'alone', level: 2 });
      },
    });
  });

  it('walks up from a changed record whose key is text of a limited length', async () => {
    const gate = app.gate
      .define('view', () => anyOf(where({ level: 1 }), where({ parent: allowed('view') })))
      .forUser({});
    const team = await app.source.manager.findOneByOrFail(Team, { code: 'alone' });
    expect(await gate.allows('view', team)).toBe(false);
    team.parent = { code: 'middle' };
    expect(await gate.allows('view', team)).toBe(true);
  });

  /** The codes of the teams that a delete leaves. It is then undone. */
  async function leftByDelete(
    rule: unknown,
    seed: (manager: EntityManager) => Promise<unknown>,
    filter: any = { code: In(['a', 'b']) },
  ) {
    const gate = app.gate.define('delete', () => rule as any).forUser({});
    const runner = app.source.createQueryRunner();
    await runner.startTransaction();
    try {
      await seed(runner.manager);
      await runner.manager.delete(Team, await gate.where('delete', Team, filter));
      return (await runner.manager.findBy(Team, { code: In(['a', 'b']) })).map(({ code }) => code);
    } finally {
      await runner.rollbackTransaction();
      await runner.release();
    }
  }

  it('judges a delete by the rows as they were, though deleting one unlinks the next', async () => {
    const rule = anyOf(where({ level: 3 }), noneOf(where({ parent: { level: 3 } })));
    const left = await leftByDelete(rule, async (manager) => {
      await manager.insert(Team, { code: 'a', level: 3 });
      await manager.insert(Team, { code: 'b', parent: { code: 'a' } });
    });
    expect(left).toEqual(['b']);
  });

  it('does so for each alternative of a filter', async () => {
    const rule = anyOf(where({ level: 3 }), noneOf(where({ parent: { level: 3 } })));
    const seed = async (manager: EntityManager) => {
      await manager.insert(Team, { code: 'a', level: 3 });
      await manager.insert(Team, { code: 'b', parent: { code: 'a' } });
      await manager.save(Folder, { id: 1, guests: [{ code: 'b' }] });
    };
    const [first, second] = [{ code: 'a' }, { code: 'b', visited: { id: 1 } }];
    expect(await leftByDelete(rule, seed, [first, second])).toEqual(['b']);
    expect(await leftByDelete(true, seed, [first, second])).toEqual([]);
  });

  it('judges a delete by the rows as they were, though its foreign keys change another table', async () => {
    const rule = noneOf(where({ visited: { team: Not(IsNull()) } }));
    const left = await leftByDelete(rule, async (manager) => {
      await manager.insert(Team, [{ code: 'a' }, { code: 'b' }]);
      await manager.save(Folder, { id: 1, team: { code: 'a' }, guests: [{ code: 'b' }] });
    });
    expect(left).toEqual(['b']);
  });

  it('negates a check that a restriction has cut short elsewhere in the same rule', async () => {
    const gate = app.gate
      .define('lead', () => where({ level: 1 }))
      .define('follow', () => where({ parent: allowed('lead') }))
      .define('view', () =>
        anyOf(allowed('follow'), allOf(noneOf(allowed('follow')), where({ level: 2 }))),
      )
      .forUser({});
    const remove = app.gate.restrict(Team, (_user, ability) => ability !== 'lead');
    try {
      const found = await app.source.manager.findBy(Team, await gate.where('view', Team));
      expect(found.map(({ code }) => code)).toEqual(['alone']);
    } finally {
      remove();
    }
  });

  it('plans a rule that needs dozens of relations at once', async () => {
    const parts = Array.from({ length: 12 }, (_, at) =>
      where({ children: { parent: { level: Not(at + 5) } } }),
    );
    const gate = app.gate.define('view', () => allOf(...parts)).forUser({});
    const builder = app.source.createQueryBuilder(Team, 'team').maxExecutionTime(20_000);
    expect(await (await gate.scope('view', builder)).getMany()).toMatchObject([{ code: 'top' }]);
  });

  if (database.name === 'PostgreSQL')
    it('gives PostgreSQL no reason to compile a walk within a walk', async () => {
      const under = (name: string, base: unknown) =>
        app.gate.define(name, () => anyOf(base as any, where({ parent: allowed(name) })));
      under('inner', where({ level: 1 }));
      under('middle', where({ children: allowed('inner') }));
      const gate = under('view', where({ children: allowed('middle') })).forUser({});
      const builder = await gate.scope('view', app.source.createQueryBuilder(Team, 'team'));
      const [text, parameters] = builder.getQueryAndParameters();
      const [row] = await app.source.query(`EXPLAIN (FORMAT JSON) ${text}`, parameters);
      // The default of jit_above_cost.
      expect(row['QUERY PLAN'][0].Plan['Total Cost']).toBeLessThan(100_000);
      expect(await builder.getCount()).toBe(2);
    });

  it('refuses a rule that comes to more than 50 recursive queries, before any query', async () => {
    const parts = (length: number) => Array.from({ length }, (_, at) => allowed('under', at + 2));
    const gate = app.gate
      .define('under', (_user, _team, level: number) =>
        anyOf(where({ level }), where({ parent: allowed('under', level) })),
      )
      .define('view', (_user, _team, length: number) => noneOf(...parts(length)))
      .forUser({});
    app.queries.length = 0;
    await expect(gate.where('view', Team, null, 51)).rejects.toThrow(
      'more than 50 recursive queries',
    );
    expect(app.queries).toEqual([]);
    const found = await app.source.manager.findBy(Team, await gate.where('view', Team, null, 50));
    expect(found).toMatchObject([{ code: 'top' }]);
  });
});
