import { readdirSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { Controller, Get, UseGuards } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { AuthGuard } from '@nestjs/passport';
import { AllowGuest, Can, Gate } from 'nestjs-can';
import { type App, start } from '../support/app.js';
import { ann, bob, guest } from '../support/blog.js';
import { databases } from '../support/databases.js';
import { AuthModule } from './passport.js';
import { Permission, PermissionsModule, ReportsController, Role } from './permissions.js';
import { InvoicesModule, InvoiceStore } from './plain-rows.js';
import { User } from './user.js';

// test/installed runs the recipes for nestjs-paginate and Prisma.
it.each([
  ['recipes.md', ['passport', 'permissions', 'plain-rows']],
  ...readdirSync('docs/recipes').map((page): [string, string[]] => [
    `recipes/${page}`,
    [basename(page, '.md')],
  ]),
])('shows in %s exactly the code that is tested', (page, sources) => {
  const read = (path: string) => readFileSync(path, 'utf8').replaceAll('\r\n', '\n');
  const shown = Array.from(
    read(`docs/${page}`).matchAll(/^```(?:ts|typescript)\n(.*?)^```/gms),
    ([, code]) => code,
  );
  // A page leaves out each file's first paragraph, of the usual imports.
  const tested = sources.map((name) => read(`test/recipes/${name}.ts`).replace(/^.*?\n\n/s, ''));
  expect(shown).toEqual(tested);
});

describe('the recipe for Passport', () => {
  class Anyone extends Gate {
    @AllowGuest()
    handle() {
      return true;
    }
  }

  @Controller()
  class Pages {
    @Get('ann')
    @Can('be-ann')
    ann() {}

    @Get('open')
    @Can(Anyone)
    open() {}

    @Get('strict')
    @Can('be-ann')
    @UseGuards(AuthGuard('jwt'))
    strict() {}
  }

  let app: App;
  beforeAll(async () => {
    process.env.JWT_SECRET = 'a secret for this test';
    app = await start({
      entities: [User],
      imports: [AuthModule],
      controllers: [Pages],
      authenticate: false,
      authorization: { gates: { 'be-ann': (user: User) => user.name === 'Ann' } },
      seed: (source) => source.manager.insert(User, [{ ...ann }, { ...bob }]),
    });
  });
  const get = (path: string, payload: object, secret = process.env.JWT_SECRET) =>
    app.as(guest).get(path).auth(new JwtService({ secret }).sign(payload), { type: 'bearer' });

  it.each(['/ann', '/strict'])("gives rules the token's user on %s", async (path) => {
    await get(path, { sub: '1' }).expect(200);
    await get(path, { sub: '2' }).expect(403);
    await app.as(guest).get(path).expect(401);
  });

  it('lets a guest reach a rule that admits guests', async () => {
    await app.as(guest).get('/open').expect(200);
  });

  it('treats a token of another secret, of nobody or of a deleted user as a guest', async () => {
    await get('/ann', { sub: '1' }, 'another secret').expect(401);
    await get('/ann', {}).expect(401);
    await get('/ann', { sub: '3' }).expect(401);
  });
});

describe.each(databases)('the recipe for permissions, on $name', (database) => {
  let app: App;
  beforeAll(async () => {
    app = await start({
      database,
      entities: [User, Role, Permission],
      authorization: false,
      imports: [PermissionsModule],
      controllers: [ReportsController],
      async seed({ manager }) {
        await manager.insert(User, [{ name: ann.name }, { name: bob.name }]);
        const [read, edit] = [{ name: 'reports:read' }, { name: 'posts:edit' }];
        await manager.insert(Permission, [read, edit]);
        await manager.save(Role, [
          { name: 'analyst', permissions: [read], members: [{ id: ann.id }] },
          { name: 'editor', permissions: [edit], members: [{ id: ann.id }, { id: bob.id }] },
        ]);
      },
    });
  });

  it('allows only the members of a role that has the permission, in one query', async () => {
    await app.as(ann).get('/reports').expect(200, ['Sales']);
    expect(app.queries).toHaveLength(1);
    await app.as(bob).get('/reports').expect(403);
    await app.as(guest).get('/reports').expect(401);
  });

  it('leaves other abilities to their rules, which stay synchronous', () => {
    app.gate.define('be-bob', (user: User) => user.id === bob.id);
    expect([ann, bob].map((user) => app.gate.forUser(user).can('be-bob'))).toEqual([false, true]);
  });

  it('denies a misspelt permission', async () => {
    expect(await app.gate.forUser(ann).allows('reports:raed')).toBe(false);
  });

  it('follows a change in the database at once', async () => {
    const mayEdit = () => app.gate.forUser(bob).allows('posts:edit');
    expect(await mayEdit()).toBe(true);
    await app.source.createQueryBuilder().relation(Role, 'members').of('editor').remove(bob.id);
    expect(await mayEdit()).toBe(false);
  });
});

describe('the recipe for apps without TypeORM', () => {
  it('binds and checks a plain row, looked up once', async () => {
    const asked: number[] = [];
    const row = { id: 1, ownerId: ann.id };
    const store = { find: async (id: number) => (asked.push(id), id === 1 ? row : null) };
    const providers = [{ provide: InvoiceStore, useValue: store }];
    const data = { module: class Data {}, global: true, providers, exports: [InvoiceStore] };
    const app = await start({ authorization: false, imports: [data, InvoicesModule] });

    await app.as(guest).get('/invoices/1').expect(401);
    await app.as(ann).get('/invoices/1abc').expect(404);
    await app.as(ann).get('/invoices/1').expect(200, row);
    expect(asked).toEqual([1]);
    await app.as(bob).get('/invoices/1').expect(403);
    await app.as(ann).get('/invoices/2').expect(404);
  });
});
