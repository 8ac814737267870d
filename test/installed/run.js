// Tests the package as users get it: packed, and installed in projects outside the checkout.
// versions.js has the versions of each run.
//
//   npm run test:installed                           every run
//   npm run test:installed -- plain swc              some runs
//   npm run test:installed -- oldest-11 -- context   what follows a second `--` goes to jest
import assert from 'node:assert/strict';
import { pathToFileURL } from 'node:url';
import { installApp, lintGenerated, NEST_CLI, plainApp, firstApp, recipes, TSC } from './apps.js';
import * as managers from './managers.js';
import { checkout, locked, readJson } from './project.js';
import { runSuite } from './suite.js';
import { NEW_11, NODE, OLDEST, SUITES, SWC_CLI } from './versions.js';
import { aside, once, onNode } from './workspace.js';

const [given, jestArgs = []] = split(process.argv.slice(2), '--');

const new11 = once(() => {
  const example = ['@nestjs/typeorm', 'typeorm'].map((name) => [
    name,
    SUITES['newest-11'].versions[name],
  ]);
  return installApp('new-11', 'commonjs', {
    ...locked(['sql.js', 'prettier']),
    ...Object.fromEntries(example),
    ...NEW_11,
  });
});
const new12 = once(() => {
  const example = ['@nestjs/typeorm', 'typeorm', 'sql.js'];
  const tools = ['@nestjs/cli', '@swc/core', 'oxlint', 'oxlint-tsgolint', 'prettier'];
  const app = installApp('new-12', 'module', { ...locked([...example, ...tools]), ...SWC_CLI });
  app.write('nest-cli.json', { sourceRoot: 'src', compilerOptions: { deleteOutDir: true } });
  return app;
});

const RUNS = {
  // A range in package.json starts at a version that the suite runs on.
  ranges() {
    for (const [name, range] of Object.entries(
      readJson(checkout, 'package.json').peerDependencies,
    )) {
      if (range === '*') continue;
      const tested = new Set(Object.values(OLDEST).map((versions) => `^${versions[name]}`));
      assert.equal(range, [...tested].join(' || '), `${name}: ${range}`);
    }
  },
  ...Object.fromEntries(Object.keys(SUITES).map((name) => [name, () => runSuite(name, jestArgs)])),
  plain: () =>
    plainApp('plain', 'module', {}, onNode(NODE[26])).node([
      TSC,
      '--noEmit',
      '--skipLibCheck',
      'false',
    ]),
  'plain-11': () => plainApp('plain-11', 'commonjs', OLDEST[11], onNode(NODE[21])),
  'plain-12': () => plainApp('plain-12', 'module', OLDEST[12], onNode(NODE[20])),
  ...managers,
  recipes,
  'first-app-11': () => firstApp(new11(), [TSC]),
  'first-app-12': () => firstApp(new12(), [NEST_CLI, 'build']),
  'lint-11': () => lintGenerated(new11(), ['eslint', '--max-warnings=0']),
  'lint-12': () =>
    lintGenerated(
      new12(),
      ['oxlint', '--type-aware', '--deny-warnings'],
      ['--no-observe', '--skip-skills'],
    ),
  swc() {
    new12().write('.swcrc', { module: { type: 'es6' } });
    return firstApp(new12(), [NEST_CLI, 'build', '--builder', 'swc']);
  },
  // Last, because it replaces the package in the app. It gets what is committed, built by `prepare`.
  git() {
    const app = new12();
    app.npm('uninstall', 'nestjs-can');
    app.npm('install', `git+${pathToFileURL(checkout).href}`);
    assert.match(readJson(app.folder, 'package.json').dependencies['nestjs-can'], /^git\+file:/);
    return firstApp(app, [NEST_CLI, 'build']);
  },
};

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

async function attempt(name, run = RUNS[name]) {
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

const names = Object.keys(RUNS).filter((name) => given.length === 0 || given.includes(name));
const isSuite = (name) => Object.hasOwn(SUITES, name);
// A suite keeps two cores busy, and the other runs one. So in a whole run the new apps go aside.
const apart = given.length === 0 ? names.slice(names.indexOf('first-app-11')) : [];
for (const name of names.filter(isSuite)) await attempt(name);
const rejoin = apart.length > 0 && aside(import.meta.filename, apart);
for (const name of names) if (!isSuite(name) && !apart.includes(name)) await attempt(name);
if (rejoin) await attempt('new apps', rejoin);
console.log(`\n${summary.join('\n')}`);
