import { beforeAll, describe, expect, it } from '@jest/globals';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { inRequest, JobsController } from '../support/in-request.js';
import {
  ann,
  Auditor,
  entities,
  idsAllowed,
  inTenant,
  load,
  outcome,
  rolledBack,
  seed,
  Unit,
  UnitPolicy,
} from './units.js';

describe.each(databases)('field rules in a transaction, on $name', (database) => {
  let app: App;
  const job = <T>(work: () => Promise<T>) => inRequest(app, ann, work);
  const inTransaction = <T>(work: (manager, gate) => Promise<T>) =>
    job(() => rolledBack(app.source, (manager) => work(manager, app.gate.using(manager))));

  beforeAll(async () => {
    app = await start({
      database,
      entities,
      seed,
      controllers: [JobsController],
      authorization: { policies: [UnitPolicy], redactResponses: false },
    });
    app.gate.restrict(Unit, inTenant);
  });

  it('go by what it has written, in every way of asking', async () => {
    const found = await inTransaction(async (manager, gate) => {
      await manager.update(Auditor, { unitId: 2 }, { unitId: 3 });
      const units = await load(manager, 2, 3);
      const filtered = await manager.findBy(Unit, await gate.where('view', Unit, { budget: 100 }));
      return Promise.all([
        filtered.map(({ id }) => id),
        gate.redact(units).then((copies) => copies.map(({ budget }) => budget)),
        ...units.map(async (unit) => (await gate.fields('update', unit)).includes('budget')),
        ...units.map((unit) => outcome(gate.authorizeChanges('update', unit, { budget: 1 }))),
      ]);
    });
    expect(found).toEqual([[3], [undefined, 100], false, true, ['budget'], 'ok']);
  });

  it('read the record that a body links within it', async () => {
    const found = await inTransaction(async (manager, gate) => {
      await manager.insert(Unit, { id: 20, ownerId: 1, siteId: 1 });
      await manager.update(Unit, 6, { siteId: 2 });
      const [one] = await load(manager, 1);
      const link = (id: number) =>
        outcome(gate.authorizeChanges('update', one, { parent: { id } }));
      return [await link(20), await link(7), await link(6)];
    });
    expect(found).toEqual(['ok', 'ok', ['parent']]);
  });

  it('keep nothing of one that was rolled back, in the same request', async () => {
    const found = await job(async () => {
      const [three] = await load(app.source.manager, 3);
      const within = await rolledBack(app.source, async (manager) => {
        await manager.insert(Auditor, { userId: 1, unitId: 3 });
        return app.gate.using(manager).redact(three!);
      });
      return [within.budget, (await app.gate.redact(three!)).budget];
    });
    expect(found).toEqual([100, undefined]);
  });

  // sql.js has neither locks nor a second connection.
  if (database.name === 'sql.js') return;

  it('do not show its writes to a redaction that runs beside it', async () => {
    const found = await inTransaction(async (manager, gate) => {
      const [three] = await load(manager, 3);
      await manager.insert(Auditor, { userId: 1, unitId: 3 });
      const copies = await Promise.all([gate, app.gate, gate].map((one) => one.redact(three)));
      return copies.map(({ budget }) => budget);
    });
    expect(found).toEqual([100, undefined, 100]);
  });

  it('judge locked rows as they are now, in a query that they share with others', async () => {
    const outside = app.source.manager;
    const found = await inTransaction(async (manager, gate) => {
      const [two] = await load(manager, 2);
      await outside.update(Unit, 3, { parentId: 6 });
      await outside.update(Unit, 7, { parentId: 1 });
      const lock = (id: number) =>
        manager.findOne(Unit, {
          where: { id },
          select: { id: true, name: true },
          lock: { mode: 'pessimistic_write' },
        });
      const [three, seven] = [await lock(3), await lock(7)];
      return Promise.all([
        idsAllowed(gate, 'update', [two!, three, seven]),
        outcome(gate.authorizeChanges('update', three, { name: 'a' })),
      ]);
    }).finally(async () => {
      await outside.update(Unit, 3, { parentId: 2 });
      await outside.update(Unit, 7, { parentId: 6 });
    });
    expect(found).toEqual([[2, 7], 403]);
  });
});
