import { beforeAll, describe, expect, it } from '@jest/globals';
import { Controller, Get } from '@nestjs/common';
import { Can, Fields, oncePerRequest, Policy, where } from 'nestjs-can';
import { DataSource, type EntityManager, In } from 'typeorm';
import { type App, platforms, start } from '../support/app.js';
import { inRequest, JobsController } from '../support/in-request.js';
import { ann, Auditor, bob, entities, load, rolledBack, seed, Unit } from './units.js';

const auditedBy = oncePerRequest(async (manager: EntityManager, user: { id: number }) =>
  (await manager.findBy(Auditor, { userId: user.id })).map(({ unitId }) => unitId),
);

@Policy(Unit)
class UnitPolicy {
  constructor(private source: DataSource) {}

  async viewAny(user) {
    return Array.isArray(await auditedBy(this.source.manager, user));
  }
  view() {
    return true;
  }
  @Fields<Unit>('view', ['budget'])
  async audit(user) {
    return where<Unit>({ id: In(await auditedBy(this.source.manager, user)) });
  }
}

@Controller()
class UnitsController {
  constructor(private source: DataSource) {}

  @Get('units')
  @Can('viewAny', Unit)
  list() {
    return load(this.source.manager);
  }
}

describe.each(platforms)('oncePerRequest beside other features, on %s', (platform) => {
  let app: App;
  const withBudget = (units: Unit[]) => units.filter((one) => 'budget' in one).map(({ id }) => id);
  const listed = async (user) => withBudget((await app.as(user).get('/units').expect(200)).body);
  const loads = () => app.queries.filter((query) => query.includes('FROM "auditor"')).length;

  beforeAll(async () => {
    app = await start({
      platform,
      entities,
      seed,
      controllers: [JobsController, UnitsController],
      authorization: { policies: [UnitPolicy], redactResponses: true },
    });
  });

  it("lasts from a route's check to the redaction of its response, for each request apart", async () => {
    app.queries.length = 0;
    expect(await Promise.all([ann, bob, ann].map(listed))).toEqual([[2], [], [2]]);
    expect(loads()).toBe(3);
  });

  it('hides a field from the first response after its grant has gone', async () => {
    const grant = { userId: bob.id, unitId: 7 };
    await app.source.manager.insert(Auditor, grant);
    expect(await listed(bob)).toEqual([7]);
    await app.source.manager.delete(Auditor, grant);
    expect(await listed(bob)).toEqual([]);
  });

  it('keeps apart the users for whom one request redacts', async () => {
    const units = await load(app.source.manager);
    const copies = await inRequest(app, ann, () =>
      Promise.all([app.gate, app.gate.forUser(bob)].map((gate) => gate.redact(units))),
    );
    expect(copies.map(withBudget)).toEqual([[2], []]);
  });

  it('keeps what a transaction has read to itself, if its manager is an argument', async () => {
    const found = await inRequest(app, ann, async () => {
      const within = await rolledBack(app.source, async (manager) => {
        await manager.insert(Auditor, { userId: ann.id, unitId: 3 });
        return auditedBy(manager, ann);
      });
      return [
        within.toSorted((a, b) => a - b),
        await rolledBack(app.source, (manager) => auditedBy(manager, ann)),
      ];
    });
    expect(found).toEqual([[2, 3], [2]]);
  });
});
