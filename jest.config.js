const swc = (useDefineForClassFields) => [
  '@swc/jest',
  {
    jsc: {
      target: 'es2023',
      parser: { syntax: 'typescript', decorators: true },
      transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields },
    },
  },
];

export default {
  roots: ['<rootDir>/lib', '<rootDir>/test'],
  testRegex: '\\.spec\\.ts$',
  testPathIgnorePatterns: ['/node_modules/', '/test/browser/', '/test/installed/'],
  extensionsToTreatAsEsm: ['.ts'],
  // The library's class fields are compiled as its build does, and the tests' as an app's are.
  transform: {
    '[\\\\/]lib[\\\\/](?!.*\\b(test|sample)[\\\\/]).*\\.ts$': swc(false),
    '\\.ts$': swc(true),
  },
  moduleNameMapper: {
    '^nestjs-can$': '<rootDir>/lib/index.ts',
    '^nestjs-can/testing$': '<rootDir>/lib/testing/index.ts',
    '^(\\.{1,2}/.*)\\.js$': ['$1.js', '$1'],
  },
  resolver: '<rootDir>/test/support/resolver.cjs',
  testEnvironment: '<rootDir>/test/support/environment.cjs',
  globalSetup: '<rootDir>/test/support/announce.cjs',
  maxWorkers: 2,
  // A worker that has held a gigabyte may take longer to end than jest's half second, with nothing open.
  workerGracefulExitTimeout: 10_000,
  // Jest never frees a spec's ES modules, and a worker slows down as its heap grows.
  workerIdleMemoryLimit: '800MB',
  testTimeout: 30_000,
  collectCoverage: process.env.CI === 'true',
  // The two left out are process entry points, which only the tests that spawn the bin can run.
  collectCoverageFrom: ['lib/**/*.ts', '!lib/cli/{main,child}.ts'],
  coverageReporters: ['text'],
  coverageThreshold: { global: { branches: 95 } },
};
