import { rmSync } from 'node:fs';
import { join } from 'node:path';
import jestConfig from '../../jest.config.js';
import { checkout, locked, readJson } from './project.js';

const TOOLS =
  /^(@arethetypeswrong\/cli|@nestjs\/cli|oxlint.*|playwright-core|prettier|publint|tstyche)$/;

const LEFT_OUT = [
  'test/architecture.spec.ts', // reads lib/
  'test/browser', // needs Chromium, and has a script of its own
  'test/cli', // installs the package by itself
  'test/installed',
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
export function installSuite(project, type, versions) {
  const { devDependencies } = readJson(checkout, 'package.json');
  const needed = Object.keys(devDependencies).filter((name) => !TOOLS.test(name));
  project.install(type, { ...locked(needed), ...versions });

  for (const path of ['test', 'sample', 'docs']) project.copy(path);
  for (const path of LEFT_OUT) rmSync(join(project.folder, path), { recursive: true, force: true });

  const { testRegex, testTimeout, globalSetup, moduleNameMapper } = jestConfig;
  const { transform, extensionsToTreatAsEsm, resolver } = jestConfig;
  project.write('jest.config.json', {
    roots: ['<rootDir>/test'],
    testRegex,
    testTimeout,
    globalSetup,
    moduleNameMapper: Object.fromEntries(
      Object.entries(moduleNameMapper).filter(([name]) => !name.includes('nestjs-can')),
    ),
    cacheDirectory: '<rootDir>/.jest',
    ...(type === 'module'
      ? { transform, extensionsToTreatAsEsm, resolver }
      : { transform: { '\\.ts$': ['ts-jest', TS_JEST] } }),
  });
  return project;
}

export function runSuite(project, args, node = process.execPath) {
  const isEsm = readJson(project.folder, 'package.json').type === 'module';
  const flags = isEsm ? ['--experimental-vm-modules', '--disable-warning=ExperimentalWarning'] : [];
  project.run(node, [...flags, 'node_modules/jest/bin/jest.js', '--maxWorkers=2', ...args]);
}
