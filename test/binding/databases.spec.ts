import { beforeAll, describe, expect, it, jest } from '@jest/globals';
import { Controller, Get, Param, Put } from '@nestjs/common';
import { Can, fromRequest, ParamBinding, recordOf } from 'nestjs-can';
import { Column, DataSource, Entity, EntitySchema, PrimaryColumn, QueryFailedError } from 'typeorm';
import { type App, start } from '../support/app.js';
import { type Database, databases } from '../support/databases.js';
import { answers, found, route } from './routes.js';

@Entity()
class Tag {
  @PrimaryColumn() name: string;
  @Column({ default: 'old' }) state: string;
}

/** The same server, reached with other options. */
function connectedWith(database: Database, options: object): Database {
  const create = async () => {
    const created = await database.create();
    return { ...created, options: { ...created.options, ...options } as any };
  };
  return { ...database, create };
}

/** Tests of one server's own ways, if it is there. */
function on(names: Database['name'] | Database['name'][], tests: (database: Database) => void) {
  for (const database of databases.filter(({ name }) => [names].flat().includes(name))) {
    describe(`a lookup only on ${database.name}`, () => tests(database));
  }
}

const tags = (database: Database, ...names: string[]) =>
  start({
    database,
    entities: [Tag],
    controllers: [route(':tag', { tag: {} })],
    seed: ({ manager }) =>
      manager.insert(
        Tag,
        names.map((name) => ({ name })),
      ),
  });

const withKey = (database: Database, name: object) => {
  const entity = new EntitySchema<any>({
    name: 'Row',
    columns: { id: { type: Number, primary: true }, name } as any,
  });
  return start({
    database,
    entities: [entity],
    controllers: [route(':row', { row: { key: 'name' } })],
  });
};

describe.each(databases)('a lookup on $name', (database) => {
  it.each([
    ['is down', (source: DataSource) => source.destroy()],
    ['has lost the table', (source: DataSource) => source.query('DROP TABLE tag')],
  ])('is a 500 if the database %s, and nothing else runs', async (_, fail) => {
    const ran: string[] = [];
    const pipe = ParamBinding.with({ missing: () => ran.push('missing') });
    @Controller()
    class Routes {
      @Get('checked/:tag')
      @Can('see', 'tag')
      checked(@Param('tag', pipe) _tag: Tag) {
        ran.push('handler');
      }
      @Get('open/:tag')
      open(@Param('tag', pipe) _tag: Tag) {
        ran.push('handler');
      }
    }
    const app = await start({
      database,
      entities: [Tag],
      controllers: [Routes],
      authorization: { gates: { see: () => ran.push('gate') > 0 } },
    });
    await fail(app.source);
    for (const url of ['/checked/a', '/open/a', '/open/%C3%A9'])
      await app.as({ id: 1 }).get(url).expect(500);
    expect(ran).toEqual([]);
  });

  it('sees a change at once, where TypeORM caches every query', async () => {
    const cache = { alwaysEnabled: true, duration: 60_000 };
    const app = await tags(connectedWith(database, { cache }), 'a');
    expect(await found(app, '/a')).toBe('a');
    await app.source.query('DELETE FROM tag');
    expect(await found(app, '/a')).toBe(404);
  });

  it("finds a timestamp that the database's own clock wrote", async () => {
    const app = await withKey(database, { type: Date });
    const table = app.source.driver.escape('row');
    await app.source.query(`INSERT INTO ${table} VALUES (1, '2024-03-01 12:00:00')`);
    const [{ name }] = await app.source.manager.find<any>('Row');
    expect(await found(app, `/${name.toISOString()}`)).toBe(name.toISOString());
  });
});

