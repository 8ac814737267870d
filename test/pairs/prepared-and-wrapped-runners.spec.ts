import { expect, it } from '@jest/globals';
import { start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { ann, entities, load, seed, Unit, UnitPolicy } from './units.js';

const database = databases.find(({ name }) => name === 'PostgreSQL');

(database ? it : it.skip)(
  'keeps what a runner says before each query, as for a tenant',
  async () => {
    const app = await start({
      database,
      entities,
      seed,
      authorization: { policies: [UnitPolicy], redactResponses: false },
    });
    const { source } = app;
    // In the tenant's schema the chain is Bob's.
    await source.query('CREATE SCHEMA tenant; CREATE TABLE tenant.unit AS TABLE public.unit');
    await source.query('UPDATE tenant.unit SET "ownerId" = 2 WHERE id = 1');
    const create = source.createQueryRunner.bind(source);
    source.createQueryRunner = (mode) => {
      const runner = create(mode);
      const query = runner.query.bind(runner) as any;
      runner.query = async (...args) => {
        await query('SET search_path = tenant, public');
        return query(...args).finally(() => query('RESET search_path'));
      };
      return runner;
    };
    const gate = app.gate.forUser(ann);
    const [three] = await load(source.manager, 3);
    const listed = await source.manager.findBy(Unit, await gate.where('view', Unit, { id: 3 }));
    expect([listed.length, await gate.allows('view', three)]).toEqual([0, false]);
  },
  30_000,
);
