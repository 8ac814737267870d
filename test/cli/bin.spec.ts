import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { cli, type Files, folder, writeFiles } from './project.js';

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const PACKAGES = ['@nestjs/common', '@nestjs/core', '@types/node', 'reflect-metadata', 'rxjs'];

/** An app that has the built package (`npm run build`), and of its peers only the required ones. */
function install(files: Files) {
  const root = folder(files);
  const home = join(root, 'node_modules/nestjs-can');
  for (const name of ['package.json', ...manifest.files])
    cpSync(name, join(home, name), { recursive: true });
  for (const name of [...PACKAGES, ...Object.keys(manifest.dependencies)]) {
    const link = join(root, 'node_modules', name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(resolve('node_modules', name), link, 'junction');
  }
  const node = (...args: string[]) => {
    const options = { cwd: root, encoding: 'utf8', timeout: 100_000, maxBuffer: 2 ** 26 } as const;
    const { status, stdout, stderr } = spawnSync(process.execPath, args, options);
    return { code: status, out: stdout, err: stderr };
  };
  const bin = join(home, manifest.bin['nestjs-can']);
  return { root, bin, node, run: (...args: string[]) => node(bin, ...args) };
}

const TSCONFIG = `\uFEFF{\r
  // As strict as it gets.\r
  "compilerOptions": {\r
    "module": "nodenext", "target": "es2023", "types": ["node"], "rootDir": "server code", "outDir": "built app",\r
    "strict": true, "noUnusedLocals": true, "noUnusedParameters": true, "noImplicitOverride": true,\r
    "isolatedModules": true, "experimentalDecorators": true, "emitDecoratorMetadata": true, "skipLibCheck": true,\r
  },\r
}`;

const APP_MODULE = `
  import { Controller, Get, Module, Param } from '@nestjs/common';
  import { AuthorizationModule, Can, ParamBinding } from 'nestjs-can';
  import { UpdateUserGate } from './gates/update-user.gate.js';
  import { ReportPolicy } from './policies/report.policy.js';
  import { Post } from './posts/post.entity.js';
  import { PostPolicy } from './posts/post.policy.js';

  @Controller('posts')
  class PostsController {
    @Get(':post') @Can('view', 'post') show(@Param('post', ParamBinding) post: Post) { return post; }
    @Get() index() {}
  }
  @Module({
    imports: [AuthorizationModule.forRoot({
      policies: [PostPolicy, ReportPolicy],
      gates: { 'update-user': UpdateUserGate },
      bindings: { post: () => new Post() },
    })],
    controllers: [PostsController],
  })
  export class AppModule {}
`;

const ASK = `
  import { NestFactory } from '@nestjs/core';
  import { GateService } from 'nestjs-can';
  import { permissionTable } from 'nestjs-can/testing';
  import { AppModule } from './app.module.js';
  import { Post } from './posts/post.entity.js';

  void NestFactory.createApplicationContext(AppModule, { logger: ['warn', 'error'] }).then(async (app) => {
    const abilities = ['viewAny', 'view', 'create', 'update', 'delete', 'restore', 'forceDelete', 'update-user'];
    console.log(await permissionTable(app.get(GateService), { users: [{ id: 1 }], subjects: [new Post()], abilities }));
  });
`;

describe.each([
  [
    'an ESM app with a User class',
    'module',
    { 'server code/users/user.ts': 'export class User {}' },
  ],
  ['a CommonJS app without one', 'commonjs', {}],
])('the installed bin, in %s', (_name, type, user) => {
  let app: ReturnType<typeof install>;
  beforeAll(async () => {
    app = install({
      'package.json': { type },
      'nest-cli.json': '\uFEFF{\r\n"sourceRoot": "server code"\r\n}',
      'tsconfig.json': TSCONFIG,
      'server code/posts/post.entity.ts': 'export class Post { id = 1; }',
      "server code/ann's models/odd.ts": `export default class Policy {}
        export class Box<T extends object> { item?: T }`,
      'server code/app.module.ts': APP_MODULE,
      'server code/ask.ts': ASK,
      ...user,
    });
    const done = { code: 0, err: '' };
    expect(app.run('make:policy', 'PostPolicy', '--model', 'Post')).toMatchObject(done);
    expect(app.run('make:gate', 'UpdateUserGate')).toMatchObject(done);
    // The odd cases need only the compiler, so they are spared a process each.
    const odd = ['report', 'PolicyPolicy --model Policy', 'box --model box'];
    for (const args of type === 'module' ? [...odd, 'user --model User'] : odd)
      expect(await cli(app.root, ['make:policy', ...args.split(' ')])).toMatchObject(done);
    expect(app.node(resolve('node_modules/typescript/bin/tsc'))).toEqual({
      code: 0,
      out: '',
      err: '',
    });
  }, 180_000);

  it('writes rules that compile, start and deny everything', () => {
    const { out, err } = app.node('built app/ask.js');
    expect(err).toBe('');
    const answers = out
      .trim()
      .split('\n')
      .slice(1)
      .map((line) => line.split(' ').at(-1));
    expect(answers).toEqual(Array(8).fill('no'));
  });

  it('lists the routes without colour through a pipe, and exits 1 for an unprotected one', () => {
    const { code, out } = app.run('route:list');
    expect(code).toBe(0);
    expect(out).toMatch(
      /^GET +\/posts\/:post +PostsController\.show +- +@Can\('view', 'post'\) +post: Post$/m,
    );
    expect(app.run('route:list', '--unprotected')).toMatchObject({ code: 1 });
  });

  it('is not loaded by importing the package, and neither are the test helpers', () => {
    // With these gone, and no optional peer installed, any import of them would throw.
    const bare = install({ 'package.json': { type } });
    for (const part of ['esm/cli', 'esm/testing', 'cjs/testing'])
      rmSync(join(bare.root, 'node_modules/nestjs-can/dist', part), { recursive: true });
    const script =
      type === 'module'
        ? "import { Can } from 'nestjs-can'; console.log(typeof Can)"
        : "console.log(typeof require('./node_modules/nestjs-can/dist/cjs').Can)";
    expect(bare.node(`--input-type=${type}`, '-e', script)).toMatchObject({
      code: 0,
      out: 'function\n',
    });
  });
});

describe('the installed bin, with an app that misbehaves on import', () => {
  let app: ReturnType<typeof install>;
  beforeAll(() => void (app = install({ 'package.json': { type: 'module' } })));

  const build = (onImport: string, routes = 1) =>
    writeFiles(app.root, {
      'dist/app.module.js': `
        import { writeSync } from 'node:fs';
        import { Controller, Get, Module } from '@nestjs/common';
        ${onImport}
        class Home { home() {} }
        Get(Array.from({ length: ${routes} }, (_, n) => 'page' + n))(Home.prototype, 'home', { value: Home.prototype.home });
        Controller()(Home);
        export class AppModule {}
        Module({ controllers: [Home] })(AppModule);
      `,
    });

  it('prints nothing but the whole JSON, and exits', () => {
    build(
      `console.log('hello'); writeSync(1, 'raw'); setInterval(() => {}, 1000); process.send('ready');
       Promise.reject(new Error('no database')); await new Promise((done) => setTimeout(done, 10));`,
      5000,
    );
    const { code, out, err } = app.run('route:list', '--json');
    expect([code, JSON.parse(out).length, err]).toEqual([0, 5000, 'hello\nraw']);
  });

  it.each([
    ['process.exit(0);', 'its process ended while it was loading (exit code 0)'],
    ['await new Promise(() => {});', 'its process ended while it was loading'],
    ['const = 1;', 'Unexpected token'],
  ])('fails with one message for %j', (onImport, message) => {
    build(onImport);
    const { code, out, err } = app.run('route:list', '--unprotected');
    expect([code, out]).toEqual([2, '']);
    expect(err).toContain(`Cannot read the routes of dist/app.module.js: ${message}`);
    expect(err).not.toMatch(/^\s+at /m);
  });

  it.each([
    'if (!process.env.APP_KEY) throw new Error("APP_KEY is not set.");',
    'if (!process.env.APP_KEY) process.exit(1);',
  ])('names --env-file for %j, and lists the routes with it', (onImport) => {
    build(onImport);
    writeFiles(app.root, { 'my.env': 'APP_KEY=1' });
    expect(app.run('route:list')).toMatchObject({
      code: 2,
      err: expect.stringContaining('add --env-file .env'),
    });
    expect(app.run('route:list', '--env-file', 'my.env')).toMatchObject({
      code: 0,
      out: expect.stringContaining('/page0'),
    });
  });

  it('can be run by a shell, and knows its version', () => {
    expect(readFileSync(app.bin, 'utf8')).toMatch(/^#!\/usr\/bin\/env node\n/);
    expect(app.run('--version').out).toBe(`${manifest.version}\n`);
  });
});
