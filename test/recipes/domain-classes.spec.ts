import { beforeAll, describe, expect, it } from '@jest/globals';
import { ValidationPipe } from '@nestjs/common';
import { type App, start } from '../support/app.js';
import { AccountEntity, AccountPolicy, AccountsController, toDomain } from './domain-classes.js';

describe('the recipe for domain classes', () => {
  const member = { sub: 1, teamId: 1 };
  const stranger = { sub: 2, teamId: 2 };
  let app: App;
  beforeAll(async () => {
    app = await start({
      entities: [AccountEntity],
      controllers: [AccountsController],
      authorization: { policies: [AccountPolicy], strict: true },
      configure: (nest) => nest.useGlobalPipes(new ValidationPipe({ transform: true })),
      seed: ({ manager }) =>
        manager.insert(
          AccountEntity,
          [1, 2, 1].map((teamId) => ({ teamId, password: 'secret' })),
        ),
    });
  });

  it('checks the entity, and sends the domain object without its excluded field', async () => {
    await app.as(null).get('/accounts/1').expect(401);
    await app.as(stranger).get('/accounts/1').expect(403);
    await app.as(member).get('/accounts/9').expect(404);
    await app.as(member).get('/accounts/1').expect(200, { id: 1, teamId: 1 });
  });

  it('filters the list', async () => {
    await app
      .as(stranger)
      .get('/accounts')
      .expect(200, [{ id: 2, teamId: 2 }]);
  });

  it('checks a domain object in a service', async () => {
    const account = toDomain({ id: 1, teamId: 1, password: '' });
    expect(await app.gate.forUser(member).allows('view', account)).toBe(true);
    expect(await app.gate.forUser(stranger).allows('view', account)).toBe(false);
  });
});
