import { afterAll, afterEach, beforeEach } from '@jest/globals';
import type { INestApplication, ModuleMetadata } from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test, type TestingModuleBuilder } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuthorizationModule, type AuthorizationModuleOptions, GateService } from 'nestjs-can';
import request from 'supertest';
import { AbstractLogger, DataSource } from 'typeorm';
import { type Database, sqljs } from './databases.js';

export const platforms = ['express', 'fastify'] as const;

export interface Setup extends ModuleMetadata {
  /** For `forRoot`. `false` leaves the module out. */
  authorization?: AuthorizationModuleOptions | false;
  platform?: (typeof platforms)[number];
  /** With entities, the app gets a new database with their tables. */
  entities?: any[];
  database?: Database;
  seed?(source: DataSource): Promise<unknown>;
  /** By default a first global guard reads `request.user` from the header that `as` sends. */
  authenticate?: boolean;
  override?(builder: TestingModuleBuilder): unknown;
  configure?(app: any): unknown;
}

class QueryLog extends AbstractLogger {
  queries: string[] = [];
  override logQuery(query: string) {
    this.queries.push(query);
  }
  protected writeLog() {}
}

/** Signs in whoever the `x-user` header holds as JSON, and lets guests through. */
export class HeaderAuth {
  canActivate(context) {
    const incoming = context.getType() === 'http' && context.switchToHttp().getRequest();
    const header = incoming && incoming.headers['x-user'];
    if (header) incoming.user = JSON.parse(header);
    return true;
  }
}

const ofTest: (() => Promise<void>)[] = [];
const ofFile: (() => Promise<void>)[] = [];
const closeAll = (closers: typeof ofTest) => async () => {
  for (const close of closers.splice(0)) await close();
};
let isInTest = false;
beforeEach(() => void (isInTest = true));
afterEach(() => void (isInTest = false));
afterEach(closeAll(ofTest));
afterAll(closeAll(ofFile), 60_000);

/** Starts a real app on loopback. It is closed after the test, or after the file from `beforeAll`. */
export async function start(setup: Setup = {}) {
  const { authorization, platform, entities, controllers, providers, imports = [] } = setup;
  const log = new QueryLog();
  const database = entities && (await (setup.database ?? sqljs).create());
  let nest: INestApplication | undefined;
  let closing: Promise<void> | undefined;
  const close = () =>
    (closing ??= (async () => {
      await nest?.close();
      await database?.drop();
    })());
  (isInTest ? ofTest : ofFile).push(close);

  const orm = database && [
    TypeOrmModule.forRoot({
      ...database.options,
      entities,
      synchronize: true,
      logger: log,
      retryAttempts: 0,
    }),
    { ...TypeOrmModule.forFeature(entities), global: true },
  ];
  const can = authorization === false ? [] : [AuthorizationModule.forRoot(authorization)];
  const builder = Test.createTestingModule({
    imports: [...(orm ?? []), ...can, ...imports],
    controllers,
    providers,
  });
  setup.override?.(builder);
  const module = await builder.compile();

  const logs = { warn: [] as string[], error: [] as string[] };
  const app = (nest =
    platform === 'fastify'
      ? module.createNestApplication(new FastifyAdapter({ forceCloseConnections: true }))
      : module.createNestApplication({ forceCloseConnections: true }));
  app.useLogger({
    log() {},
    warn: (message) => logs.warn.push(String(message)),
    error: (message) => logs.error.push(String(message?.message ?? message)),
  });
  if (setup.authenticate !== false) app.useGlobalGuards(new HeaderAuth());
  await setup.configure?.(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  await setup.seed?.(app.get(DataSource));
  log.queries.length = 0;

  return {
    nest: app,
    url,
    logs,
    close,
    /** The SQL that has run since the seed. */
    queries: log.queries,
    get gate() {
      return app.get(GateService);
    },
    get source() {
      return app.get(DataSource);
    },
    /** A client that is signed in as `user`, or a guest for `null`. */
    as: (user: unknown) => request.agent(url).set(user ? { 'x-user': JSON.stringify(user) } : {}),
  };
}

export type App = Awaited<ReturnType<typeof start>>;
