import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import { builtProject, cli, compile, type Files, folder } from './project.js';

const PRELUDE = `
  import { All, Controller, Delete, Get, Injectable, mixin, Module, Param, Patch, UseGuards, Version, VERSION_NEUTRAL } from '@nestjs/common';
  import { APP_GUARD, RouterModule } from '@nestjs/core';
  import { AuthorizationModule, AuthorizeResource, Can, CanAny, CanGuard, ParamBinding, RouteKey, SkipAuthorization } from 'nestjs-can';
  class Post {}
  class Comment { @RouteKey() slug: string }
  class JwtGuard {}
`;
const built = (source: string) => compile(PRELUDE + source);
const appOf = (source: string) => builtProject({ 'dist/app.module.js': built(source) });

async function routesOf(source: string) {
  const { code, out, err } = await appOf(source).run('route:list', '--json');
  expect([code, err]).toEqual([0, '']);
  return JSON.parse(out);
}

const BLOG = `
  @Controller('posts') @UseGuards(JwtGuard)
  class Posts {
    @Patch(':post') @Can('update', 'post')
    update(@Param('post', ParamBinding) post: Post) {}
    @Get() @SkipAuthorization() index() {}
    @Delete(':id') remove() {}
  }
  @Controller({ path: 'stats', version: '2', host: 'admin.test' }) @Can('admin')
  class Stats {
    @Get(':post/:comment')
    show(@Param('comment', ParamBinding.with({ parent: 'post', withDeleted: true })) comment: Comment) {}
  }
  @Module({ imports: [AuthorizationModule.forRoot()], controllers: [Stats, Posts] })
  export class AppModule {}
`;

const home = (path: string, exported = 'export class AppModule {}') =>
  built(`
    @Controller('${path}') @SkipAuthorization() class Home { @Get() home() {} }
    @Module({ controllers: [Home] }) ${exported}
  `);

