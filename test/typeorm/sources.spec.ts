import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { Controller, Get, Injectable, Param } from '@nestjs/common';
import { Can, GateService, ParamBinding, Policy, where } from 'nestjs-can';
import {
  ChildEntity,
  Column,
  DataSource,
  Entity,
  EntitySchema,
  ManyToOne,
  Not,
  PrimaryColumn,
  Raw,
  TableInheritance,
} from 'typeorm';
import { route } from '../binding/routes.js';
import { type App, type Setup, start } from '../support/app.js';

class Owned {
  @PrimaryColumn('int') id;
  @Column('varchar', { select: false }) owner;
}

@Entity()
class Folder extends Owned {}

@Entity()
class Note extends Owned {
  @ManyToOne(() => Folder) folder;
}

/** Not an entity of its own. */
class Scribble extends Note {}

@Entity()
class Shop extends Owned {}

@Entity()
class Sale extends Owned {
  @ManyToOne(() => Shop) shop;
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'type' } })
class Paper extends Owned {}

@ChildEntity()
class Secret extends Paper {}

class Book {}
class Domain {}
const columns = { id: { type: Number, primary: true }, owner: { type: String, select: false } };
const books = new EntitySchema<any>({ name: 'Book', target: Book, columns });
const tickets = new EntitySchema<any>({ name: 'Ticket', columns });
const replies = new EntitySchema<any>({
  name: 'Reply',
  columns,
  relations: { ticket: { type: 'many-to-one', target: 'Ticket' } },
});

/** Only a database can answer this, so the user who is let in shows which one was asked. */
const own = ({ name }) => where({ owner: Raw((owner) => `${owner} = :name`, { name }) });

@Policy([Note, Shop, Book, Domain, tickets])
class OwnerPolicy {
  edit(user) {
    return own(user);
  }
}

const NAMES = ['main', 'archive', 'tenant'];
const USUAL = [Folder, tickets, Note, Shop, books];
const first = (type: any) => Object.assign(new type(), { id: 1 });
const sources: Record<string, DataSource> = {};

/** Row 1 of each table belongs to the user who is named after the database. */
async function open(owner: string, entities: any[], options = {}) {
  const source = new DataSource({ type: 'sqljs', entities, synchronize: true, ...options });
  const { manager } = await source.initialize();
  const one = { id: 1 };
  for (const entity of entities.filter((one) => one !== Paper))
    await manager.insert(entity, { id: 1, owner, folder: one, ticket: one, shop: one });
  return source;
}

beforeAll(async () => {
  sources.main = await open('main', [...USUAL, replies, Paper, Secret]);
  sources.archive = await open('archive', [Shop, Sale], { entityPrefix: 'old_' });
  sources.tenant = await open('tenant', USUAL);
  await sources.main.manager.insert(tickets, { id: 2, owner: 'main' });
  await sources.archive.manager.insert(Shop, { id: 2, owner: 'archive' });
});
afterAll(() => Promise.all(Object.values(sources).map((source) => source.destroy())));

/** The app provides the main database and the archive, and not the tenant's. */
const serve = ({ authorization, ...setup }: Setup = {}) =>
  start({
    providers: [
      { provide: DataSource, useValue: sources.main },
      { provide: 'archiveDataSource', useValue: sources.archive },
    ],
    authorization: { policies: [OwnerPolicy], gates: { own }, ...authorization },
    ...setup,
  });

async function admitted(gate, ability: string, ...args: unknown[]) {
  const answers: boolean[] = [];
  for (const name of NAMES) answers.push(await gate.forUser({ name }).allows(ability, ...args));
  return NAMES.filter((_, at) => answers[at]).join();
}

/** Who is given rows by a rule that checks a hand-made note. */
async function listed({ gate }: App, source: DataSource) {
  gate.define('via-note', () => gate.allows('own', first(Note)));
  const counts: number[] = [];
  for (const name of NAMES) {
    const builder = source.createQueryBuilder(Note, 'note');
    counts.push(await (await gate.forUser({ name }).scope('via-note', builder)).getCount());
  }
  return NAMES.filter((_, at) => counts[at] > 0).join();
}

