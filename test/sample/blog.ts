import { afterEach } from '@jest/globals';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { Test } from '@nestjs/testing';
import { GateService } from 'nestjs-can';
import { actingAs } from 'nestjs-can/testing';
import request from 'supertest';
import { DataSource } from 'typeorm';
import { AppModule } from '../../sample/app.module.js';
import { JwtAuthGuard } from '../../sample/auth/jwt-auth.guard.js';
import { Config } from '../../sample/config.js';
import { configure } from '../../sample/configure.js';
import { User } from '../../sample/users/user.entity.js';
import type { Database } from '../support/databases.js';

export type Name = 'Ann' | 'Bob' | 'Eve' | 'Max' | 'guest';
export const everyone: Name[] = ['guest', 'Ann', 'Bob', 'Eve', 'Max'];

const cleanups: (() => Promise<void>)[] = [];
afterEach(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

/** The environment that points the sample at a new, empty database. */
export async function newDatabase(database: Database) {
  const created = await database.create();
  cleanups.push(() => created.drop());
  return { DATABASE_URL: (created.options as { url?: string }).url };
}

/**
 * Starts the sample for one test. `as('Ann')` skips sign-in through `actingAs`, unless `signIn` asks
 * for the real thing.
 */
export async function blog(env = {}, { signIn = false } = {}) {
  let user: User | null = null;
  const builder = Test.createTestingModule({ imports: [AppModule] });
  builder.overrideProvider(Config).useValue(new Config(env));
  if (!signIn) builder.overrideProvider(JwtAuthGuard).useValue(actingAs(() => user));

  const warnings: string[] = [];
  builder.setLogger({ log() {}, error() {}, warn: (message) => warnings.push(message) });
  const app = (await builder.compile()).createNestApplication<NestExpressApplication>();
  const source = app.get(DataSource);
  let closing: Promise<void> | undefined;
  const close = () => (closing ??= app.close());
  // Closing an app that failed to start throws that failure again.
  cleanups.push(() => close().catch(() => source.destroy()));
  configure(app, 'sample');
  await app.listen(0, '127.0.0.1');

  const url = await app.getUrl();
  const users = await source.manager.find(User);
  const as = (name: Name) => {
    user = users.find((one) => one.name === name) ?? null;
    return request(url);
  };
  return { app, url, source, gate: app.get(GateService), warnings, close, as, http: request(url) };
}

export const idsOf = ({ body }) => body.items.map(({ id }) => id);
