import base from '../../jest.config.js';

const [[lib, [, options]], ...others] = Object.entries(base.transform);
const { POSTGRES_URL, MARIADB_URL, MYSQL_URL } = process.env;

export default {
  ...base,
  rootDir: '../..',
  testEnvironment: '<rootDir>/test/mutation/environment.js',
  transform: {
    [lib]: ['<rootDir>/test/mutation/transform.js', options],
    ...Object.fromEntries(others),
  },
  setupFiles:
    POSTGRES_URL || MARIADB_URL || MYSQL_URL ? ['<rootDir>/test/mutation/timeouts.cjs'] : [],
  collectCoverage: false,
  // With a limit, jest would run the specs in a worker, out of reach of `watch.js`.
  workerIdleMemoryLimit: undefined,
};
