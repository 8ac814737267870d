import { runInThisContext } from 'node:vm';
import { afterEach, beforeAll, describe, expect, it } from '@jest/globals';
import { Controller, Get, Param } from '@nestjs/common';
import { getDataSourceToken, TypeOrmModule } from '@nestjs/typeorm';
import { Can, Fields, ParamBinding, Policy, where } from 'nestjs-can';
import {
  ChildEntity,
  Column,
  type DataSource,
  DeleteDateColumn,
  Entity,
  EntitySchema,
  IsNull,
  JoinColumn,
  JoinTable,
  LessThan,
  Like,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  Raw,
  TableInheritance,
  ViewColumn,
  ViewEntity,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { type Database, databases, isMySql, sqljs } from '../support/databases.js';
import { ann, bob, Comment, forum, idsOf, Post, User, viewing, visible } from '../support/forum.js';

@Entity()
class Album {
  @PrimaryColumn('int') id;
  @OneToMany(() => Photo, 'album') photos;
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'type' } })
class Content {
  @PrimaryColumn('int') id;
  @Column('int') ownerId;
  @ManyToOne(() => Album) album;
}

@ChildEntity()
class Photo extends Content {
  @Column('boolean', { nullable: true }) shared;
}

@ChildEntity()
class Selfie extends Photo {}

@ChildEntity()
class Essay extends Content {}

@Policy(Content)
class ContentPolicy {
  view(user) {
    return where<Content>({ ownerId: user.id });
  }
}

@Policy(Photo)
class PhotoPolicy {
  view() {
    return where<Photo>({ shared: true });
  }
}

const ticketSchema = new EntitySchema<any>({
  name: 'Ticket',
  columns: { id: { type: 'int', primary: true }, ownerId: { type: 'int' } },
});

@Policy(ticketSchema)
class TicketPolicy {
  view(user) {
    return where({ ownerId: asked(user.id) });
  }
}

/** Equality that memory cannot check. */
const asked = (value: unknown) => Raw((column) => `${column} = :value`, { value });