describe('the database that answers', () => {
  let app: App;
  beforeAll(async () => void (app = await serve()));

  it('is that of the entity, or of the entity that a class extends', async () => {
    expect(await admitted(app.gate, 'own', first(Note))).toBe('main');
    expect(await admitted(app.gate, 'own', first(Sale))).toBe('archive');
    expect(await admitted(app.gate, 'own', first(Scribble))).toBe('main');
  });

  it('is the one that has loaded the record, whichever was asked before', async () => {
    for (const name of ['main', 'tenant', 'main']) {
      const note = await sources[name].manager.findOneBy(Note, { id: 1 });
      expect(await admitted(app.gate, 'own', note)).toBe(name);
    }
  });

  it('is the one that using names, for a class and for a schema', async () => {
    const gate = app.gate.using(sources.tenant);
    expect(await admitted(gate, 'own', first(Note))).toBe('tenant');
    expect(await admitted(gate, 'edit', tickets, { id: 1 })).toBe('tenant');
  });

  it("is a builder's, also for the checks that its rule makes", async () => {
    expect(await listed(app, sources.tenant)).toBe('tenant');
    expect(await listed(app, sources.main)).toBe('main');
  });

  it('is not guessed for an entity that is in two', async () => {
    const problem = 'Shop is in several data sources';
    await expect(admitted(app.gate, 'own', first(Shop))).rejects.toThrow(problem);
    await expect(app.gate.forUser({ name: 'main' }).where('own', Shop)).rejects.toThrow(problem);
  });

  it('is not guessed by a binding either', async () => {
    const controllers = [route(':shop', { shop: {} })];
    await expect(serve({ controllers })).rejects.toThrow('Shop is in several data sources');
  });

  it("is never asked about one entity's record under another model", async () => {
    for (const gate of [app.gate, app.gate.using(sources.tenant)])
      for (const model of [Note, Domain])
        await expect(admitted(gate, 'edit', model, first(Folder))).rejects.toThrow(
          `it is for ${model.name}, but the record is a Folder`,
        );
  });

  it('lists nothing for a class that only extends an entity, or is named like a schema', async () => {
    class Ticket {}
    const gate = app.gate.forUser({ name: 'tenant' });
    const problem = 'needs a TypeORM entity';
    await expect(gate.using(sources.tenant).where('own', Scribble)).rejects.toThrow(problem);
    await expect(gate.where('own', Ticket)).rejects.toThrow(problem);
  });
});

