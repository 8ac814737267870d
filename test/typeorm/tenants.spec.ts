import { Agent } from 'node:http';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { Controller, Get, Headers, Param, UnauthorizedException } from '@nestjs/common';
import { Can, GateService, ParamBinding, recordOf, where } from 'nestjs-can';
import { AbstractLogger, DataSource } from 'typeorm';
import { type App, platforms, type Setup, start } from '../support/app.js';
import { ann, bob } from '../support/blog.js';
import { type Database, databases, sqljs } from '../support/databases.js';
import { Doc, DocPolicy, entities, Member, seedTeam, Team } from '../support/teams.js';

/** Each tenant has a document 1, and one member: the user with its number. */
const NAMES = ['acme', 'bolt', 'core', 'dune'];
const memberOf = (name: string) => ({ id: NAMES.indexOf(name) + 1 });

class Counter extends AbstractLogger {
  count = 0;
  override logQuery() {
    this.count++;
  }
  protected writeLog() {}
}

/** Connects to a tenant's database when it is first asked for. */
class Tenants {
  private sources = new Map<string, Promise<DataSource>>();
  private closers: (() => Promise<void>)[] = [];
  constructor(private database: Database) {}

  sourceOf(name: string) {
    if (!NAMES.includes(name)) return undefined;
    if (!this.sources.has(name)) this.sources.set(name, this.open(name));
    return this.sources.get(name)!;
  }

  async counts() {
    const sources = await Promise.all(NAMES.map((name) => this.sourceOf(name)!));
    return sources.map(({ logger }) => (logger as Counter).count);
  }

  async close() {
    for (const close of this.closers) await close();
  }

  private async open(name: string) {
    const { options, drop } = await this.database.create();
    const source = new DataSource({
      ...options,
      entities,
      synchronize: true,
      logger: new Counter(),
    });
    this.closers.push(() => source.destroy().then(drop));
    await seedTeam((await source.initialize()).manager, name, memberOf(name));
    return source;
  }
}

@Controller()
class DocsController {
  constructor(
    private gate: GateService,
    private tenants: Tenants,
  ) {}

  @Get('teams/:team/docs/:doc')
  @Can('update', 'doc')
  async show(@Param('doc', ParamBinding) doc: Doc) {
    const { update } = await this.gate.abilities(['update'], doc);
    return { title: doc.title, update, view: this.gate.can('view', doc) };
  }

  @Get('docs/:id')
  @Can('update', recordOf(Doc, 'id'))
  byId() {}

  @Get('docs')
  async index(@Headers('x-tenant') name: string) {
    const { manager } = await this.tenants.sourceOf(name)!;
    const docs = await manager.findBy(Doc, await this.gate.where('update', Doc));
    return docs.map((doc) => [doc.title, this.gate.can('view', doc)]);
  }
}

const tenantOf = (context) => context?.switchToHttp().getRequest().headers['x-tenant'];

function serve(tenants: Tenants, setup: Setup = {}) {
  return start({
    controllers: [DocsController],
    providers: [{ provide: Tenants, useValue: tenants }],
    ...setup,
    authorization: {
      policies: [DocPolicy],
      strict: true,
      scopeBindings: true,
      getManager: (context) => tenants.sourceOf(tenantOf(context)),
      ...setup.authorization,
    },
  });
}

const get = (app: App, user, tenant: string, path: string) =>
  app.as(user).get(path).set('x-tenant', tenant);

describe.each(databases)('a database for each tenant on $name', (database) => {
  const tenants = new Tenants(database);
  afterAll(() => tenants.close());

  it.each(platforms)(
    'serves bindings, checks and lists, though none exists at startup: %s',
    async (platform) => {
      const app = await serve(tenants, { platform });
      await get(app, ann, 'acme', '/teams/1/docs/1').expect({
        title: 'acme',
        update: true,
        view: true,
      });
      await get(app, ann, 'acme', '/teams/2/docs/1').expect(404);
      await get(app, ann, 'acme', '/docs/1abc').expect(404);
      await get(app, ann, 'bolt', '/docs/1').expect(403);
      await get(app, bob, 'bolt', '/docs/1').expect(200);
      await get(app, bob, 'bolt', '/docs').expect([['bolt', true]]);
      await get(app, ann, 'bolt', '/docs').expect([]);
    },
  );

  // Which database a request goes to does not depend on its kind.
  if (database === databases[0] || database === databases[1])
    it("never touches another's database in 1,000 interleaved requests", async () => {
      const app = await serve(tenants);
      const before = await tenants.counts();
      const agent = new Agent({ keepAlive: true, maxSockets: 50 });
      const expected = NAMES.map(() => 0);
      const requests = Array.from({ length: 1000 }, (_, index) => {
        // Unevenly, so that the counts of two tenants cannot be swapped unseen.
        const at = [0, 1, 2, 0, 1, 0][index % 6]!;
        const [tenant, user] = [NAMES[at]!, memberOf(NAMES[index % 5 ? at : at + 1]!)];
        const request = get(app, user, tenant, '/teams/1/docs/1').agent(agent);
        // The team, the document and the check; then, if that allows, `abilities`.
        expected[at] += index % 5 ? 4 : 3;
        return index % 5
          ? request.expect({ title: tenant, update: true, view: true })
          : request.expect(403);
      });
      await Promise.all(requests).finally(() => agent.destroy());
      expect((await tenants.counts()).map((count, at) => count - before[at]!)).toEqual(expected);
    }, 120_000);

  it('scopes a builder of a data source that is no provider', async () => {
    const { gate } = await start({ authorization: { policies: [DocPolicy] } });
    const source = await tenants.sourceOf('bolt')!;
    const titles = async (user) => {
      const builder = await gate
        .forUser(user)
        .scope('update', source.createQueryBuilder(Doc, 'doc'));
      return (await builder.getMany()).map(({ title }) => title);
    };
    expect([await titles(ann), await titles(bob)]).toEqual([[], ['bolt']]);
  });
});

