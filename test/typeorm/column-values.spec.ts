import { beforeAll, describe, expect, it } from '@jest/globals';
import { Policy, where } from 'nestjs-can';
import { Column, Entity, PrimaryColumn, Raw } from 'typeorm';
import { type App, start } from '../support/app.js';
import { type Database, databases, isMySql } from '../support/databases.js';

/** A column's options, values that it can store, values that it cannot, and filters that it cannot read. */
type Case = [options: object, good: unknown[], bad: unknown[], badFilters?: unknown[]];

const bytes = Buffer.from('ab');
const picky = {
  to(value) {
    if (value === 'broken') throw new Error('It is broken.');
    return value;
  },
  from: (value) => value,
};

const COMMON: Record<string, Case> = {
  flag: [{ type: 'boolean' }, [true, false], ['yes', 1, bytes], ['maybe']],
  whole: [{ type: 'int' }, [7, '8'], [true, new Date(0), 'x'], ['x']],
  hour: [{ type: 'time' }, ['04:05:06'], [false, '4h']],
  wrapped: [{ type: 'varchar', length: 9, transformer: picky }, ['fine'], ['broken']],
};
const OWN: Record<'sqlite' | 'postgres' | 'mysql', Record<string, Case>> = {
  sqlite: {
    data: [{ type: 'blob' }, [bytes], [5]],
    word: [{ type: 'text', collation: 'NOCASE' }, ['Word', 12], ['a\0']],
    ratio: [{ type: 'real' }, [1.5, '2.5'], ['x'], ['x']],
  },
  postgres: {
    data: [{ type: 'bytea' }, [bytes, 'text'], [5, 'a\0']],
    tree: [{ type: 'jsonb' }, [{ a: 1 }], [{ a: '\0' }]],
    numbers: [{ type: 'int', array: true }, [[1, null]], [1, ['x']]],
    prices: [{ type: 'numeric', precision: 4, array: true }, [[1.5]], [[10_000]]],
    span: [{ type: 'interval', precision: 1 }, ['1 day', { days: 2 }], []],
    moment: [
      { type: 'timestamptz', precision: 1 },
      [new Date('2021-02-03T04:05:06.789Z')],
      ['0999-01-01', {}],
      ['2021-02', '0000-01-01', '20210230', '2021-02-03 25', 'soon', '1'.repeat(101)],
    ],
    token: [{ type: 'uuid' }, ['6f9619ff-8b86-d011-b42d-00c04fc964ff'], ['x'], ['x']],
    small: [{ type: 'smallint' }, [5], [40_000], [40_000]],
    large: [{ type: 'bigint' }, ['5'], ['9'.repeat(20)], ['9'.repeat(20)]],
    ratio: [{ type: 'real' }, [1.5], ['1e39'], ['x']],
    clock: [{ type: 'time', precision: 1 }, ['04:05:06.78'], ['x'], ['noon']],
  },
  mysql: {
    data: [{ type: 'varbinary', length: 4 }, [bytes], [5]],
    padded: [{ type: 'binary', length: 4 }, [bytes], [true]],
    single: [{ type: 'binary' }, [Buffer.from('a')], []],
    tree: [{ type: 'json' }, [{ a: 1 }], []],
    marks: [{ type: 'set', enum: ['a', 'b'] }, [], ['a', [{}]]],
    note: [{ type: 'tinytext' }, ['short'], ['x'.repeat(256)]],
    line: [{ type: 'varchar' }, ['short'], ['x'.repeat(256)]],
    code: [{ type: 'char', length: 4 }, ['ab  '], ['abcde']],
    amount: [{ type: 'decimal' }, [1.5], ['x'], ['x', new Date(0)]],
    ratio: [{ type: 'float' }, [1.5], ['1e39']],
    exact: [{ type: 'double' }, [1.5], ['x']],
    moment: [
      { type: 'timestamp', precision: 1 },
      [new Date('2021-02-03T04:05:06.700Z')],
      ['2040-01-01T00:00:00Z', '1960-01-01'],
      ['soon'],
    ],
  },
};

const casesOf = (database: Database) => ({
  ...COMMON,
  ...OWN[isMySql(database) ? 'mysql' : database.name === 'PostgreSQL' ? 'postgres' : 'sqlite'],
});

describe.each(databases)("a client's value on $name", (database) => {
  const cases = Object.entries(casesOf(database));

  @Entity()
  class Thing {
    @PrimaryColumn('int') id;
  }
  for (const [name, [options]] of cases)
    Column({ ...options, nullable: true })(Thing.prototype, name);

  @Policy(Thing)
  class ThingPolicy {
    update() {
      return true;
    }
    filled(_user, ...[, name]) {
      return where({ [name]: Raw((column) => `${column} IS NOT NULL`) });
    }
  }

  let app: App;
  beforeAll(async () => {
    app = await start({
      database,
      entities: [Thing],
      authorization: { policies: [ThingPolicy] },
      seed: ({ manager }) => manager.insert(Thing, [{ id: 1 }, { id: 2 }]),
    });
  });
  const gate = (): any => app.gate.forUser({});
  const load = (id: number) => app.source.manager.findOneByOrFail(Thing, { id });
  const statusOf = (work: Promise<unknown>) =>
    work.then(
      () => 200,
      (error) => error.status ?? error,
    );

  it.each(cases)('passes for %s only if it can be saved', async (name, [, good, bad]) => {
    const change = async (value: unknown) => [
      value,
      await statusOf(gate().authorizeChanges('update', await load(1), { [name]: value })),
    ];
    for (const value of good) {
      expect(await change(value)).toEqual([value, 200]);
      await app.source.manager.save(Object.assign(await load(1), { [name]: value }));
    }
    for (const value of bad) expect(await change(value)).toEqual([value, 400]);
  });

  it.each(cases.filter(([, [, good]]) => good.length > 0))(
    'stands in for the stored %s where the database is asked',
    async (name, [, good]) => {
      expect(await gate().allows('filled', await load(2), name)).toBe(false);
      for (const value of good) {
        const changed = Object.assign(await load(2), { [name]: value });
        expect([value, await gate().allows('filled', changed, name)]).toEqual([value, true]);
      }
    },
  );

  it.each(cases.filter(([, { 3: filters }]) => filters))(
    'is a 400 in a filter on %s if the statement could not read it',
    async (name, [, [good], , filters]) => {
      for (const value of filters!) {
        const status = await statusOf(gate().where('update', Thing, { [name]: value }));
        expect([value, status]).toEqual([value, 400]);
      }
      const conditions = await gate().where('update', Thing, { id: 2, [name]: good });
      expect(await app.source.manager.countBy(Thing, conditions)).toBe(0);
    },
  );
});
