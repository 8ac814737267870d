import { afterEach, beforeAll, describe, expect, it, jest } from '@jest/globals';
import type * as Transactional from '@nestjs-cls/transactional';
import type * as Adapter from '@nestjs-cls/transactional-adapter-typeorm';
import * as common from '@nestjs/common';
import { Controller, Param, Patch } from '@nestjs/common';
import * as core from '@nestjs/core';
import type * as Cls from 'nestjs-cls';
import { AuthorizationModule, Can, GateService, ParamBinding } from 'nestjs-can';
import { DataSource, QueryFailedError } from 'typeorm';
import { type App, type Setup, start } from '../support/app.js';
import { ann, bob } from '../support/blog.js';
import { type Database, databases, sqljs } from '../support/databases.js';
import { gates } from '../support/gate.js';
import { inRequest, JobsController } from '../support/in-request.js';
import { Doc, DocPolicy, entities, Member, seedTeam } from '../support/teams.js';

// These are CommonJS, and jest would hand them a second copy of Nest 12, with other classes as tokens.
jest.doMock('@nestjs/common', () => common).doMock('@nestjs/core', () => core);
const { ClsModule } = jest.requireActual<typeof Cls>('nestjs-cls');
const { ClsPluginTransactional, TransactionHost } = jest.requireActual<typeof Transactional>(
  '@nestjs-cls/transactional',
);
const { TransactionalAdapterTypeOrm } = jest.requireActual<typeof Adapter>(
  '@nestjs-cls/transactional-adapter-typeorm',
);
type Host = Transactional.TransactionHost<Adapter.TransactionalAdapterTypeOrm>;

const pause = () => new Promise((resolve) => setTimeout(resolve, 1));
const servers = databases.filter((database) => database !== sqljs);
const ROLLBACK = new Error('rolled back');

const withOptions = (database: Database, change: (options: any) => object): Database => ({
  ...database,
  async create() {
    const { options, drop } = await database.create();
    return { options: change(options) as any, drop };
  },
});

const docs = (database: Database, setup: Setup = {}) =>
  start({
    database,
    entities,
    seed: ({ manager }) => seedTeam(manager, 'main', ann),
    authorization: { policies: [DocPolicy], strict: true },
    ...setup,
  });

@Controller()
class DocsController {
  constructor(
    private gate: GateService,
    private db: DataSource,
  ) {}

  @Patch(':doc')
  @Can('update', 'doc')
  update(@Param('doc', ParamBinding) { id }: Doc) {
    return this.db.transaction(async (manager) => {
      const doc = await manager.findOneOrFail(Doc, {
        where: { id },
        lock: { mode: 'pessimistic_write' },
      });
      await this.gate.using(manager).authorize('update', doc);
      await manager.update(Doc, id, { edits: doc.edits + 1 });
    });
  }
}

describe.each(databases)('using a transaction on $name', (database) => {
  let app: App;
  beforeAll(async () => {
    const pooled = withOptions(database, (options) => ({ ...options, poolSize: 10 }));
    app = await docs(pooled, { controllers: [DocsController, JobsController] });
    const { gate } = app;
    gate.define('edit', (_user, doc: Doc) => pause().then(() => gate.allows('update', doc)));
    gate.define('edit-as', (_user, doc: Doc, other) =>
      pause().then(() => gate.forUser(other).allows('update', doc)),
    );
  });

  it('sees a membership that it has just added, in every kind of check', async () => {
    const { gate, source } = app;
    const doc = await source.manager.findOneByOrFail(Doc, { id: 1 });
    const work = source.transaction(async (manager) => {
      await manager.insert(Member, { teamId: 1, userId: bob.id });
      const asBob = gate.forUser(bob).using(manager);
      expect(await asBob.allows('update', doc)).toBe(true);
      expect(await gate.using(manager).forUser(bob).allows('update', doc)).toBe(true);
      expect((await asBob.explain('update', doc)).decision.allowed).toBe(true);
      expect(await asBob.abilities(['update'], [doc, doc])).toEqual([
        { update: true },
        { update: true },
      ]);
      expect(await manager.countBy(Doc, await asBob.where('update', Doc))).toBe(1);
      expect(await asBob.allows('edit', doc)).toBe(true);
      expect(await gate.forUser(ann).using(manager).allows('edit-as', doc, bob)).toBe(true);
      const builder = manager.createQueryBuilder(Doc, 'doc');
      gate.define('list', () => gate.allows('update', doc));
      expect(await (await gate.forUser(bob).scope('list', builder)).getCount()).toBe(1);
      // sql.js has one connection for everything.
      expect(await gate.forUser(bob).allows('update', doc)).toBe(database === sqljs);
      throw ROLLBACK;
    });
    await expect(work).rejects.toThrow(ROLLBACK);
    expect(await gate.forUser(bob).using(source).allows('update', doc)).toBe(false);
  });

  if (database === sqljs) return;
  it('asks nothing again after a deadlock, which has rolled it back', async () => {
    const { gate, source } = app;
    const doc = await source.manager.findOneByOrFail(Doc, { id: 1 });
    const deadlock = new QueryFailedError('', [], Object.assign(new Error(), { errno: 1213 }));
    const outcomes = await inRequest(app, ann, () =>
      source.transaction((manager) => {
        jest.spyOn(manager.queryRunner!, 'query').mockRejectedValueOnce(deadlock);
        return Promise.allSettled(
          [doc, doc].map((one) => gate.using(manager).allows('update', one)),
        );
      }),
    );
    expect(outcomes.map(({ status }) => status)).toEqual(['rejected', 'rejected']);
  });

  it('lets 30 transactions on a pool of 10 lock, check and commit', async () => {
    await Promise.all(Array.from({ length: 30 }, () => app.as(ann).patch('/1').expect(200)));
    expect(await app.source.manager.findOneBy(Doc, { id: 1 })).toMatchObject({ edits: 30 });
  });
});