describe('an unusual key', () => {
  @Entity()
  class Ticket {
    @PrimaryColumn() id: number;
    @Column({ collation: 'NOCASE' }) name: string;
    @Column() mark: string;
    @Column('bigint', { select: false }) serial: string;
    @Column('datetime') at: Date;
    @Column('blob') bytes: Buffer;
    @Column({ transformer: { to: (euros) => euros * 100, from: (cents) => cents } }) price: number;
    @Column({ transformer: { to: (code) => code.slice(4), from: (code) => code.toUpperCase() } })
    code: string;
  }

  const inBody = (key: string) =>
    recordOf(
      Ticket,
      fromRequest((request: any) => request.body.key),
      { key },
    );
  @Controller()
  class Bodies {
    @Put('mark')
    @Can('see', inBody('mark'))
    mark() {}

    @Put('serial')
    @Can('see', inBody('serial'))
    serial() {}
  }

  const [SERIAL, AT] = ['9007199254740992', '2024-03-01T12:00:00Z'];
  const missing = () => ({ name: 'none' });
  let app: App;
  beforeAll(async () => {
    app = await start({
      entities: [Ticket],
      controllers: [
        Bodies,
        ...['name', 'serial', 'at', 'bytes', 'price', 'code'].map((key) =>
          route(`${key}/:ticket`, { ticket: { key, missing } }),
        ),
      ],
      authorization: { gates: { see: () => true } },
      seed: ({ manager }) =>
        manager.insert(Ticket, {
          id: 1,
          name: 'Ann',
          mark: '\ufffd',
          serial: SERIAL,
          at: new Date(AT),
          bytes: Buffer.from([255]),
          price: 1,
          code: 'INV-abcdef',
        }),
    });
  });

  it('is in the record as it is stored, and not at all if it is not selected', async () => {
    expect(await found(app, '/name/ANN')).toBe('Ann');
    const { record } = (await app.as(null).get(`/serial/${SERIAL}`)).body;
    expect([record.name, record.serial]).toEqual(['Ann', undefined]);
  });

  it('is not read as a time if it is text', async () => {
    expect(await found(app, '/name/Ann.000')).toBe('none');
  });

  it('finds no row through a transformer that neither gives it back nor hashes it', async () => {
    const expected = { '/price/1': 'none', '/code/XXX-abcdef': 'none' };
    expect(await answers(app, expected)).toEqual(expected);
  });

  it('is not asked about if a body holds a rounded number, half a character or empty text', async () => {
    const put = (path: string, key: unknown) => app.as({ id: 1 }).put(path).send({ key });
    await put('/serial', SERIAL).expect(200);
    await put('/mark', '\ufffd').expect(200);
    app.queries.length = 0;
    await put('/serial', Number(SERIAL)).expect(404);
    await put('/mark', '\ud800').expect(404);
    await put('/mark', '').expect(404);
    expect(app.queries).toEqual([]);
  });

  it.each([
    ['/name/é', 'ER_CANT_AGGREGATE_2COLLATIONS', 'none'],
    ['/name/e', 'ER_CANT_AGGREGATE_2COLLATIONS', 500],
    ['/bytes/ff', 'ER_CANT_AGGREGATE_2COLLATIONS', 500],
    ['/name/é', 'ER_LOCK_DEADLOCK', 500],
    [`/at/${AT}`, 'ER_WRONG_VALUE', 'none'],
    [`/at/${AT}`, 'ER_LOCK_DEADLOCK', 500],
    ['/name/e', 'ER_WRONG_VALUE', 500],
    ['/name/e', '22P02', 500],
  ])('counts as missing only if it has caused the error: %s, %s', async (url, code, answer) => {
    const error = new QueryFailedError('', [], Object.assign(new Error(code), { code }));
    // sql.js has one runner for everything.
    const query = jest.spyOn(app.source.createQueryRunner(), 'query').mockRejectedValue(error);
    expect(await found(app, url).finally(() => query.mockRestore())).toBe(answer);
  });
});