describe('getManager beside a main database', () => {
  const tenants = new Tenants(sqljs);
  afterAll(() => tenants.close());
  const main = { entities, seed: ({ manager }) => seedTeam(manager, 'main', ann) };

  @Controller()
  class MainController {
    @Get('main/:doc')
    @Can('update', 'doc')
    show(@Param('doc', ParamBinding.with({ dataSource: 'default' })) doc: Doc) {
      return doc.title;
    }
  }

  const asked: unknown[][] = [];
  let answer: (context) => any;
  let app: App;
  beforeAll(async () => {
    const getManager = (context, model) => (
      asked.push([context?.getHandler().name, model]),
      answer(context)
    );
    app = await serve(tenants, {
      ...main,
      controllers: [DocsController, MainController],
      authorization: { getManager },
    });
  });

  it.each<[unknown, RegExp]>([
    [undefined, /getManager, asked for Doc, gave undefined. Return .* 'default'/],
    [Promise.resolve(null), /gave null/],
    ['main', /'main', which names no data source of the app. It has 'default'/],
    [{}, /gave an object/],
  ])('is an error, and no query, if it gives %p', async (given, problem) => {
    answer = () => given;
    app.queries.length = 0;
    await get(app, ann, 'nobody', '/docs/1').expect(500);
    expect(app.logs.error.at(-1)).toMatch(problem);
    const doc = Object.assign(new Doc(), { id: 1, teamId: 1 });
    await expect(app.gate.forUser(ann).allows('update', doc)).rejects.toThrow(problem);
    await expect(app.gate.forUser(ann).where('update', Doc)).rejects.toThrow(problem);
    expect(app.queries).toEqual([]);
  });

  it('is an error if its data source lacks the entity', async () => {
    const empty = await new DataSource({ type: 'sqljs' }).initialize();
    answer = () => empty;
    await get(app, ann, 'acme', '/docs/1').expect(500);
    expect(app.logs.error.at(-1)).toMatch(/gave a data source without that entity/);
    await empty.destroy();
  });

  it('may give a name, and is told the call and the model', async () => {
    answer = () => 'default';
    asked.length = 0;
    await get(app, ann, 'bolt', '/teams/1/docs/1').expect({
      title: 'main',
      update: true,
      view: true,
    });
    expect(asked.slice(0, 2)).toEqual([
      ['show', Doc],
      ['show', Team],
    ]);
    await app.gate.forUser(ann).where('update', Doc);
    expect(asked.at(-1)).toEqual([undefined, Doc]);
  });

  it("gives way to using, to a builder and to a binding's dataSource", async () => {
    answer = (context) => tenants.sourceOf(tenantOf(context));
    asked.length = 0;
    await get(app, ann, 'bolt', '/main/1').expect(200, 'main');
    await get(app, bob, 'bolt', '/main/1').expect(403);
    const doc = await app.source.manager.findOneByOrFail(Doc, { id: 1 });
    const asAnn = app.gate.forUser(ann);
    expect(await asAnn.using(app.source).allows('update', doc)).toBe(true);
    expect(
      await (await asAnn.scope('update', app.source.createQueryBuilder(Doc, 'doc'))).getCount(),
    ).toBe(1);
    expect(asked).toEqual([]);
  });

  it('cannot be waited for by can()', async () => {
    answer = async () => 'default';
    const doc = await app.source.manager.findOneByOrFail(Doc, { id: 1 });
    expect(() => app.gate.forUser(ann).can('view', doc)).toThrow(/cannot wait for getManager/);
  });

  it('still has wrong options reported at startup', async () => {
    @Controller()
    class WrongController {
      @Get(':member')
      show(@Param('member', ParamBinding) _member: Member) {}
    }
    await expect(serve(tenants, { ...main, controllers: [WrongController] })).rejects.toThrow(
      /composite primary key/,
    );
  });
});

