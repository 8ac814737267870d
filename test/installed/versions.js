// Every version that the installed runs use beyond the checkout's lockfile. `npm test` itself has
// the newest Nest 12 and TypeORM 1.

/** The oldest of each line that TypeORM 1 admits, the first that `engines` admits past 20, and the newest. */
export const NODE = { 20: '20.19.0', 21: '21.7.0', 22: '22.13.0', 24: '24.11.0', 26: '26.10.0' };

const nest = (version, names) =>
  Object.fromEntries(names.map((name) => [`@nestjs/${name}`, version]));
const CORE = ['common', 'core', 'platform-express'];
const WHOLE = [
  ...CORE,
  'microservices',
  'platform-fastify',
  'platform-socket.io',
  'testing',
  'websockets',
];

export const NEST_11 = { ...nest('11.2.14', CORE), typescript: '5.9.3' };

/** What the suite needs beside Nest 11 itself. */
const AROUND_11 = {
  '@nestjs/apollo': '13.4.5',
  '@nestjs/cache-manager': '3.1.0',
  '@nestjs/graphql': '13.4.5',
  '@nestjs/jwt': '11.0.2',
  '@nestjs/passport': '11.0.5',
  '@nestjs/schedule': '6.1.0',
  ioredis: '5.11.1',
  typescript: '5.9.3',
};

/** The lower ends of the peer ranges. Nest 12.0.0 itself asks for Nest 11. */
export const OLDEST = {
  11: { ...nest('11.0.0', CORE), 'reflect-metadata': '0.1.12', rxjs: '7.2.0', typeorm: '0.3.25' },
  12: { ...nest('12.0.1', CORE), 'reflect-metadata': '0.2.0', rxjs: '7.2.0', typeorm: '1.0.0' },
};

/**
 * The runs of the whole suite. Each is slow, so each stands for a Node, a Nest and a TypeORM at once.
 * Each has sql.js. The `servers` are shared out so that TypeORM 0.3 meets each, as 1 does in `npm test`.
 * `force` overrules packages that only the tests use, and that ask for newer peers than we do.
 */
export const SUITES = {
  'oldest-11': {
    node: NODE[20],
    type: 'commonjs',
    servers: ['POSTGRES_URL', 'MARIADB_URL'],
    force: true,
    versions: {
      ...AROUND_11,
      ...nest('11.0.0', [...WHOLE, 'swagger', 'typeorm']),
      ...OLDEST[11],
      handlebars: '4.7.7',
      hbs: '4.2.0',
    },
  },
  'newest-11': {
    node: NODE[22],
    type: 'commonjs',
    servers: ['MYSQL_URL'],
    versions: {
      ...AROUND_11,
      ...nest('11.2.12', WHOLE),
      ...NEST_11,
      '@nestjs/platform-fastify': '11.2.8',
      '@nestjs/swagger': '11.4.8',
      '@nestjs/testing': '11.2.14',
      '@nestjs/typeorm': '11.0.3',
      'ts-jest': '29.4.15',
      typeorm: '0.3.31',
    },
  },
  'oldest-12': {
    node: NODE[24],
    type: 'module',
    servers: [],
    force: true,
    versions: {
      ...nest('12.0.1', WHOLE),
      ...nest('12.0.0', ['swagger', 'typeorm']),
      ...OLDEST[12],
      ioredis: '5.11.1',
    },
  },
};

/** An app that has not been upgraded for a while. Every package manager has to install it as it is. */
export const PINNED = {
  ...nest('11.1.6', [...CORE, 'microservices', 'websockets']),
  '@nestjs/swagger': '11.2.0',
  '@nestjs/typeorm': '11.0.0',
  handlebars: '4.7.8',
  hbs: '4.2.0',
  'reflect-metadata': '0.1.14',
  rxjs: '7.8.1',
  typeorm: '0.3.27',
};

/** What such an app has for signing in, validating and serializing. */
export const PINNED_AROUND = {
  '@nestjs/jwt': '11.0.0',
  '@nestjs/passport': '11.0.5',
  '@types/passport-jwt': '4.0.1',
  'class-transformer': '0.5.1',
  'class-validator': '0.14.2',
  passport: '0.7.0',
  'passport-jwt': '4.0.1',
};

export const MANAGERS = {
  pnpm: { pnpm: '12.30.1' },
  yarn1: { yarn: '1.22.22' },
  yarn4: { '@yarnpkg/cli-dist': '4.18.1' },
};

/** The recipes whose packages are heavy, or do not admit Nest 12. */
export const RECIPES = {
  ...NEST_11,
  '@nestjs/swagger': '11.4.8',
  '@nestjs/typeorm': '11.0.1',
  '@prisma/adapter-libsql': '7.10.1',
  '@prisma/client': '7.10.1',
  'nestjs-paginate': '15.0.1',
  prisma: '7.10.1',
  typeorm: '1.0.0',
};

/** Nest 11's `nest new`, and the linter that it sets up. */
export const NEW_11 = {
  ...NEST_11,
  '@eslint/js': '9.39.2',
  '@nestjs/cli': '11.0.16',
  eslint: '9.39.2',
  'eslint-config-prettier': '10.2.0',
  'eslint-plugin-prettier': '5.5.7',
  globals: '17.15.0',
  'typescript-eslint': '8.77.0',
};

export const SWC_CLI = { '@swc/cli': '0.8.2' };
export const HBS_TYPES = { '@types/hbs': '4.0.5' };
