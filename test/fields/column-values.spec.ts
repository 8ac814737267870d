import { beforeAll, describe, expect, it } from '@jest/globals';
import { Fields, Policy, where } from 'nestjs-can';
import { EntitySchema } from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases, isMySql } from '../support/databases.js';
import { verdictOf } from './depot.js';

/** A column, the values that it stores as they are, and those that would fail or become others. */
type Columns = Record<string, [options: object, good: unknown[], bad: unknown[]]>;

const NOON = new Date('2020-01-02T12:00:00Z');
const long = (length: number) => 'x'.repeat(length);

const EVERYWHERE: Columns = {
  name: [{ type: String }, ['a'], [true, NOON, Buffer.from('a'), ['a'], {}, 'a\0b']],
  roles: [
    { type: 'simple-array' },
    [['user', 'admin']],
    ['admin', ['user', ['admin']], ['admin\0'], ['user,admin']],
  ],
  price: [{ type: 'decimal', precision: 5, scale: 2 }, ['999.99'], ['', '0x10', 1000]],
  weight: [{ type: 'float' }, [1.5], ['NaN']],
  soldAt: [
    { type: Date },
    [NOON, '2020-02-29T00:00:00Z'],
    [5, 'Jan 5 2020', '2021-02-30', new Date('0099-06-01'), new Date('+010000-06-01')],
  ],
};

const SQLITE: Columns = { bytes: [{ type: 'blob' }, [Buffer.from('a\0b')], ['a\0b']] };

const POSTGRES: Columns = {
  code: [{ type: 'varchar', length: 3 }, ['abc'], ['abcd']],
  tags: [{ type: 'text', array: true }, [['a', null]], ['{admin}', ['a', {}]]],
  rate: [{ type: 'real' }, [1.5], ['NaN']],
};

// Outside strict mode, these servers cut a value down to what fits.
const MYSQL: Columns = {
  code: [{ type: 'varchar', length: 3 }, ['abc'], ['abcd']],
  title: [{ type: 'varchar' }, [long(255)], [long(256)]],
  note: [{ type: 'tinytext' }, [long(255)], ['é'.repeat(128)]],
  flags: [{ type: 'set', enum: ['a', 'b'] }, [['a', 'b']], ['a,b', ['a,b']]],
  mask: [{ type: 'bit' }, [1], [{ id: 1 }, [1]]],
  seenAt: [
    { type: 'timestamp' },
    ['2037-06-01T00:00:00Z'],
    ['1969-06-01T00:00:00Z', '2038-06-01T00:00:00Z'],
  ],
};

/** Stores a date as seconds, and anything else as NULL. */
const seconds = {
  to: (date) => (typeof date?.getTime === 'function' ? date.getTime() / 1000 : null),
  from: (count) => count && new Date(count * 1000),
};

describe.each(databases)("a column's value on $name", (database) => {
  const own = isMySql(database) ? MYSQL : database.name === 'PostgreSQL' ? POSTGRES : SQLITE;
  const columns = Object.entries({ ...EVERYWHERE, ...own });
  const Ware = new EntitySchema<any>({
    name: 'Ware',
    columns: {
      id: { type: Number, primary: true },
      count: { type: Number, nullable: true },
      spare: { type: Number, nullable: true },
      extra: { type: 'simple-json', nullable: true },
      paidAt: { type: Number, nullable: true, transformer: seconds },
      ...Object.fromEntries(
        columns.map(([name, [options]]) => [name, { nullable: true, ...options } as any]),
      ),
    },
  });

  @Policy(Ware)
  class WarePolicy {
    update() {
      return true;
    }
    keep() {
      return true;
    }
    sell() {
      return where({ count: 1 });
    }
    @Fields('keep', { except: [] }) never() {
      return false;
    }
  }

  let app: App;
  let ware: object;
  beforeAll(async () => {
    app = await start({
      database,
      entities: [Ware],
      authorization: { policies: [WarePolicy] },
      seed: ({ manager }) => manager.insert(Ware, { id: 1, count: 1, extra: 1, paidAt: NOON }),
    });
    ware = await app.source.manager.findOneByOrFail(Ware, { id: 1 });
  });
  const gate = (): any => app.gate.forUser({ id: 1 });

  it.each(columns)('is refused if %s would not hold it as it is', async (name, [, good, bad]) => {
    for (const value of [...good, ...bad]) {
      const verdict = await verdictOf(gate().authorizeChanges('update', ware, { [name]: value }));
      expect([value, verdict]).toEqual([value, good.includes(value) ? 'allowed' : 400]);
    }
  });

  it('is a change unless saving it surely leaves the column as it is', async () => {
    const keep = (record, body) => verdictOf(gate().authorizeChanges('keep', record, body));
    expect(await keep(ware, { count: '1', spare: null, extra: 1, paidAt: NOON })).toBe('allowed');
    const alike = { count: [1], spare: 'null', extra: '1', paidAt: NOON.toJSON() };
    expect(await keep(ware, alike)).toEqual(Object.keys(alike));
    const [partial] = await app.source.manager.find(Ware, { select: { id: true } });
    expect(await keep(partial, { paidAt: null })).toEqual(['paidAt']);
  });

  if (isMySql(database)) {
    it("is read from a locked row as it is now, and not from the transaction's snapshot", async () => {
      const { manager } = app.source;
      await manager.upsert(Ware, { id: 2, count: 1 }, ['id']);
      const verdict = await app.source.transaction(async (inner) => {
        await inner.count(Ware);
        await manager.update(Ware, 2, { count: 0 });
        const [locked] = await inner.find(Ware, {
          where: { id: 2 },
          select: { id: true },
          lock: { mode: 'pessimistic_write' },
        });
        return verdictOf(
          gate().using(inner).authorizeChanges('update', locked, { name: 'a' }, { after: 'sell' }),
        );
      });
      expect(verdict).toEqual([]);
    });
  }
});