describe('route:list', () => {
  it('prints one line a route, and says what it cannot know', async () => {
    const { code, out, err } = await appOf(BLOG).run('route:list');
    expect(code).toBe(0);
    expect(out.split('\n').map((line) => line.split(/ {2,}/).join(' | '))).toEqual([
      'METHOD | PATH | HANDLER | GUARDS | CHECKS | BINDINGS',
      'GET | /posts | Posts.index | JwtGuard | @SkipAuthorization() | -',
      'DELETE | /posts/:id | Posts.remove | JwtGuard | none | -',
      "PATCH | /posts/:post | Posts.update | JwtGuard | @Can('update', 'post') | post: Post",
      "GET | /stats/:post/:comment (version 2, host admin.test) | Stats.show | - | @Can('admin') from Stats | post: ?, comment: Comment by slug in post with deleted",
    ]);
    expect(err).toContain('Routes of dist/app.module.js: 2 checked, 1 skipped, 1 unprotected.');
    expect(err).toMatch(/Not known without running the app: .*global prefix.*useGlobalGuards/);
  });

  it('colours the checks on a terminal, and keeps the columns aligned', async () => {
    const { root, run } = appOf(BLOG);
    const { out } = await cli(root, ['route:list'], true);
    expect(out).toContain('\x1b[31mnone\x1b[39m');
    expect(stripVTControlCharacters(out)).toBe((await run('route:list')).out);
  });

  it('prints JSON', async () => {
    expect((await routesOf(BLOG))[2]).toEqual({
      transport: 'http',
      method: 'PATCH',
      path: '/posts/:post',
      versions: [],
      hosts: [],
      handler: 'Posts.update',
      guards: ['JwtGuard'],
      checks: [{ check: "@Can('update', 'post')", declaredOn: 'Posts.update' }],
      bindings: [{ param: 'post', entity: 'Post' }],
      status: 'checked',
    });
  });

  it('lists only unprotected routes with --unprotected, and exits 1', async () => {
    const app = appOf(BLOG);
    const { code, out } = await app.run('route:list', '--unprotected');
    expect([code, out.match(/Posts\.\w+|Stats/g)]).toEqual([1, ['Posts.remove']]);
    const json = await app.run('route:list', '--unprotected', '--json');
    expect([json.code, JSON.parse(json.out)]).toMatchObject([1, [{ handler: 'Posts.remove' }]]);
  });

  it('exits 0 with --unprotected if there are none', async () => {
    const app = builtProject({ 'dist/app.module.js': home('') });
    expect(await app.run('route:list', '--unprotected')).toEqual({
      code: 0,
      out: '',
      err: 'Routes of dist/app.module.js: 0 checked, 1 skipped, 0 unprotected.',
    });
    expect(await app.run('route:list', '--unprotected', '--json')).toMatchObject({
      code: 0,
      out: '[]',
    });
  });

  it('gives RouterModule’s paths, and the checks of modules and base classes', async () => {
    const routes = await routesOf(`
      @Can('base') class Base { @Get() @CanAny(['a', 'b'], Post) index() {} }
      @Controller('/posts/') class Posts extends Base { @Get('open') @SkipAuthorization() open() {} }
      @Module({ controllers: [Posts] }) class Child {}
      @Can('admin') @Module({}) class Admin {}
      const router = RouterModule.register([{ path: 'admin', module: Admin, children: [{ path: ':team', module: Child }] }]);
      @Module({ imports: [Admin, Child, router] }) export class AppModule {}
    `);
    expect(routes).toMatchObject([
      {
        path: '/admin/:team/posts',
        checks: [
          { check: "@Can('admin')", declaredOn: 'Admin' },
          { check: "@Can('base')", declaredOn: 'Base' },
          { check: "@CanAny(['a', 'b'], Post)", declaredOn: 'Base.index' },
        ],
      },
      { path: '/admin/:team/posts/open', checks: [], status: 'skipped' },
    ]);
  });

  it('gives each path of a handler its own line', async () => {
    const routes = await routesOf(`
      @Controller(['', 'b']) class Many { @All(['', 'x']) @Version([VERSION_NEUTRAL, '1']) all() {} }
      @Module({ controllers: [Many] }) export class AppModule {}
    `);
    expect(routes.map(({ path }) => path)).toEqual(['/', '/b', '/b/x', '/x']);
    expect(routes[0]).toMatchObject({ method: 'ALL', versions: ['neutral', '1'] });
  });

  it('names global guards first, and creates no provider', async () => {
    const [{ guards }] = await routesOf(`
      import { AuthGuard } from '@nestjs/passport';
      const fail = () => { throw new Error('created'); };
      class ByClass { constructor() { fail(); } }
      class ByValue {}
      class Aliased {}
      @Injectable({ scope: 2 }) class PerRequest {}
      @Controller() @UseGuards(mixin(class extends JwtGuard {}), CanGuard)
      class Home { @Get() @UseGuards(AuthGuard('jwt'), new (AuthGuard(['basic', 'key']))(), AuthGuard(), mixin(class {}), { canActivate: fail }) home() {} }
      const global = [{ useClass: ByClass }, { useValue: new ByValue() }, { useExisting: Aliased }, { useFactory: fail }, { useClass: PerRequest }];
      @Module({ controllers: [Home], providers: [Aliased, ...global.map((how) => ({ provide: APP_GUARD, ...how }))] })
      export class AppModule { constructor() { fail(); } }
    `);
    expect(guards).toEqual([
      'ByClass',
      'ByValue',
      'Aliased',
      '?',
      'PerRequest',
      'JwtGuard',
      "AuthGuard('jwt')",
      "AuthGuard(['basic', 'key'])",
      'AuthGuard()',
      '(anonymous)',
      '(anonymous)',
    ]);
  });

  it('shows recordOf, and leaves out the mapping of a handler in except', async () => {
    const routes = await routesOf(`
      import { fromRequest, recordOf } from 'nestjs-can';
      @Controller() @AuthorizeResource(Post, { except: ['remove'] })
      class Posts {
        @Delete(':id') @Can('move', recordOf(Post, 'id'), recordOf(Comment, fromRequest(() => 1))) remove() {}
      }
      @Module({ controllers: [Posts] }) export class AppModule {}
    `);
    expect(routes).toMatchObject([
      {
        checks: [
          { check: "@Can('move', recordOf(Post, 'id'), recordOf(Comment, fromRequest(…)))" },
        ],
        bindings: [
          { param: 'id', entity: 'Post' },
          { param: 'fromRequest(…)', entity: 'Comment', key: 'slug' },
        ],
      },
    ]);
  });

  it('spells out @AuthorizeResource, and marks bindings that only the running app knows', async () => {
    const routes = await routesOf(`
      @Controller('a') @AuthorizeResource(Post)
      class Posts {
        @Get(':id/1') findOne(@Param('id', ParamBinding.with({ key: 'slug' })) post: object) {}
        @Patch(':id/2') restore() {}
      }
      @Controller('b')
      class Other {
        @Get('1/:post/:tab') @Can('view', 'post') checked() {}
        @Get('2/:post/:tab') all(@Param(ParamBinding) records: object) {}
        @Get('3/:id') @Can('view', 'post') erased(@Param('id', ParamBinding.with({ entity: Post })) post: object) {}
      }
      @Module({ controllers: [Posts, Other] }) export class AppModule {}
    `);
    expect(routes[1].checks).toEqual([{ check: "@Can('restore', 'id')", declaredOn: 'Posts' }]);
    const unknown = (param: string) => ({ param, entity: null });
    expect(routes.map(({ bindings }) => bindings)).toEqual([
      [{ param: 'id', entity: 'Post', key: 'slug' }],
      [{ param: 'id', entity: 'Post', withDeleted: true }],
      [unknown('post')],
      [unknown('post'), unknown('tab')],
      [{ param: 'id', entity: 'Post' }],
    ]);
  });

  it('lists resolvers, gateways and message handlers after the HTTP routes', async () => {
    const routes = await routesOf(`
      import { Args, GraphQLModule, Query, ResolveField, Resolver } from '@nestjs/graphql';
      import { ApolloDriver } from '@nestjs/apollo';
      import { EventPattern, MessagePattern, Payload } from '@nestjs/microservices';
      import { ConnectedSocket, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
      class Own {}
      @Resolver('Post') @UseGuards(Own) class Resolvers {
        @Query(() => String, { name: 'post' }) @Can('view', 'post') find(@Args('post', { type: () => String }, ParamBinding) post: Post) {}
        @ResolveField(() => String) title() {}
      }
      @WebSocketGateway() class Gateway { @SubscribeMessage('edit') @Can('update', 'post') edit(@ConnectedSocket() client: object) {} }
      @Controller() class Consumer {
        @MessagePattern({ cmd: 'get' }) get(@Payload('post', ParamBinding) post: Post) {}
        @EventPattern(['created', 'deleted']) changed() {}
        @Get('z') z() {}
      }
      const graphql = GraphQLModule.forRootAsync({ driver: ApolloDriver, useFactory() { throw new Error('created'); } });
      @Module({ imports: [graphql], controllers: [Consumer], providers: [Resolvers, Gateway, { provide: APP_GUARD, useClass: JwtGuard }] })
      export class AppModule {}
    `);
    const lines = routes.map(({ method, path, guards, status, bindings }) =>
      [
        method,
        path,
        ...guards,
        status,
        ...bindings.map(({ param, entity }) => `${param}:${entity}`),
      ].join(' '),
    );
    expect(lines).toEqual([
      'GET /z JwtGuard unprotected',
      'GRAPHQL Post.title JwtGuard? Own? unprotected',
      'GRAPHQL Query.post JwtGuard Own checked post:Post',
      'EVENT created JwtGuard? unprotected',
      'EVENT deleted JwtGuard? unprotected',
      'MESSAGE {"cmd":"get"} JwtGuard? unprotected post:Post',
      'WS edit JwtGuard? checked post:null',
    ]);
  });
});

