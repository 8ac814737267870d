import { describe, expect, it } from '@jest/globals';
import { Controller, Get, Param } from '@nestjs/common';
import { getDataSourceToken, TypeOrmModule } from '@nestjs/typeorm';
import { Can, ParamBinding, Policy, where } from 'nestjs-can';
import {
  ChildEntity,
  Column,
  type DataSource,
  Entity,
  EntitySchema,
  IsNull,
  Like,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  Raw,
  TableInheritance,
  ViewColumn,
  ViewEntity,
} from 'typeorm';
import { start } from '../support/app.js';
import { databases, isMySql } from '../support/databases.js';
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