describe.each(databases)('on $name', (database) => {
  describe('a table with inheritance', () => {
    const gallery = (policies: any[]) =>
      start({
        database,
        entities: [Album, Content, Photo, Selfie, Essay],
        authorization: { policies },
        async seed(source) {
          const { manager } = source;
          await manager.insert(Album, [{ id: 1 }, { id: 2 }]);
          await manager.insert(Content, [
            { id: 1, ownerId: 1 },
            { id: 6, ownerId: 1 },
          ]);
          await manager.insert(Essay, { id: 2, ownerId: 1, album: { id: 2 } });
          await manager.insert(Photo, { id: 3, ownerId: 1, shared: false, album: { id: 1 } });
          await manager.insert(Photo, { id: 4, ownerId: 2, shared: true });
          await manager.insert(Selfie, { id: 5, ownerId: 2, shared: true });
          await source.query("UPDATE content SET type = 'Retired' WHERE id = 6");
        },
      });

    it("lists each row under its own class's policy", async () => {
      const app = await gallery([ContentPolicy, PhotoPolicy]);
      const gate = app.gate.forUser(ann);
      expect(await visible(app, gate, Content)).toEqual([1, 2, 4, 5, 6]);
      expect(await visible(app, gate, Photo)).toEqual([4, 5]);
      expect(await visible(app, gate, Essay)).toEqual([2]);
      expect(await visible(app, app.gate.forUser(bob), Content)).toEqual([4, 5]);
    });

    it('lists no row of a class that has no policy', async () => {
      const app = await gallery([PhotoPolicy]);
      expect(await visible(app, app.gate.forUser(ann), Content)).toEqual([4, 5]);
    });

    it('writes a rule once if all classes share it, and asks about them together', async () => {
      const app = await gallery([]);
      const gate = viewing(app, { ownerId: asked(1) });
      const builder = await gate.scope('view', app.source.createQueryBuilder(Content, 'c'));
      expect(Object.values(builder.getParameters())).toEqual([1]);
      const all = await app.source.manager.find(Content, { order: { id: 'ASC' } });
      app.queries.length = 0;
      const maps = await gate.abilities(['view'], all);
      expect(maps.map(({ view }) => view)).toEqual([true, true, true, false, false, true]);
      expect(app.queries).toHaveLength(1);
      expect(await gate.allows('view', Content, all[2])).toBe(true);
    });

    it('sees only rows of that subclass through a relation to one', async () => {
      const app = await gallery([]);
      expect(await visible(app, viewing(app, { photos: { ownerId: 1 } }), Album)).toEqual([1]);
      expect(await visible(app, viewing(app, { photos: { id: IsNull() } }), Album)).toEqual([2]);
    });
  });

  it('lists an entity whose subclass has a table of its own', async () => {
    @Entity()
    class Page {
      @PrimaryColumn('int') id;
    }
    @Entity()
    class Draft extends Page {}
    @Policy(Draft)
    class DraftPolicy {
      view() {
        return true;
      }
    }
    const app = await start({
      database,
      entities: [Page, Draft],
      authorization: { policies: [DraftPolicy] },
    });
    for (const type of [Page, Draft]) await app.source.manager.insert(type, [{ id: 1 }, { id: 2 }]);
    const gate = viewing(app, { id: asked(2) });
    expect([await visible(app, gate, Page), await visible(app, gate, Draft)]).toEqual([
      [2],
      [1, 2],
    ]);
  });

  it('lists and checks the rows of an EntitySchema, also on a route', async () => {
    @Controller()
    class TicketsController {
      @Get(':ticket')
      @Can('view', 'ticket')
      show(@Param('ticket', ParamBinding.with({ entity: ticketSchema })) ticket: object) {
        return ticket;
      }
    }
    const app = await start({
      database,
      entities: [ticketSchema],
      controllers: [TicketsController],
      authorization: { policies: [TicketPolicy] },
      seed: ({ manager }) =>
        manager.insert(ticketSchema, [
          { id: 1, ownerId: 2 },
          { id: 2, ownerId: 1 },
        ]),
    });
    expect(await visible(app, app.gate.forUser(ann), ticketSchema)).toEqual([2]);
    await app.as(ann).get('/1').expect(403);
    await app.as(ann).get('/2').expect(200);
  });

  const binary = {
    'sql.js': 'blob',
    PostgreSQL: 'bytea',
    MariaDB: 'varbinary',
    MySQL: 'varbinary',
  }[database.name];
  const sized = isMySql(database) ? { length: 4 } : {};
  const negated = { to: (id) => -id, from: (id) => -id };
  it.each<[string, PropertyDecorator[], (n: number) => unknown[]]>([
    [
      'a generated uuid',
      [PrimaryGeneratedColumn('uuid')],
      (n) => [`0000000a-0000-4000-8000-${String(n).padStart(12, '0')}`],
    ],
    ['text', [PrimaryColumn('varchar')], (n) => [`é"'\\${n}`]],
    ['a bigint', [PrimaryColumn('bigint')], (n) => [String(2 ** 52 + n)]],
    ['bytes', [PrimaryColumn(binary as any, sized)], (n) => [Buffer.from([0, n >> 8, n])]],
    ['a time', [PrimaryColumn({ type: Date })], (n) => [new Date(1_600_000_000_000 + n * 1000)]],
    ['a transformed integer', [PrimaryColumn('int', { transformer: negated })], (n) => [n + 1]],
    [
      'text and an integer',
      [PrimaryColumn('varchar'), PrimaryColumn('int')],
      (n) => [`k${n % 7}`, n >> 2],
    ],
    [
      'an integer and a time',
      [PrimaryColumn('int'), PrimaryColumn({ type: Date })],
      (n) => [n, new Date(1_600_000_000_000)],
    ],
  ])('asks about few and about many rows whose key is %s', async (_, keys, keyOf) => {
    class Row {}
    for (const [at, key] of keys.entries()) key(Row.prototype, `key${at}`);
    Column('int')(Row.prototype, 'rank');
    Entity('keyed')(Row);
    const app = await start({ database, entities: [Row] });
    const rows = Array.from({ length: 600 }, (_, n) => ({
      key0: keyOf(n)[0],
      key1: keyOf(n)[1],
      rank: n % 3,
    }));
    await app.source
      .createQueryBuilder()
      .insert()
      .into(Row)
      .values(rows)
      .updateEntity(false)
      .execute();
    const all: any[] = await app.source.manager.find(Row);
    const gate = viewing(app, { rank: asked(1) });

    expect(all).toHaveLength(600);
    for (const page of [all.slice(0, 1), all.slice(1, 9), all.slice(1)]) {
      app.queries.length = 0;
      expect(await gate.abilities(['view'], page)).toEqual(
        page.map(({ rank }) => ({ view: rank === 1 })),
      );
      expect(app.queries).toHaveLength(1);
    }
    expect(await app.source.manager.countBy(Row, await gate.where('view', Row))).toBe(200);
  });

  it('lists a view, which has no key to ask about a row by', async () => {
    @Entity()
    class Source {
      @PrimaryColumn('int') id;
      @Column('varchar') name;
    }
    @ViewEntity({ expression: 'SELECT id, name FROM source' })
    class Figure {
      @ViewColumn() id: number;
      @ViewColumn() name: string;
    }
    const app = await start({ database, entities: [Source, Figure] });
    await app.source.manager.insert(Source, [
      { id: 1, name: 'a' },
      { id: 2, name: 'b' },
    ]);
    const gate = viewing(app, { id: asked(2) });
    const found = await app.source.manager.findBy(Figure, await gate.where('view', Figure));
    expect(idsOf(found)).toEqual([2]);
    await expect(gate.allows('view', found[0])).rejects.toThrow('Figure has no primary key');
    expect(viewing(app, { id: 2, name: 'b' }).can('view', found[0])).toBe(true);
    expect(viewing(app, { id: 1 }).can('view', found[0])).toBe(false);
    expect(() => viewing(app, { name: 'B' }).can('view', found[0])).toThrow("sure about 'name'");
  });

  describe('an entity in several data sources', () => {
    async function twoForums() {
      @Controller()
      class ArchiveController {
        @Get(':post')
        @Can('view', 'post')
        show(@Param('post', ParamBinding.with({ dataSource: 'archive' })) post: Post) {
          return post;
        }
      }
      const entities = [User, Post, Comment];
      const app = await forum({
        database,
        controllers: [ArchiveController],
        authorization: { gates: { view: () => false } },
        imports: [
          TypeOrmModule.forRoot({
            name: 'archive',
            type: 'sqljs',
            entities,
            synchronize: true,
          } as any),
        ],
      });
      const archive = app.nest.get<DataSource>(getDataSourceToken('archive'));
      await archive.manager.insert(Post, [
        { id: 1, teamId: 8 },
        { id: 2, teamId: 7, status: 'open' },
      ]);
      return { app, archive };
    }

    it('is asked about in the one that a builder or a route names', async () => {
      const { app, archive } = await twoForums();
      const gate = viewing(app, { teamId: asked(7) });
      const listed = async (source: DataSource) =>
        idsOf(await (await gate.scope('view', source.createQueryBuilder(Post, 'p'))).getMany());
      expect([await listed(app.source), await listed(archive)]).toEqual([[1, 2], [2]]);
      await app.as(ann).get('/1').expect(403);
      await app.as(ann).get('/2').expect(200);
    });

    it('is checked in memory, but never asked about in a guessed one', async () => {
      const { app, archive } = await twoForums();
      const loaded = await archive.manager.findOneByOrFail(Post, { id: 1 });
      expect(await viewing(app, { teamId: asked(8) }).allows('view', loaded)).toBe(true);
      // A copy does not show where it came from.
      const copyOf = (record: Post) => Object.assign(new Post(), record);
      const post = copyOf(loaded);
      expect(viewing(app, { teamId: 8 }).can('view', post)).toBe(true);
      expect(viewing(app, { teamId: 7 }).can('view', post)).toBe(false);
      const open = copyOf(await archive.manager.findOneByOrFail(Post, { id: 2 }));
      const byCase = () => viewing(app, { status: Like('OPEN') }).can('view', open);
      if (database.name === 'sql.js') expect(byCase()).toBe(true);
      else expect(byCase).toThrow('Post is in several data sources');
      await expect(viewing(app, { teamId: asked(7) }).allows('view', post)).rejects.toThrow(
        'Post is in several data sources',
      );
    });

    it('has find conditions only if the same SQL serves all of them', async () => {
      const { app, archive } = await twoForums();
      const count = viewing(app, { teamId: 7 })
        .where('view', Post)
        .then((conditions) => archive.manager.countBy(Post, conditions), String);
      expect(await count).toEqual(
        database.name === 'sql.js' ? 1 : expect.stringContaining('filter with gate.scope()'),
      );
    });
  });
});