describe('finding the built module', () => {
  const tsconfig = (outDir: string) => ({ compilerOptions: { outDir } });
  const monorepo = {
    sourceRoot: 'apps/web/src',
    projects: {
      web: { sourceRoot: 'apps/web/src' },
      api: {
        sourceRoot: 'apps/api/src',
        compilerOptions: { tsConfigPath: 'apps/api/tsconfig.json' },
      },
    },
  };

  it.each<[string, Files, string[]?]>(
    [
      ['dist/src/app.module.js', {}],
      ['build/app.module.mjs', { 'tsconfig.json': '' }],
      ['dist/app/app.module.js', { 'tsconfig.json': { extends: ['./tsconfig.json', 'absent'] } }],
      [
        'my out/app.module.js',
        {
          'tsconfig.json':
            '\uFEFF{\r\n// a "comment"\r\n"compilerOptions": { /* , */ "outDir": "./my out", },\r\n}',
        },
      ],
      [
        'b/app.module.js',
        {
          'tsconfig.json': tsconfig('a'),
          'tsconfig.build.json': tsconfig('b'),
          'a/app.module.js': home('stale'),
        },
      ],
      [
        'base/b/app.module.js',
        {
          'tsconfig.json': { extends: ['./a', './base/b.json'] },
          'a.json': tsconfig('a'),
          'base/b.json': tsconfig('b'),
        },
      ],
      [
        'o/app.module.js',
        {
          'tsconfig.json': { extends: './base' },
          'base/tsconfig.json': tsconfig('${configDir}/o'),
          'dist/app.module.js': home('stale'),
        },
      ],
      ['dist/sample/app.module.js', { 'nest-cli.json': { sourceRoot: 'sample' } }],
      [
        'o/app.module.js',
        {
          'nest-cli.json': { compilerOptions: { builder: { options: { configPath: 'x.json' } } } },
          'x.json': tsconfig('o'),
        },
      ],
      ['dist/apps/web/app.module.js', { 'nest-cli.json': monorepo }],
      [
        'o/api.module.js',
        { 'nest-cli.json': monorepo, 'apps/api/tsconfig.json': tsconfig('../../o') },
        ['--project', 'api'],
      ],
      ['any where/root.js', { 'dist/app.module.js': home('stale') }, ['any where/root.js']],
      ['elsewhere/app.module.js', {}, ['elsewhere']],
    ].map(([file, files, args = []]) => [file, files, args] as any),
  )('finds %s', async (file, files, args) => {
    const app = builtProject({ ...files, [file]: home('found') });
    const { out, err } = await app.run('route:list', ...args!);
    expect([out, err]).toEqual([
      expect.stringContaining('/found'),
      expect.stringContaining(`Routes of ${file}:`),
    ]);
  });

  it('takes a path from outside any app', async () => {
    const { root } = builtProject({ 'dist/app.module.js': home('found') });
    const { out } = await cli(folder(), ['route:list', join(root, 'dist/app.module.js')]);
    expect(out).toContain('/found');
  });

  it.each([
    'export class RootModule {}\nexport const port = 1;',
    'class Root {}\n@Module({ providers: [] }) export class Other {}\nexport default Root;',
    'class Root {}\nexport default { AppModule: Root };',
  ])('finds the root module in %j', async (exported) => {
    const app = builtProject({ 'dist/app.module.js': home('found', exported) });
    expect((await app.run('route:list')).out).toContain('/found');
  });

  const MODULE = 'dist/app.module.js';
  it.each<[Files, string[], string]>([
    [{}, [], 'There is no dist/app.module.js. Build the app (npm run build)'],
    [{ 'dist/main.js': '' }, [], 'A bundle has none'],
    [{}, ['nope.js'], 'There is no nope.js. Build the app'],
    [{ 'src/app.module.ts': '' }, ['src/app.module.ts'], 'is not built JavaScript'],
    [{ 'dist/main.js': 'throw new Error("started")' }, ['dist/main.js'], 'would start the app'],
    [{ 'tsconfig.json': '{' }, [], 'tsconfig.json is not a JSON object'],
    [
      { [MODULE]: 'throw new Error("DB_URL is not set.")' },
      [],
      `Cannot read the routes of ${MODULE}: `,
    ],
    [{ [MODULE]: 'import "./gone.js"' }, [], './gone.js'],
    [{ [MODULE]: 'export const a = () => {}' }, [], 'it exports no Nest module'],
    [
      { [MODULE]: home('', 'export class A {}\n@Module({ imports: [] }) export class B {}') },
      [],
      'it exports several modules',
    ],
    [
      { [MODULE]: built('@Module({ imports: [undefined] }) export class AppModule {}') },
      [],
      'Nest cannot create the AppModule',
    ],
    [
      {
        [MODULE]: built(
          '@Controller() @AuthorizeResource(Post) class Posts { @Get() odd() {} }\n@Module({ controllers: [Posts] }) export class AppModule {}',
        ),
      },
      [],
      'Posts.odd: @AuthorizeResource(Post) has no ability',
    ],
  ])(
    'fails on a missing or broken build (%#), and never as if all were well',
    async (files, args, message) => {
      expect(
        await builtProject(files).run('route:list', '--unprotected', '--json', ...args),
      ).toEqual({
        code: 2,
        out: '',
        err: expect.stringContaining(message),
      });
    },
  );
});
