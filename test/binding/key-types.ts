import { createHash } from 'node:crypto';
import { type DataSource, EntitySchema, type EntitySchemaColumnOptions } from 'typeorm';
import { start } from '../support/app.js';
import { type Database, isMySql } from '../support/databases.js';
import { route } from './routes.js';

/** One kind of key. Each row is named after its usual spelling in a URL. */
export interface KeyType {
  column: EntitySchemaColumnOptions;
  /** The values that are saved, by name. */
  rows: Record<string, unknown>;
  /** Every other spelling that finds a row. */
  also?: (text: string) => string;
  /** Spellings that `also` allows. */
  aliases?: string[];
  /** Text that is a 404 without a query. */
  impossible: string[];
  /** Text that the database is asked about, and must not find. */
  absent?: string[];
}

const UUID = '0b9e2f4c-7a1d-4e3b-9c5f-6d8a1b2c3e4f';
const texts = (...values: string[]) => Object.fromEntries(values.map((value) => [value, value]));
const numbers = (...values: number[]) => Object.fromEntries(values.map((value) => [value, value]));
const lower = (text: string) => text.toLowerCase();
const withoutZeros = (scale: number) => (text: string) =>
  new RegExp(`^-?\\d+\\.\\d{1,${scale}}$`).test(text) ? text.replace(/\.?0+$/, '') : text;
const same = (value) => value;
const transformer = (to, from) => ({
  to: (value) => (value === null || value === undefined ? value : to(value)),
  from: (value) => (value === null ? value : from(value)),
});

enum Level {
  Low = 5,
  High = 1,
}

class Wrapped {
  constructor(readonly value: unknown) {}
}

class Encoded {
  constructor(readonly code: string) {}
  toString() {
    return this.code;
  }
}

const encode = (id) => `k${(Number(id) * 7 + 1000).toString(36)}`;
// As forgiving as parseInt: only the way back shows that something was cut.
const decode = (code) => Math.floor((parseInt(String(code).slice(1), 36) - 1000) / 7);