describe('the database that answers under getManager', () => {
  let current: string | DataSource;

  @Controller()
  class Routes {
    constructor(private gate: GateService) {}

    @Get('archived/:shop')
    @Can('edit', 'shop')
    archived(@Param('shop', ParamBinding.with({ dataSource: 'archive' })) _shop: Shop) {}

    @Get('moved/:note')
    moved(@Param('note', ParamBinding) note: Note) {
      current = sources.tenant;
      return this.gate.authorize('edit', note);
    }

    @Get('papers/:paper')
    @Can('read', 'paper')
    paper(@Param('paper', ParamBinding.with({ missing: (id) => standIns[id] })) _paper: Paper) {}
  }
  const standIns = { open: first(Paper), secret: first(Secret) };

  @Controller({ host: ':shop.example.com' })
  class Sales {
    @Get('sales/:sale')
    show(@Param('sale', ParamBinding) _sale: Sale) {}
  }

  let app: App;
  const status = async (name: string, path: string) => (await app.as({ name }).get(path)).status;
  beforeAll(async () => {
    app = await serve({
      controllers: [
        Routes,
        Sales,
        route('tickets/:ticket/:reply', { reply: { entity: replies } }),
        route('folders/:folder/:note', { folder: { dataSource: 'default' }, note: {} }),
        route('scribbles/:id', { id: { entity: Scribble } }),
      ],
      authorization: {
        getManager: () => current,
        scopeBindings: true,
        gates: { own, read: () => true },
      },
      configure: (nest) => nest.get(GateService).restrict(Secret, () => where({ id: 0 })),
    });
  });

  it('is the one that it names', async () => {
    current = 'default';
    expect(await admitted(app.gate, 'own', first(Shop))).toBe('main');
    current = 'archive';
    expect(await admitted(app.gate, 'own', first(Shop))).toBe('archive');
  });

  it("is its own for an entity, a subclass and a schema's class, but not for a builder", async () => {
    current = sources.tenant;
    for (const type of [Note, Scribble, Book])
      expect(await admitted(app.gate, 'own', first(type))).toBe('tenant');
    expect(await listed(app, sources.main)).toBe('main');
  });

  it("is the one that a binding's dataSource names", async () => {
    current = 'default';
    expect(await status('archive', '/archived/1')).toBe(200);
    expect(await status('main', '/archived/1')).toBe(403);
  });

  it('is asked for anew at each check of any other bound record', async () => {
    current = 'default';
    expect(await status('main', '/moved/1')).toBe(500);
    expect(app.logs.error.at(-1)).toMatch('from another data source than getManager gave');
  });

  it('finds no child under a parent from another one', async () => {
    current = 'default';
    expect(await status('main', '/folders/1/1')).toBe(200);
    current = sources.tenant;
    expect(await status('main', '/folders/1/1')).toBe(500);
    expect(app.logs.error.at(-1)).toMatch('its parent Folder are in different data sources');
  });

  it('scopes to a parent that is a schema', async () => {
    current = 'default';
    expect(await status('main', '/tickets/1/1')).toBe(200);
    expect(await status('main', '/tickets/2/1')).toBe(404);
  });

  it('scopes to a subdomain whose entity another data source has too', async () => {
    current = 'archive';
    await app.as(null).get('/sales/1').set('host', '1.example.com').expect(200);
    await app.as(null).get('/sales/1').set('host', '2.example.com').expect(404);
  });

  it("holds a record that is bound as its base class to its own class's restrictions", async () => {
    current = 'default';
    expect(await status('main', '/papers/open')).toBe(200);
    expect(await status('main', '/papers/1')).toBe(404);
    expect(await status('main', '/papers/secret')).toBe(404);
  });

  it("does not give an entity's row for a class that only extends it", async () => {
    current = 'default';
    expect(await status('main', '/scribbles/1')).toBe(500);
  });
});

describe('a data source that the app meets late', () => {
  it("does not overrule getManager, though only it knows a schema's class", async () => {
    const app = await serve({ providers: [], authorization: { getManager: () => sources.main } });
    const book = await sources.tenant.manager.findOneBy(books, { id: 1 });
    await expect(app.gate.forUser({ name: 'tenant' }).allows('own', book)).rejects.toThrow(
      'from another data source than getManager gave',
    );
  });

  it("does not give an entity's row for a class that only extends it", async () => {
    const controllers = [route(':id', { id: { entity: Scribble, dataSource: sources.tenant } })];
    await expect(serve({ controllers })).rejects.toThrow('Scribble is no entity');
  });

  it('answers if it connects during startup, after a first check', async () => {
    const source = new DataSource({ type: 'sqljs', entities: [Shop], synchronize: true });
    @Injectable()
    class Connector {
      constructor(private gate: GateService) {}
      async onModuleInit() {
        this.gate.forUser({}).can('first', first(Shop));
        await (await source.initialize()).manager.insert(Shop, { id: 1, owner: 'main' });
      }
    }
    const { gate } = await serve({
      providers: [Connector, { provide: DataSource, useValue: source }],
      authorization: { gates: { own, first: () => where({ id: 1 }) } },
    });
    expect(await admitted(gate, 'own', first(Shop)).finally(() => source.destroy())).toBe('main');
  });

  it('is refused if its TypeORM lacks a method that has to be watched', async () => {
    const { gate } = await serve();
    const source = Object.create(sources.tenant, { relationLoader: { value: {} } });
    const manager = source.createEntityManager();
    expect(() => gate.using(manager)).toThrow(/This version of TypeORM has no \w+\.load/);
  });

  it('has letter case left to it, if it is of an unknown kind', async () => {
    const gates = { other: () => where({ owner: Not('MAIN') }) };
    const { gate } = await serve({ authorization: { gates } });
    // No driver of another kind is installed, so SQLite goes by its name.
    const source = (await open('main', [Shop])).setOptions({ type: 'mssql' } as any);
    const shop = Object.assign(first(Shop), { owner: 'main' });
    expect(() => gate.forUser({}).using(source).can('other', shop)).toThrow("sure about 'owner'");
    await source.destroy();
  });
});