const connectedWith = (database: Database, options: object): Database => ({
  ...database,
  async create() {
    const created = await database.create();
    return { ...created, options: { ...created.options, ...options } as any };
  },
});

describe("what an entity's declaration says about its records", () => {
  const loose = { createForeignKeyConstraints: false };
  const withinSite = (name: string) =>
    JoinColumn([
      { name: 'siteId', referencedColumnName: 'siteId' },
      { name, referencedColumnName: 'id' },
    ]);

  @Entity()
  class Site {
    @PrimaryColumn('int') id;
    @DeleteDateColumn({ type: Date }) deletedAt;
  }

  @Entity()
  class Unit {
    @PrimaryColumn('int') id;
    @Column('boolean') isOpen = false;
    @Column('int', { select: false }) pin = 0;
    @Column('simple-json', { nullable: true }) lock;
    @Column('int', { nullable: true }) siteId;
    @ManyToOne(() => Site) site;
    @Column('int', { nullable: true }) parentId;
    @ManyToOne(() => Unit, 'children', loose) @withinSite('parentId') parent;
    @OneToMany(() => Unit, 'parent') children;
    @OneToMany(() => Tool, 'unit') tools;
    @ManyToMany(() => Site) @JoinTable() served;
  }

  @Entity()
  class Tool {
    @PrimaryColumn('int') id;
    @Column('int', { nullable: true }) siteId;
    @ManyToOne(() => Unit, 'tools', { ...loose, lazy: true }) @withinSite('unitId') unit;
  }

  @Policy(Unit)
  class UnitPolicy {
    view() {
      return true;
    }
    @Fields<Unit>('view', ['parent'])
    viewParent() {
      return where<Unit>({ id: 2 });
    }
  }

  /** Unit 1 is its own parent, and serves a live site and a deleted one. */
  const units = (database = sqljs, policies: any[] = []) =>
    start({
      database,
      entities: [Site, Unit, Tool],
      authorization: { policies, redactResponses: false },
      async seed(source) {
        await source.manager.insert(Site, [{ id: 1 }, { id: 2, deletedAt: new Date() }]);
        await source.query(`INSERT INTO unit (id, isOpen, pin, lock, siteId, parentId)
          VALUES (1, 1, 7, 'null', 1, 1), (2, 1, 7, NULL, 1, NULL)`);
        await source.manager.insert(Tool, { id: 1 });
        await source.createQueryBuilder().relation(Unit, 'served').of(1).add([1, 2]);
        await source.createQueryBuilder().relation(Unit, 'served').of(2).add(1);
      },
    });

  let app: App;
  beforeAll(async () => void (app = await units()));
  const load = (relations = {}, { source } = app) =>
    source.manager.findOneOrFail(Unit, { where: { id: 1 }, relations });

  it("tells JSON's null from NULL", async () => {
    expect(await visible(app, viewing(app, { lock: IsNull() }), Unit)).toEqual([2]);
  });

  it('sees the link to a deleted record, which a loaded list lacks', async () => {
    const gate = viewing(app, { served: { id: IsNull() } });
    expect(await visible(app, gate, Unit, { relations: { served: true } })).toEqual([1]);
  });

  it.each<[string, object, object]>([
    ["a column is set to the class's initial value", { isOpen: true }, { isOpen: false }],
    ['a relation replaces a composite key', { parentId: 1 }, { parent: { siteId: 1, id: 2 } }],
    ['a relation is set to null', { site: { id: 1 } }, { site: null }],
  ])('no longer grants once %s', async (_, conditions, change) => {
    const [gate, unit] = [viewing(app, conditions), await load()];
    expect(await gate.allows('view', unit)).toBe(true);
    expect(await gate.allows('view', Object.assign(unit, change))).toBe(false);
  });

  it("does not believe a hand-made record's initial value in a column that is not selected", async () => {
    const unit = Object.assign(new Unit(), { id: 1 });
    expect(await viewing(app, { pin: 0 }).allows('view', unit)).toBe(false);
  });

  it('hides a column from a filter if it hides any relation that shares it', async () => {
    const { gate, source } = await units(sqljs, [UnitPolicy]);
    const conditions = await gate.forUser(ann).where('view', Unit, { siteId: 1 });
    expect(idsOf(await source.manager.findBy(Unit, conditions))).toEqual([2]);
  });

  it('follows a changed foreign key', async () => {
    const unit = Object.assign(await load({ site: true }), { siteId: 2 });
    expect(await viewing(app, { site: { id: 1 } }).allows('view', unit)).toBe(false);
  });

  it("does not go by a copy's foreign key beside a null that its class did not give", async () => {
    const copy = Object.assign(new Unit(), { id: 1, siteId: 1, site: null });
    expect(await viewing(app, { siteId: 1 }).allows('view', copy)).toBe(false);
  });

  it.each(['parentId', 'siteId'])(
    'does not go by %s, which a changed list of children may rewrite',
    async (key) => {
      const unit = Object.assign(await load({ children: true }), { children: [] });
      await expect(viewing(app, { [key]: 1 }).allows('view', unit)).rejects.toThrow(
        "the links of 'children', which have changed in memory",
      );
    },
  );

  it('does not count a record that is added to a list whose way back is lazy', async () => {
    const unit = await load({ tools: true });
    unit.tools.push(await app.source.manager.findOneBy(Tool, { id: 1 }));
    expect(await viewing(app, { tools: { id: 1 } }).allows('view', unit)).toBe(false);
  });

  it("takes an initial value for the app's own, where TypeORM skips constructors", async () => {
    const own = await units(connectedWith(sqljs, { entitySkipConstructor: true }));
    const [gate, unit] = [viewing(own, { pin: 7 }), await load({}, own)];
    expect(await gate.allows('view', unit)).toBe(true);
    expect(await gate.allows('view', Object.assign(unit, { pin: 0 }))).toBe(false);
  });
});