export function keyTypes(database: Database): Record<string, KeyType> {
  const { name } = database;
  const [isPostgres, isMaria] = [name === 'PostgreSQL', isMySql(database)];
  const binary = isPostgres ? 'bytea' : isMaria ? 'varbinary' : 'blob';
  const enumType = name === 'sql.js' ? 'simple-enum' : 'enum';
  const precision = name === 'sql.js' ? undefined : 3;

  const everywhere: Record<string, KeyType> = {
    integer: {
      column: { type: Number },
      rows: numbers(0, 1, 7, -7, 2147483647, -2147483648),
      impossible: [
        ...'07 +7 7.0 7abc 7e0 0x7 -0 --7 ٧ ７ 7,1 abc true null undefined NaN'.split(' '),
        ...[' 7', '7 ', '7\n', '7\0', '1 OR 1=1', '2147483648', '-2147483649', '9'.repeat(30)],
      ],
      absent: ['2'],
    },
    smallint: {
      column: { type: 'smallint' },
      rows: numbers(32767, -32768),
      impossible: ['32768', '-32769'],
    },
    bigint: {
      column: { type: 'bigint' },
      rows: texts('1', '9007199254740992', '9007199254740993', '9223372036854775807'),
      impossible: ['9223372036854775808', '-9223372036854775809', '9007199254740993.0', '1n'],
      absent: ['9007199254740994', '9223372036854775806', '-9223372036854775808'],
    },
    unselectedBigint: {
      column: { type: 'bigint', select: false },
      rows: texts('9007199254740993'),
      impossible: [],
      absent: ['9007199254740992'],
    },
    uuid: {
      column: { type: 'uuid' },
      rows: { [UUID]: UUID, [UUID.replace('0b', 'ff')]: UUID.replace('0b', 'ff').toUpperCase() },
      also: lower,
      aliases: [UUID.toUpperCase(), UUID.replace('b', 'B')],
      impossible: ['new', '0', `{${UUID}}`, UUID.replaceAll('-', ''), `${UUID} `, `${UUID}\n`],
      absent: [UUID.replace('0b', '0c')],
    },
    text: {
      column: { type: String, length: 8 },
      rows: texts('Hello', 'héllo', 'a b', 'a/b', "o'k\\", '%', '?', ':a', '0', '😀'.repeat(8)),
      impossible: ['Hello\0', '\0', 'Hello    ', '😀'.repeat(9)],
      absent: ['hello', 'HELLO', 'Hello ', ' Hello', 'Héllo', 'H%', '_', '00', '😁'.repeat(8)],
    },
    longText: {
      column: { type: 'text' },
      rows: texts('a'.repeat(1024), '😀'.repeat(600), 'pad '),
      impossible: ['a'.repeat(1025), 'a'.repeat(3000)],
      absent: ['pad'],
    },
    char: {
      column: { type: isMaria ? 'char' : 'character', length: 3 },
      rows: texts('EUR', 'US'),
      impossible: ['EURO', 'US '],
      absent: ['eur', 'EU'],
    },
    enum: {
      column: { type: enumType, enum: ['draft', 'live', 'gone'] },
      rows: texts('draft', 'live'),
      impossible: ['Draft', 'draft ', '1', 'other', 'length'],
      absent: ['gone'],
    },
    numericEnum: {
      column: { type: enumType, enum: Level },
      rows: numbers(Level.Low, Level.High),
      impossible: ['0', '2', '01', 'Low'],
    },
    decimal: {
      column: { type: 'decimal', precision: 5, scale: 2 },
      rows: texts('1.5', '0', '-0.25', '999.99'),
      also: withoutZeros(2),
      aliases: ['1.50', '0.0'],
      impossible: ['1.501', '1.500', '1000', '01.5', '.5', '1.', '-0', '-0.0', '15e-1', '1.5x'],
      absent: ['1.51', '2'],
    },
    wholeDecimal: {
      column: { type: 'decimal', precision: 4 },
      rows: texts('2'),
      impossible: ['1.5', '2.0', '10000'],
    },
    double: {
      column: { type: 'double precision' },
      rows: numbers(0.1, 0.30000000000000004, -2, 1e21),
      impossible: ['0.10', '0.1000000000000000001', '1e21', 'Infinity', 'NaN', '1e400', '-0'],
      absent: ['0.3', '5e-324', '1.7976931348623157e+308'],
    },
    boolean: {
      column: { type: Boolean },
      rows: { true: true, false: false },
      impossible: ['1', '0', 'TRUE', 't', 'yes'],
    },
    date: {
      column: { type: 'date' },
      rows: texts('2024-02-29', '2023-03-01'),
      impossible: ['2023-02-29', '2024-2-29', '20240229', '2024-13-01', '0000-00-00', 'today'],
      absent: ['2024-02-28', '9999-12-31'],
    },
    time: {
      column: { type: 'time' },
      rows: texts('09:30:00', '00:00:00'),
      impossible: ['9:30:00', '09:30', '24:00:00', '09:60:00', '09:30:00.0', 'allballs'],
      absent: ['09:30:01'],
    },
    timestamp: {
      column: { type: Date, precision },
      rows: {
        '2024-03-01T12:00:00.000Z': new Date('2024-03-01T12:00:00.000Z'),
        '2024-03-01T12:00:00.250Z': new Date('2024-03-01T12:00:00.250Z'),
      },
      also: (text) => text.replace(/(:\d\d)Z$/, '$1.000Z'),
      aliases: ['2024-03-01T12:00:00Z'],
      impossible: [
        ...['2024-02-30T12:00:00Z', '2024-03-01T12:00:00', '2024-03-01T12:00:00.2501Z'],
        ...['2024-03-01T25:00:00Z', '2024-03-01T13:00:00+01:00', '2024-03-01', 'now'],
      ],
      absent: ['2024-03-01T12:00:00.001Z', '9999-12-31T23:59:59.999Z', '1000-01-01T00:00:00Z'],
    },
    binary: {
      column: { type: binary },
      rows: { '00ff': Buffer.from([0, 255]), '61': Buffer.from('a') },
      also: lower,
      aliases: ['00FF'],
      impossible: ['0ff', '00ffzz', '0x00ff'],
      absent: ['00', '00ff00', '6120', '41'],
    },

    bigintAsNumber: {
      column: { type: 'bigint', transformer: transformer(same, Number) },
      rows: numbers(7, 2 ** 53),
      impossible: ['07', '7.0', '7x', '9007199254740993'],
    },
    bigintAsBigInt: {
      column: { type: 'bigint', transformer: transformer(String, BigInt) },
      rows: { '7': 7n, '9007199254740993': 9007199254740993n },
      impossible: ['07', '0x7', '9223372036854775808'],
      absent: ['9007199254740992'],
    },
    binaryUuid: {
      column: {
        type: binary,
        transformer: transformer(
          (uuid) => Buffer.from(uuid.replaceAll('-', ''), 'hex'),
          (bytes) =>
            Buffer.from(bytes)
              .toString('hex')
              .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'),
        ),
      },
      rows: texts(UUID),
      also: lower,
      aliases: [UUID.toUpperCase()],
      impossible: [`${UUID}zz`, `${UUID}0`, UUID.replaceAll('-', ''), 'new'],
    },
    hashid: {
      column: { type: Number, transformer: transformer(decode, encode) },
      rows: texts(encode(1), encode(2)),
      impossible: [
        '1',
        '2',
        `${encode(1)}!`,
        encode(1).toUpperCase(),
        encode(1.2),
        encode(2 ** 31),
      ],
      absent: [encode(3)],
    },
    cents: {
      column: {
        type: Number,
        transformer: transformer(
          (euros) => Math.round(euros * 100),
          (cents) => cents / 100,
        ),
      },
      rows: numbers(1, 19.99),
      impossible: ['1.001', '19.991', '1.0', 'abc'],
      absent: ['100'],
    },
    lowercased: {
      column: { type: String, transformer: transformer(lower, same) },
      rows: { 'ann@example.com': 'Ann@Example.com' },
      also: lower,
      aliases: ['ANN@example.com'],
      impossible: ['ann@example.com\0'],
      absent: ['ann@example.com '],
    },
    cut: {
      column: { type: String, transformer: transformer((text) => text.slice(0, 5), same) },
      rows: texts('hello'),
      impossible: ['hello world'],
    },
    hashed: {
      column: {
        type: String,
        transformer: transformer((text) => createHash('sha256').update(text).digest('hex'), same),
      },
      rows: texts('secret'),
      impossible: [],
      absent: ['Secret', createHash('sha256').update('secret').digest('hex')],
    },
    yesOrNo: {
      column: {
        type: String,
        transformer: transformer(
          (flag) => (flag ? 'Y' : 'N'),
          (letter) => letter === 'Y',
        ),
      },
      rows: { true: true, false: false },
      also: (text) => (lower(text) === 'true' ? 'true' : text),
      impossible: ['Y', 'N', '0', 'anything'],
    },
    dateAsSeconds: {
      column: {
        type: Number,
        transformer: transformer(
          (date) => Math.floor(date.getTime() / 1000),
          (seconds) => new Date(seconds * 1000),
        ),
      },
      rows: { '2024-03-01T12:00:00.000Z': new Date('2024-03-01T12:00:00.000Z') },
      impossible: ['2024-03-01T12:00:00.500Z', '1709294400'],
    },
    chained: {
      column: {
        type: Number,
        transformer: [
          transformer(
            (code) => Number(code.slice(4)),
            (id) => `INV-${id}`,
          ),
          transformer(
            (id) => id + 100,
            (id) => id - 100,
          ),
        ],
      },
      rows: texts('INV-1'),
      impossible: ['101', 'XXX-1', 'INV-01'],
    },
    textObject: {
      column: {
        type: String,
        transformer: transformer(
          ({ value }) => String(value),
          (value) => new Wrapped(value),
        ),
      },
      rows: { abc: new Wrapped('abc'), undefined: new Wrapped('undefined') },
      impossible: ['a\0'],
      absent: ['ABC', 'other'],
    },
    integerObject: {
      column: {
        type: Number,
        transformer: transformer(
          ({ value }) => value,
          (value) => new Wrapped(value),
        ),
      },
      rows: { 7: new Wrapped(7) },
      impossible: ['07', 'x'],
    },
    encodedObject: {
      column: { type: Number, transformer: transformer(decode, (id) => new Encoded(encode(id))) },
      rows: { [encode(1)]: new Encoded(encode(1)) },
      impossible: ['1'],
    },
  };

  const [long, next] = ['1'.repeat(40) + '.25', '1'.repeat(40) + '.26'];
  const longDecimal: KeyType = {
    column: { type: 'decimal', precision: 50, scale: 2 },
    rows: texts(long),
    impossible: [`${long}1`],
    absent: [next],
  };
  const own: Record<Exclude<Database['name'], 'MySQL'>, Record<string, KeyType>> = {
    'sql.js': {
      longDecimal: {
        column: { type: 'decimal' },
        rows: texts('0.1'),
        also: withoutZeros(30),
        impossible: ['0.10000000000000000001'],
      },
      unsigned: {
        column: { type: 'bigint', unsigned: true },
        rows: texts('9223372036854775807'),
        impossible: ['-1', '9223372036854775808'],
      },
      caseless: {
        column: { type: String, collation: 'NOCASE' },
        rows: { hello: 'Hello' },
        also: lower,
        aliases: ['HELLO'],
        impossible: [],
      },
    },
    PostgreSQL: {
      longDecimal,
      unsignedIsIgnored: {
        column: { type: 'int', unsigned: true },
        rows: numbers(-1),
        impossible: ['2147483648'],
      },
      timestamptz: { ...everywhere.timestamp, column: { type: 'timestamptz' } },
    },
    MariaDB: {
      longDecimal,
      tinyint: { column: { type: 'tinyint' }, rows: numbers(127), impossible: ['128'] },
      mediumint: { column: { type: 'mediumint' }, rows: numbers(8388607), impossible: ['8388608'] },
      unsigned: {
        column: { type: 'int', unsigned: true },
        rows: numbers(4294967295),
        impossible: ['-1', '4294967296'],
      },
      unsignedBigint: {
        column: { type: 'bigint', unsigned: true },
        rows: texts('18446744073709551615'),
        impossible: ['18446744073709551616'],
        absent: ['18446744073709551614'],
      },
      year: { column: { type: 'year' }, rows: numbers(2024), impossible: ['24', '2156'] },
      ascii: {
        column: { type: String, charset: 'ascii' },
        rows: texts('a?'),
        impossible: ['aé'],
      },
      latin1: {
        column: { type: String, charset: 'latin1' },
        rows: texts('é€', '?'),
        impossible: ['☃', '😀'],
        absent: ['e€'],
      },
      threeBytes: {
        column: { type: String, collation: 'utf8mb3_bin' },
        rows: texts('☃', '?'),
        impossible: ['😀'],
        absent: ['☃ '],
      },
      greek: {
        column: { type: String, charset: 'greek' },
        rows: texts('α', '?'),
        impossible: [],
        absent: ['☃', 'é'],
      },
    },
  };
  return { ...everywhere, ...own[name === 'MySQL' ? 'MariaDB' : name] };
}

/** An app with a table and a route `/<type>/:row` for each key type. */
export function keyApp(database: Database) {
  const types = Object.entries(keyTypes(database)).map(([name, { column, rows }]) => {
    const columns = { name: { type: 'text' }, id: { type: Number, primary: true }, key: column };
    return { name, rows, entity: new EntitySchema<any>({ name: `${name}Row`, columns } as any) };
  });
  const seed = async (source: DataSource) => {
    for (const { entity, rows } of types) {
      const values = Object.entries(rows).map(([name, key], id) => ({ id, name, key }));
      await source.getRepository(entity).insert(values);
    }
  };
  return start({
    database,
    entities: types.map(({ entity }) => entity),
    controllers: types.map(({ name, entity }) =>
      route(`${name}/:row`, { row: { entity, key: 'key' } }),
    ),
    configure: (app) =>
      app.set('json replacer', (_, value) => (typeof value === 'bigint' ? `${value}` : value)),
    seed,
  });
}
