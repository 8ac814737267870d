import { beforeAll, describe, expect, it } from '@jest/globals';
import { Body, Controller, Patch } from '@nestjs/common';
import { Can, CanChange, fromRequest, recordOf } from 'nestjs-can';
import { type App, platforms, start } from '../support/app.js';
import { ann, entities, inTenant, seed, Unit, UnitPolicy } from './units.js';

@Controller()
class UnitsController {
  @Patch('units/:id')
  @Can('update', recordOf(Unit, 'id'))
  update(@Body(CanChange) _changes: object) {}

  @Patch('units')
  @Can(
    'update',
    recordOf(
      Unit,
      fromRequest((request: any) => request.body?.id),
    ),
  )
  updateNamed(@Body(CanChange) _changes: object) {}

  @Patch('parents/:parent/units/:id')
  @Can('view', recordOf(Unit, 'parent'))
  @Can('update', recordOf(Unit, 'id'))
  updateUnder(@Body(CanChange) _changes: object) {}
}

describe.each(platforms)('recordOf with CanChange, on %s', (platform) => {
  let app: App;

  beforeAll(async () => {
    app = await start({
      platform,
      entities,
      seed,
      controllers: [UnitsController],
      authorization: { policies: [UnitPolicy], redactResponses: true },
    });
    app.gate.restrict(Unit, inTenant);
  });

  it.each<[string, object, number, string[]?]>([
    ['/units/2', { budget: 1 }, 200],
    ['/units/3', { name: 'a' }, 200],
    ['/units/3', { budget: 1 }, 403, ['budget']],
    // The stored value of a field that the user may not view would tell it.
    ['/units/3', { budget: 100 }, 403, ['budget']],
    ['/units/2', { id: 3, budget: 1 }, 403, ['id']],
    ['/units/4', { budget: 1 }, 404],
    ['/units/99', { budget: 1 }, 404],
    ['/units', { id: 2, budget: 1 }, 200],
    ['/units', { id: 3, budget: 1 }, 403, ['budget']],
    ['/units', { id: [2, 3], budget: 1 }, 404],
    ['/units', { budget: 1 }, 404],
    ['/parents/1/units/2', { budget: 1 }, 200],
    ['/parents/2/units/3', { budget: 1 }, 403, ['budget']],
  ])('answers %s and %j with %i', async (...[path, changes, status, fields]) => {
    const { body } = await app.as(ann).patch(path).send(changes).expect(status);
    expect(body.fields).toEqual(fields);
  });
});
