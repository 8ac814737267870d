import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { Body, Controller, Get, Param, Patch } from '@nestjs/common';
import { Can, CanChange, recordOf } from 'nestjs-can';
import { DataSource } from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { inRequest, JobsController } from '../support/in-request.js';
import { ann, Auditor, entities, eve, idsAllowed, load, seed, Unit, UnitPolicy } from './units.js';

describe.each(databases)('a database for each tenant, on $name', (database) => {
  let app: App;
  let second: DataSource;
  let drop: () => Promise<void>;
  const sourceOf = ({ tenantId }) => (tenantId === 1 ? app.source : second);

  @Controller('units')
  class UnitsController {
    @Get(':id')
    @Can('view', recordOf(Unit, 'id'))
    async show(@Param('id') id: string) {
      return { id };
    }

    @Patch(':id')
    @Can('update', recordOf(Unit, 'id'))
    update(@Body(CanChange) _changes: object) {}
  }

  beforeAll(async () => {
    const made = await database.create();
    drop = made.drop;
    second = await new DataSource({ ...made.options, entities, synchronize: true }).initialize();
    // The same keys, but here 3 hangs from Bob's unit and 7 from user 1's, who audits 7 and not 2.
    await seed(second);
    await second.manager.update(Unit, 3, { parentId: 6 });
    await second.manager.update(Unit, 7, { parentId: 1 });
    await second.manager.update(Auditor, { unitId: 2 }, { unitId: 7 });
    app = await start({
      database,
      entities,
      seed,
      controllers: [JobsController, UnitsController],
      authorization: {
        policies: [UnitPolicy],
        redactResponses: true,
        getManager: async (context) => sourceOf(context!.switchToHttp().getRequest().user),
      },
    });
  }, 30_000);
  afterAll(async () => {
    await second.destroy();
    await drop();
  }, 30_000);

  it('shares no query between the databases that one request asks', async () => {
    const [own, other] = [await load(app.source.manager), await load(second.manager)];
    const found = await inRequest(app, ann, () =>
      Promise.all([
        idsAllowed(app.gate, 'view', own),
        idsAllowed(app.gate.using(second), 'view', other),
      ]),
    );
    expect(found).toEqual([
      [1, 2, 3, 4, 5, 8],
      [1, 2, 7, 8],
    ]);
  });

  it("fails only the check of another tenant's record, among those that share a query", async () => {
    const [own, stray] = [await load(app.source.manager, 3, 7), await load(second.manager, 4, 5)];
    const found = await inRequest(app, ann, () =>
      Promise.all(
        [...own, ...stray].map((unit) =>
          app.gate.allows('view', unit).catch(({ message }) => message),
        ),
      ),
    );
    const refused = expect.stringContaining('from another data source');
    expect(found).toEqual([true, false, refused, refused]);
  });

  it("answers requests that overlap, each from its own tenant's rows", async () => {
    const statuses = (user) =>
      Promise.all([3, 7].map(async (id) => (await app.as(user).get(`/units/${id}`)).status));
    expect(await Promise.all([ann, eve, ann, eve].map(statuses))).toEqual([
      [200, 403],
      [403, 200],
      [200, 403],
      [403, 200],
    ]);
  });

  it("holds a body to the field rules in the tenant's database", async () => {
    const patch = async (user, id: number) => {
      const { status, body } = await app.as(user).patch(`/units/${id}`).send({ budget: 1 });
      return body.fields ?? status;
    };
    expect(await Promise.all([patch(ann, 2), patch(eve, 2), patch(ann, 7), patch(eve, 7)])).toEqual(
      [200, ['budget'], 403, 200],
    );
  });

  it("redacts by the tenant's database", async () => {
    const budgets = (user) =>
      inRequest(app, user, async () => {
        const copies = await app.gate.redact(await load(sourceOf(user).manager, 1, 2));
        return copies.map(({ budget }) => budget);
      });
    expect([await budgets(ann), await budgets(eve)]).toEqual([
      [undefined, 100],
      [undefined, undefined],
    ]);
  });
});
