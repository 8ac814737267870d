// Small apps that install the package, and try it as a user would.
import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkout, locked, readJson } from './project.js';
import { RECIPES } from './versions.js';
import { packed, project } from './workspace.js';

export const TSC = 'node_modules/typescript/bin/tsc';
export const NEST_CLI = 'node_modules/@nestjs/cli/bin/nest.js';
export const BIN = 'node_modules/nestjs-can/dist/esm/cli/main.js';

const BASE = [
  '@nestjs/common',
  '@nestjs/core',
  '@nestjs/platform-express',
  'reflect-metadata',
  'rxjs',
  'typescript',
  '@types/node',
];

/** An app with Nest, TypeScript, the package and these versions. */
export function installApp(name, type, versions, ...flags) {
  const app = project(name);
  app.copy('test/installed/app.tsconfig.json', 'tsconfig.json');
  return app.install(type, { ...locked(BASE), ...versions, ...packed() }, ...flags);
}

/** An app with no optional peer at all. */
export function plainApp(name, type, versions, env) {
  const optional = Object.keys(readJson(checkout, 'package.json').peerDependenciesMeta);
  const required = Object.entries(versions).filter(([peer]) => !optional.includes(peer));
  const app = installApp(name, type, Object.fromEntries(required));
  for (const peer of optional)
    assert.ok(!existsSync(join(app.folder, 'node_modules', peer)), `${peer} was installed.`);
  app.copy('test/installed/plain', 'src');
  app.node([TSC]);
  app.with(env).node(['--test', 'dist/app.test.js']);
  assert.match(app.with(env).output('node', [BIN, 'make:gate', 'Any', '--dry-run']), /AnyGate/);
  return app;
}

/** Builds the manual's first app as it is written, and does what its page says to try. */
export function firstApp(app, build) {
  const [, example] = /^```ts\n(.*?)^```/ms.exec(
    readFileSync(join(checkout, 'docs/first-app.md'), 'utf8'),
  );
  app.write('src/main.ts', example);
  app.copy('test/installed/app.tsconfig.json', 'tsconfig.json');
  app.node(build);
  return app.serve(process.execPath, ['dist/main.js'], async (url) => {
    const ask = (method, path, user) =>
      fetch(url + path, { method, headers: user ? { 'x-user': user } : {} });
    const list = async (user) => (await ask('GET', '/posts', user)).json();
    const post = { id: 1, author: 'ann', published: false };

    assert.deepEqual([await list('ann'), await list('bob')], [[post], []]);
    assert.equal((await ask('PATCH', '/posts/1')).status, 401);
    assert.equal((await ask('PATCH', '/posts/1', 'bob')).status, 403);
    assert.equal((await ask('PATCH', '/posts/999', 'ann')).status, 404);
    assert.equal((await ask('PATCH', '/posts/1', 'ann')).status, 200);
    assert.deepEqual(await list('bob'), [{ ...post, published: true }]);
  });
}

/** Has `nest new` write an app inside this one, and lints what the generators add to it. */
export function lintGenerated(host, lint, answers = []) {
  const flags = ['--strict', '--skip-install', '--skip-git', '-p', 'npm', ...answers];
  host.output('node', [NEST_CLI, 'new', 'fresh', ...flags]);
  const app = host.inside('fresh');
  // Its test runner is not installed.
  const tsconfig = readJson(app.folder, 'tsconfig.json');
  tsconfig.compilerOptions.types = ['node'];
  app.write('tsconfig.json', tsconfig);
  app.write('src/post.ts', 'export class Post {}\n');
  app.write('src/order.ts', 'export class PurchaseOrderLineItem {}\n');
  app.write('src/jwt.ts', 'export interface JwtPayload {\n  sub: number;\n}\n');
  for (const command of [
    'make:policy made/Post --model Post',
    'make:policy made/PurchaseOrderLineItem --user JwtPayload',
    'make:policy made/Report',
    'make:policy made/Audit --user JwtPayload',
    'make:gate made/Admin --user JwtPayload',
  ])
    app.output('node', [join('..', BIN), ...command.split(' ')]);

  const run = (tool, ...args) => app.run(join(host.folder, 'node_modules/.bin', tool), args);
  const [tool, ...options] = lint;
  assert.match(readJson(app.folder, 'package.json').scripts.lint, new RegExp(`^${tool} `));
  run(tool, ...options, 'src/made');
  run('prettier', '--check', 'src/made');
}

export function recipes() {
  // Prisma's install scripts download an engine, which only its migrations need.
  const app = installApp(
    'recipes',
    'commonjs',
    { ...locked(['sql.js']), ...RECIPES },
    '--ignore-scripts',
  );
  app.copy('test/installed/recipes', 'src');
  app.copy('test/installed/serve.ts', 'src/serve.ts');
  for (const name of ['paginate', 'prisma', 'post', 'user'])
    app.copy(`test/recipes/${name}.ts`, `src/${name}.ts`);
  app
    .with({ CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: '/bin/false' })
    .node(['node_modules/prisma/build/index.js', 'generate', '--schema', 'src/schema.prisma']);
  app.node([TSC]);
  app.node(['--test', 'dist/paginate.test.js', 'dist/prisma.test.js']);
}
