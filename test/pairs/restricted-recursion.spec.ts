import { beforeAll, describe, expect, it } from '@jest/globals';
import { allowed, noneOf, where } from 'nestjs-can';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { inRequest, JobsController } from '../support/in-request.js';
import {
  ann,
  bob,
  entities,
  eve,
  idsAllowed,
  inTenant,
  load,
  outcome,
  rolledBack,
  seed,
  Unit,
  UnitPolicy,
} from './units.js';

describe.each(databases)('a restricted rule that reaches itself, on $name', (database) => {
  let app: App;
  const job = <T>(work: () => Promise<T>) => inRequest(app, ann, work);

  beforeAll(async () => {
    app = await start({
      database,
      entities,
      seed,
      controllers: [JobsController],
      authorization: {
        policies: [UnitPolicy],
        redactResponses: false,
        gates: { adopt: () => noneOf(where<Unit>({ parent: allowed('view') })) },
      },
    });
    app.gate.restrict(Unit, inTenant);
  });

  it('keeps tenants apart in shared queries, though their users have one id', async () => {
    const units = await load(app.source.manager);
    app.queries.length = 0;
    const found = await job(() =>
      Promise.all([ann, eve, bob].map((user) => idsAllowed(app.gate.forUser(user), 'view', units))),
    );
    expect(found).toEqual([[1, 2, 3], [8], [6, 7]]);
    // One for the restrictions, and one for the rules.
    expect(app.queries).toHaveLength(2);
  });

  it('shares a query between a restricted walk and one that noneOf leaves unrestricted', async () => {
    const units = await load(app.source.manager);
    const found = await job(() =>
      Promise.all(['view', 'adopt'].map((ability) => idsAllowed(app.gate, ability, units))),
    );
    expect(found).toEqual([
      [1, 2, 3],
      [1, 6, 7],
    ]);
  });

  it('gives each check of a shared query its own denial', async () => {
    const units = await load(app.source.manager, 3, 4, 5);
    const found = await job(() =>
      Promise.all(units.map((unit) => outcome(app.gate.authorize('view', unit)))),
    );
    expect(found).toEqual(['ok', 404, 403]);
  });

  it("lets no record's unsaved change answer for another that shares its query", async () => {
    const changed = async (id: number, changes: Partial<Unit>) =>
      Object.assign((await load(app.source.manager, id))[0]!, changes);
    const cases: [Unit, boolean][] = [
      [await changed(6, { parentId: 1 }), true],
      [await changed(6, {}), false],
      [await changed(7, {}), false],
      [await changed(4, { siteId: 1 }), true],
      [await changed(4, {}), false],
      [await changed(5, {}), false],
      [await changed(2, { parentId: 3 }), false],
      [await changed(2, { siteId: 2 }), false],
      [await changed(2, { parentId: 8 }), false],
      [await changed(2, {}), true],
      [await changed(3, {}), true],
    ];
    const found = await job(() =>
      Promise.all(cases.map(([unit]) => app.gate.allows('view', unit))),
    );
    expect(found).toEqual(cases.map(([, answer]) => answer));
  });

  it('refuses a body that moves a record out of the chain, into a ring or to another tenant', async () => {
    const [two] = await load(app.source.manager, 2);
    const bodies = [
      { name: 'a' },
      { parentId: 6 },
      { parentId: 3 },
      { parentId: 8 },
      { siteId: 2 },
    ];
    const found = await job(() =>
      Promise.allSettled(bodies.map((body) => app.gate.authorizeChanges('update', two!, body))),
    );
    expect(found.map((one) => ('reason' in one ? one.reason.status : 'ok'))).toEqual([
      'ok',
      403,
      403,
      403,
      403,
    ]);
  });

  it('narrows a list and a write by the chain as its transaction has changed it', async () => {
    const found = await rolledBack(app.source, async (manager) => {
      const gate = app.gate.forUser(ann).using(manager);
      await manager.update(Unit, 4, { siteId: 1 });
      await manager.update(Unit, await gate.where('update', Unit), { name: 'mine' });
      const units = await load(manager);
      return [
        units.filter(({ name }) => name).map(({ id }) => id),
        await idsAllowed(gate, 'update', units),
      ];
    });
    expect(found).toEqual([
      [1, 2, 3, 4, 5],
      [1, 2, 3, 4, 5],
    ]);
  });
});