for (const database of databases.filter(isMySql)) {
  it(`on ${database.name}, a number matches no enum, uuid or float that merely converts to it`, async () => {
    @Entity()
    class Parcel {
      @PrimaryColumn('int') id;
      @Column('enum', { enum: ['sent', 'lost'] }) state;
      @Column('uuid') token;
      @Column('float') weight;
    }
    const token = 'ab9e2f4c-7a1d-4e3b-9c5f-6d8a1b2c3e4f';
    const app = await start({
      database,
      entities: [Parcel],
      seed: ({ manager }) => manager.insert(Parcel, { id: 1, state: 'sent', token, weight: 0.1 }),
    });
    for (const conditions of [{ state: 1 }, { token: 0 }, { weight: 0.1 }])
      expect(await visible(app, viewing(app, conditions), Parcel)).toEqual([]);
  });
}

const ZONED: [Database | undefined, object][] = [
  [databases.find(({ name }) => name === 'PostgreSQL'), {}],
  [databases.find(isMySql), { timezone: 'Z' }],
  [databases.find(isMySql), { timezone: '+02:00' }],
  [databases.find(isMySql), { timezone: 'Z', dateStrings: true }],
];

for (const [database, options] of ZONED) {
  if (!database) continue;
  describe(`dates on ${database.name} with ${JSON.stringify(options)}`, () => {
    @Entity()
    class Pass {
      @PrimaryColumn('int') id;
      @Column('date') day;
      @Column('date', { utc: true } as object) utcDay;
      @Column({ type: Date }) at;
    }

    // Jest's own `process.env` is a copy, which does not reach the clock.
    const env: NodeJS.ProcessEnv = runInThisContext('process.env');
    const { TZ } = env;
    afterEach(() => {
      if (TZ === undefined) delete env.TZ;
      else env.TZ = TZ;
    });

    let app: App;
    beforeAll(async () => {
      app = await start({
        database: connectedWith(database, options),
        entities: [Pass],
        // Berlin's summer time ends between the two days.
        seed: (source) =>
          source.query(`INSERT INTO pass VALUES
            (1, '2020-10-25', '2020-10-25', '2020-01-01 12:00:00'),
            (2, '2020-10-26', '2020-10-26', '2020-01-02 12:00:00')`),
      });
    }, 60_000);

    it.each(['Europe/Berlin', 'America/New_York'])(
      'are judged as they are stored, by a process in %s',
      async (zone) => {
        env.TZ = zone;
        expect(new Intl.DateTimeFormat().resolvedOptions().timeZone).toBe(zone);
        for (const name of ['day', 'utcDay'])
          expect(await visible(app, viewing(app, { [name]: '2020-10-25' }), Pass)).toEqual([1]);
        const at = LessThan(new Date('2020-01-01T11:30:00Z'));
        const ids = idsOf(await app.source.manager.findBy(Pass, { at }));
        expect(await visible(app, viewing(app, { at }), Pass)).toEqual(ids);
      },
    );
  });
}
