import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import jestConfig from '../../jest.config.js';
import { checkout, locked, readJson } from './project.js';
import { SUITES } from './versions.js';
import { onNode, packed, project } from './workspace.js';

const SERVERS = ['POSTGRES_URL', 'MARIADB_URL', 'MYSQL_URL'];

// As in `npm run jest`: the tests make much garbage, and a larger space is swept less often.
const YOUNG_HEAP = ['--min-semi-space-size=64', '--max-semi-space-size=64'];

const TOOLS =
  /^(@arethetypeswrong\/cli|@nestjs\/cli|oxlint.*|playwright-core|prettier|publint|tstyche)$/;

const LEFT_OUT = [
  'test/architecture.spec.ts', // reads lib/
  'test/browser', // needs Chromium, and has a script of its own
  'test/cli', // installs the package by itself
  'test/installed',
  'test/mutation', // reads lib/
  'test/types', // runs no code
];

// What `nest new` sets up for Nest 11. The types are checked in the checkout, against Nest 12.
const TS_JEST = {
  diagnostics: false,
  tsconfig: {
    module: 'commonjs',
    target: 'ES2023',
    esModuleInterop: true,
    isolatedModules: true,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    strictNullChecks: true,
  },
};

/** A project with the tests but without lib/, so that `nestjs-can` can only be the installed one. */
function installSuite(name, { type, versions, force }) {
  const { devDependencies } = readJson(checkout, 'package.json');
  const needed = Object.keys(devDependencies).filter((one) => !TOOLS.test(one));
  const app = project(name);
  app.install(type, { ...locked(needed), ...versions, ...packed() }, `--force=${force ?? false}`);
  for (const [one, version] of Object.entries(versions))
    assert.equal(readJson(app.folder, 'node_modules', one, 'package.json').version, version, one);

  for (const path of ['test', 'sample', 'docs']) app.copy(path);
  for (const path of LEFT_OUT) rmSync(join(app.folder, path), { recursive: true, force: true });

  const {
    testRegex,
    testTimeout,
    workerGracefulExitTimeout,
    workerIdleMemoryLimit,
    testEnvironment,
    globalSetup,
    moduleNameMapper,
  } = jestConfig;
  app.write('jest.config.json', {
    roots: ['<rootDir>/test'],
    testRegex,
    testTimeout,
    workerGracefulExitTimeout,
    workerIdleMemoryLimit,
    testEnvironment,
    globalSetup,
    moduleNameMapper: Object.fromEntries(
      Object.entries(moduleNameMapper).filter(([one]) => !one.includes('nestjs-can')),
    ),
    cacheDirectory: '<rootDir>/.jest',
    ...compiler(type, versions),
  });
  return app;
}

function compiler(type, versions) {
  const { transform, extensionsToTreatAsEsm, resolver } = jestConfig;
  if (type === 'module') return { transform, extensionsToTreatAsEsm, resolver };
  return { transform: 'ts-jest' in versions ? { '\\.ts$': ['ts-jest', TS_JEST] } : transform };
}

/** Runs the suite on one of `SUITES`. */
export function runSuite(name, args) {
  const { node, type, servers } = SUITES[name];
  const flags =
    type === 'module' ? ['--experimental-vm-modules', '--disable-warning=ExperimentalWarning'] : [];
  const workers = args.some((arg) => /^(-i|-w|--maxWorkers|--runInBand)/.test(arg))
    ? []
    : ['--maxWorkers=2'];
  const unset = SERVERS.filter((one) => !servers.includes(one)).map((one) => [one, undefined]);
  installSuite(name, SUITES[name])
    .with({ ...onNode(node), ...Object.fromEntries(unset) })
    .node([...YOUNG_HEAP, ...flags, 'node_modules/jest/bin/jest.js', ...workers, ...args]);
}
