import { beforeAll, describe, expect, it } from '@jest/globals';
import { Controller, Get, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Can } from 'nestjs-can';
import { type App, HeaderAuth, start } from '../support/app.js';
import { Post, seed } from './post.js';
import { AppModule, Roles, RolesGuard } from './roles-guard.js';

const author = { id: 1, roles: [] };
const editor = { id: 2, roles: ['editor'] };
const admin = { id: 3, roles: ['admin'] };

@Controller('half-moved')
@UseGuards(RolesGuard)
class HalfMoved {
  @Get()
  @Roles(['editor', 'intern'])
  @Can('staff')
  show() {}
}

describe.each([
  ['on controllers', [HeaderAuth]],
  ['global too', [HeaderAuth, RolesGuard]],
])('the recipe for leaving a RolesGuard that is %s', (_where, guards) => {
  let app: App;
  beforeAll(async () => {
    app = await start({
      entities: [Post],
      authorization: false,
      authenticate: false,
      imports: [AppModule],
      controllers: [HalfMoved],
      providers: guards.map((useClass) => ({ provide: APP_GUARD, useClass })),
      seed,
    });
  });
  const statuses = (
    method: 'get' | 'delete',
    path: string,
    users: unknown[] = [null, author, editor, admin],
  ) => Promise.all(users.map(async (user) => (await app.as(user)[method](path)).status));

  it('leaves a controller that has not moved as it was', async () => {
    expect(await statuses('get', '/settings')).toEqual([403, 403, 403, 200]);
  });

  it('decides a moved one by its rules', async () => {
    expect(await statuses('get', '/posts/statistics')).toEqual([401, 403, 200, 200]);
    expect(await statuses('delete', '/posts/1')).toEqual([401, 200, 403, 200]);
    expect(await statuses('delete', '/posts/9')).toEqual([401, 404, 404, 404]);
  });

  it('needs both where a handler has both', async () => {
    const intern = { id: 4, roles: ['intern'] };
    expect(await statuses('get', '/half-moved', [intern, admin, editor])).toEqual([403, 403, 200]);
  });
});