on(['MariaDB', 'MySQL'], (database) => {
  it('ignores letter case only where the column declares that', async () => {
    const app = await withKey(database, { type: String, collation: 'utf8mb4_general_ci' });
    await app.source.manager.insert('Row', { id: 1, name: 'Hello' });
    expect(await found(app, '/hello')).toBe('Hello');
  });

  it.each(['utf8_general_ci', 'latin1_swedish_ci'])(
    'finds no other row for text that a connection in %s cannot carry',
    async (charset) => {
      const app = await tags(connectedWith(database, { charset }), '?', '??', '????', 'é');
      const expected = { '/%C3%A9': 'é', '/%E2%98%83': 404, '/%F0%9F%98%80': 404 };
      expect(await answers(app, expected)).toEqual(expected);
    },
  );

  it('answers 404 to an emoji as the key of a table that is utf8mb3, unknown to the entity', async () => {
    const app = await tags(database, 'é', '?');
    await app.source.query('ALTER TABLE tag CONVERT TO CHARACTER SET utf8mb3');
    expect([await found(app, '/%C3%A9'), await found(app, '/%F0%9F%98%80')]).toEqual(['é', 404]);
  });

  it.each([
    ['timestamp', 'Z'],
    ['timestamp', '+09:00'],
    ['datetime', '+09:00'],
  ])('answers 404 to the year 9999 as a %s key, in the time zone %s', async (type, timezone) => {
    const app = await withKey(connectedWith(database, { timezone }), { type });
    await app.source.manager.insert('Row', { id: 1, name: new Date('2024-03-01T12:00:00Z') });
    expect(await found(app, '/2024-03-01T12:00:00Z')).toBe('2024-03-01T12:00:00.000Z');
    expect(await found(app, '/9999-12-31T23:59:59Z')).toBe(404);
  });

  it('uses the index of a text key', async () => {
    const app = await tags(database, 'a', 'b', 'c', 'd');
    await found(app, '/c');
    const [plan] = await app.source.query(`EXPLAIN ${app.queries[0]}`, ['c', Buffer.from('c')]);
    expect(plan).toMatchObject({ key: 'PRIMARY', type: 'const' });
  });

  it('refuses a single-precision key at startup', async () => {
    await expect(withKey(database, { type: 'float' })).rejects.toThrow('Row.name is of type float');
  });
});

on('PostgreSQL', (database) => {
  it('answers 404 for a uuid column that the entity calls a string', async () => {
    const uuid = '0b9e2f4c-7a1d-4e3b-9c5f-6d8a1b2c3e4f';
    const app = await tags(database, uuid);
    await app.source.query('ALTER TABLE tag ALTER name TYPE uuid USING name::uuid');
    expect([await found(app, `/${uuid}`), await found(app, '/new')]).toEqual([uuid, 404]);
  });

  it('answers 500 if the same error comes from the schema and not from the text', async () => {
    const app = await tags(database, 'a');
    await app.source.query(`ALTER TABLE tag RENAME TO old;
      CREATE VIEW tag AS SELECT name, state::integer AS state FROM old`);
    expect(await found(app, '/a')).toBe(500);
  });

  it("answers 404 to text that the database's encoding lacks", async () => {
    const create = async () => {
      const own = await database.create();
      const admin = await new DataSource(own.options).initialize();
      const url = `${(own.options as any).url}_latin1`;
      const name = url.split('/').at(-1);
      await admin.query(`CREATE DATABASE ${name} ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0`);
      const drop = async () => {
        await admin.query(`DROP DATABASE ${name} WITH (FORCE)`).finally(() => admin.destroy());
        await own.drop();
      };
      return { options: { ...own.options, url } as any, drop };
    };
    const app = await tags({ ...database, create }, 'é');
    expect([await found(app, '/%C3%A9'), await found(app, '/%E2%98%83')]).toEqual(['é', 404]);
  });

  it('refuses an array as the key at startup', async () => {
    await expect(withKey(database, { type: 'text', array: true })).rejects.toThrow(
      'Row.name is an array, which text cannot name exactly.',
    );
  });
});