describe.each(databases)("nestjs-cls's transaction host on $name", (database) => {
  it('is asked anew for each check', async () => {
    const adapter = new TransactionalAdapterTypeOrm({ dataSourceToken: DataSource });
    const app = await docs(database, {
      authorization: false,
      controllers: [DocsController],
      imports: [
        ClsModule.forRoot({ global: true, plugins: [new ClsPluginTransactional({ adapter })] }),
        AuthorizationModule.forRootAsync({
          policies: [DocPolicy],
          inject: [TransactionHost],
          useFactory: (txHost: Host) => ({
            getManager: () => txHost.tx,
          }),
        }),
      ],
    });
    const txHost = app.nest.get<Host>(TransactionHost);
    const doc = await app.source.manager.findOneByOrFail(Doc, { id: 1 });
    const asBob = app.gate.forUser(bob);

    expect(await asBob.allows('update', doc)).toBe(false);
    const work = txHost.withTransaction(async () => {
      await txHost.tx.insert(Member, { teamId: 1, userId: bob.id });
      expect(await asBob.allows('update', doc)).toBe(true);
      expect(asBob.can('view', doc)).toBe(true);
      throw ROLLBACK;
    });
    await expect(work).rejects.toThrow(ROLLBACK);
    expect(await asBob.allows('update', doc)).toBe(false);
    await app.as(bob).patch('/1').expect(403);
  });
});

describe.each(databases)('a stale copy of the data on $name', (database) => {
  const drops: (() => Promise<void>)[] = [];
  afterEach(async () => {
    for (const drop of drops.splice(0)) await drop();
  });

  it('in the query cache decides nothing', async () => {
    const cached = withOptions(database, (options) => ({
      ...options,
      cache: { alwaysEnabled: true, duration: 60_000 },
    }));
    const { gate, source } = await docs(cached);
    const doc = await source.manager.findOneByOrFail(Doc, { id: 1 });
    const asAnn = gate.forUser(ann).using(source);
    expect(await asAnn.allows('update', doc)).toBe(true);
    await source.manager.delete(Member, { userId: ann.id });
    expect(await asAnn.allows('update', doc)).toBe(false);
  });

  if (!servers.includes(database)) return;
  it('on a replica that lags decides nothing', async () => {
    // A second database stands for a replica that has yet to hear of the changes.
    const { options, drop } = await database.create();
    const replica = await new DataSource({ ...options, entities, synchronize: true }).initialize();
    await seedTeam(replica.manager, 'stale', ann).finally(() => replica.destroy());
    const replicated = withOptions(database, ({ url, ...rest }) => ({
      ...rest,
      replication: { master: { url }, slaves: [{ url: (options as any).url }] },
    }));
    @Controller()
    class TitlesController {
      @Patch(':doc')
      @Can('update', 'doc')
      update(@Param('doc', ParamBinding) doc: Doc) {
        return doc.title;
      }
    }
    const app = await docs(replicated, {
      controllers: [TitlesController],
      seed: ({ manager }) => seedTeam(manager, 'fresh', bob),
    });
    drops.push(app.close, drop);

    expect(await app.source.manager.findOneBy(Doc, { id: 1 })).toMatchObject({ title: 'stale' });
    await app.as(ann).patch('/1').expect(403);
    await app.as(bob).patch('/1').expect(200, 'fresh');
  });
});

describe('using', () => {
  it.each<[unknown, RegExp]>([
    [undefined, /takes an EntityManager or a DataSource, not undefined/],
    [Promise.resolve(), /takes an EntityManager or a DataSource, not an object/],
    [new DataSource({ type: 'sqljs' }), /not connected. Await its initialize/],
  ])('refuses what is no manager: %#', async (value, problem) => {
    const { gate } = await gates();
    expect(() => gate.using(value as any)).toThrow(problem);
  });

  it('reaches a rule after an await with ambientUser: false too', async () => {
    const { gate } = await gates({ policies: [DocPolicy], ambientUser: false });
    gate.define('edit', (_user, doc: Doc) => pause().then(() => gate.allows('update', doc)));
    const source = await new DataSource({
      type: 'sqljs',
      entities,
      synchronize: true,
    }).initialize();
    await seedTeam(source.manager, 'own', ann);
    const doc = await source.manager.findOneByOrFail(Doc, { id: 1 });
    expect(await gate.using(source).forUser(ann).allows('edit', doc)).toBe(true);
    expect(await gate.using(source).forUser(bob).allows('edit', doc)).toBe(false);
    await source.destroy();
  });
});