describe('a record from another data source than the main one', () => {
  const tenants = new Tenants(sqljs);
  afterAll(() => tenants.close());
  // Ann is a member in the main database and in acme's, and Bob in bolt's.
  const beside = (authorization = {}) =>
    start({
      entities,
      seed: ({ manager }) => seedTeam(manager, 'main', ann),
      authorization: { policies: [DocPolicy], strict: true, ...authorization },
    });
  const docOf = async (name: string) =>
    (await tenants.sourceOf(name)!).manager.findOneByOrFail(Doc, { id: 1 });

  it('is asked about in its own, unless using chooses', async () => {
    const { gate, queries, source } = await beside();
    const [acme, bolt] = [await docOf('acme'), await docOf('bolt')];
    expect(await gate.forUser(ann).allows('update', bolt)).toBe(false);
    expect(await gate.forUser(bob).allows('update', bolt)).toBe(true);
    expect(await gate.forUser(ann).abilities(['update'], [acme, bolt])).toEqual([
      { update: true },
      { update: false },
    ]);
    expect(queries).toEqual([]);
    expect(await gate.forUser(ann).using(source).allows('update', bolt)).toBe(true);
  });

  it("has an answer only if getManager's agrees with its own, as a replica does", async () => {
    const { gate } = await beside({ getManager: () => 'default' });
    const [acme, bolt] = [await docOf('acme'), await docOf('bolt')];
    const problem = /another data source than getManager gave.* gate\.using\(/;
    await expect(gate.forUser(ann).allows('update', bolt)).rejects.toThrow(problem);
    await expect(gate.forUser(bob).abilities(['update'], [bolt])).rejects.toThrow(problem);
    await expect(gate.forUser(ann).authorizeChanges('view', bolt, { title: '' })).rejects.toThrow(
      problem,
    );
    expect(gate.forUser(ann).can('view', bolt)).toBe(true);
    expect(await gate.forUser(ann).allows('update', acme)).toBe(true);
    expect(await gate.forUser(bob).allows('update', acme)).toBe(false);
  });
});

describe("getManager that goes by the user's tenant", () => {
  const tenants = new Tenants(sqljs);
  afterAll(() => tenants.close());

  it('answers 401 to a guest on a list without @Can', async () => {
    const getManager = (context) => {
      const user = context?.switchToHttp().getRequest().user;
      if (context && !user) throw new UnauthorizedException();
      return tenants.sourceOf(user?.tenant);
    };
    const app = await serve(tenants, { authorization: { getManager } });
    await get(app, null, 'acme', '/docs').expect(401);
    await get(app, { ...ann, tenant: 'acme' }, 'acme', '/docs').expect([['acme', true]]);
  });
});

describe('getManager and a class that is no entity', () => {
  const tenants = new Tenants(sqljs);
  afterAll(() => tenants.close());
  class Draft {
    ownerId = ann.id;
  }
  const gates = { own: (user) => where({ ownerId: user.id }) };

  it('is not asked for a check on its record, as in a job', async () => {
    const { gate } = await serve(tenants, { authorization: { gates } });
    const source = await tenants.sourceOf('acme')!;
    expect(await gate.forUser(ann).using(source).allows('own', new Draft())).toBe(true);
    expect(gate.forUser(bob).can('own', new Draft())).toBe(false);
  });

  it('has recordOf say to name the entity', async () => {
    @Controller()
    class DraftsController {
      @Get(':id')
      @Can('own', recordOf(Draft, 'id'))
      show() {}
    }
    const app = await serve(tenants, { controllers: [DraftsController], authorization: { gates } });
    await get(app, ann, 'acme', '/1').expect(500);
    expect(app.logs.error[0]).toMatch('If it is a domain class, name its entity in its place');
  });
});

describe('a database that is not tested', () => {
  /** No driver of another kind is installed, so SQLite goes by its name. */
  async function sourceOfType(type: string) {
    const source = await new DataSource({ type: 'sqljs', entities }).initialize();
    return source.setOptions({ type } as any);
  }

  it('gets one line in the log, also under strict', async () => {
    const providers = [{ provide: DataSource, useValue: await sourceOfType('mssql') }];
    const { gate, logs } = await start({ providers, authorization: { strict: true } });
    gate.using(await sourceOfType('mssql'));
    expect(logs.warn).toEqual([expect.stringMatching(/not tested on 'mssql'/)]);
  });

  it('cannot filter a list if it is MongoDB', async () => {
    const { gate } = await start({ authorization: { policies: [DocPolicy] } });
    const mongo = gate.forUser(ann).using(await sourceOfType('mongodb'));
    await expect(mongo.where('view', Doc)).rejects.toThrow(
      /Doc is in MongoDB, where a rule cannot filter a list/,
    );
  });
});
