// Tests the package as users get it: packed, and installed in projects outside the checkout.
//
//   npm run test:installed                        every run
//   npm run test:installed -- plain swc           some runs
//   npm run test:installed -- nest11 -- context   what follows a second `--` goes to jest
import assert from 'node:assert/strict';
import { existsSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { checkout, locked, Project, readJson } from './project.js';
import { installSuite, runSuite } from './suite.js';
import { NEST_11, NODE, OLDEST, SWC_CLI } from './versions.js';

const NEST = [
  '@nestjs/common',
  '@nestjs/core',
  '@nestjs/platform-express',
  'reflect-metadata',
  'rxjs',
];
const COMPILER = ['typescript', '@types/node'];
const TSC = 'node_modules/typescript/bin/tsc';
const NEST_CLI = 'node_modules/@nestjs/cli/bin/nest.js';

const [given, jestArgs = []] = split(process.argv.slice(2), '--');
const root = realpathSync(mkdtempSync(join(tmpdir(), 'nestjs-can-')));
const project = (name) => new Project(join(root, name));
process.on('exit', () => rmSync(root, { recursive: true, force: true }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

const packed = lazily(() => {
  new Project(checkout).npm('pack', '--silent', '--pack-destination', root);
  const tarball = readdirSync(root).find((file) => file.endsWith('.tgz'));
  return { 'nestjs-can': `file:${join(root, tarball)}` };
});
const nest11 = lazily(() =>
  installSuite(project('nest11'), 'commonjs', { ...NEST_11, ...packed() }),
);
const nest12 = lazily(() => installSuite(project('nest12'), 'module', packed()));
const newApp = lazily(() => {
  const example = ['@nestjs/typeorm', 'typeorm', 'sql.js'];
  const tools = [...COMPILER, '@nestjs/cli', '@swc/core'];
  const app = project('new-app');
  app.write('nest-cli.json', { sourceRoot: 'src', compilerOptions: { deleteOutDir: true } });
  return app.install('module', {
    ...locked([...NEST, ...example, ...tools]),
    ...SWC_CLI,
    ...packed(),
  });
});

const RUNS = {
  nest11: () => runSuite(nest11(), jestArgs),
  node20: () => runSuite(nest12(), jestArgs, node(NODE[20])),
  node24: () => runSuite(nest12(), jestArgs, node(NODE[24])),
  plain: () => plainApp('plain', 'module', {}).node([TSC, '--noEmit', '--skipLibCheck', 'false']),
  oldest() {
    plainApp('oldest-11', 'commonjs', OLDEST[11]);
    plainApp('oldest-12', 'module', OLDEST[12]);
  },
  readme: () => readmeExample(newApp(), [NEST_CLI, 'build']),
  'readme-nest11': () => readmeExample(nest11(), [TSC]),
  swc() {
    newApp().write('.swcrc', { module: { type: 'es6' } });
    return readmeExample(newApp(), [NEST_CLI, 'build', '--builder', 'swc']);
  },
  // Last, because it replaces the package in the app. It gets what is committed, built by `prepare`.
  git() {
    const app = newApp();
    app.npm('uninstall', 'nestjs-can');
    app.npm('install', `git+${pathToFileURL(checkout).href}`);
    assert.match(readJson(app.folder, 'package.json').dependencies['nestjs-can'], /^git\+file:/);
    return readmeExample(app, [NEST_CLI, 'build']);
  },
};

/** An app with no optional peer at all. */
function plainApp(name, type, versions) {
  const app = project(name).install(type, {
    ...locked([...NEST, ...COMPILER]),
    ...versions,
    ...packed(),
  });
  for (const peer of Object.keys(readJson(checkout, 'package.json').peerDependenciesMeta))
    assert.ok(!existsSync(join(app.folder, 'node_modules', peer)), `${peer} was installed.`);
  app.copy('test/installed/plain', 'src');
  app.copy('test/installed/app.tsconfig.json', 'tsconfig.json');
  app.node([TSC]);
  app.node(['--test', 'dist/app.test.js']);
  return app;
}

/** Builds the README's first example as it is written, and does what the README says to try. */
function readmeExample(app, build) {
  const [, example] = /^```ts\n(.*?)^```/ms.exec(readFileSync(join(checkout, 'README.md'), 'utf8'));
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

/** The path of that version of Node, from the npm package `node`. */
function node(version) {
  const home = project(`node-${version}`).install('commonjs', { node: version });
  const path = join(home.folder, 'node_modules/node/bin/node');
  home.run(path, ['-e', `assert.equal(process.version, 'v${version}')`]);
  return path;
}

function lazily(make) {
  let made;
  return () => (made ??= make());
}

function split(list, separator) {
  const at = list.indexOf(separator);
  return at < 0 ? [list] : [list.slice(0, at), list.slice(at + 1)];
}

const unknown = given.find((name) => !Object.hasOwn(RUNS, name));
if (unknown !== undefined) {
  console.error(`There is no run '${unknown}'. The runs are: ${Object.keys(RUNS).join(', ')}.`);
  process.exit(2);
}

const summary = [];
for (const [name, run] of Object.entries(RUNS)) {
  if (given.length > 0 && !given.includes(name)) continue;
  console.log(`\n--- ${name}`);
  const start = Date.now();
  let outcome = 'passed';
  try {
    await run();
  } catch (error) {
    console.error(error);
    outcome = 'FAILED';
    process.exitCode = 1;
  }
  summary.push(`${name.padEnd(14)} ${outcome} in ${Math.round((Date.now() - start) / 1000)} s`);
}
console.log(`\n${summary.join('\n')}`);
