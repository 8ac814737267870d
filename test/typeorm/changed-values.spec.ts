import { beforeAll, describe, expect, it } from '@jest/globals';
import { noneOf, where } from 'nestjs-can';
import { Column, Entity, PrimaryColumn, Raw } from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases, isMySql } from '../support/databases.js';

/** A column's options, the value that it is given, SQL about it as `$`, and the value that it had. */
type Case = [options: object, given: unknown, test: string, before?: unknown];
type Cases = Record<'all' | 'sqlite' | 'postgres' | 'mysql', Record<string, Case>>;

const bytes = Buffer.from('ab');
const [text, short] = [{ type: 'text' }, { type: 'varchar', length: 2 }];
const padded = 'a'.padEnd(300);

/** The SQL is true of what the column stores. */
const STORED: Cases = {
  all: {
    'null for text': [text, null, '$ IS NULL', 'a'],
    'digits for text': [{ type: 'varchar' }, '007', "$ LIKE '00_'"],
    'spaces after text': [text, padded, 'LENGTH($) = 300'],
  },
  sqlite: {
    'a number for a blob': [{ type: 'blob' }, 5, "typeof($) = 'integer'"],
    'digits for a blob': [{ type: 'blob' }, '5', "typeof($) = 'text'"],
    'bytes for text': [text, bytes, "typeof($) = 'blob'"],
    'true for text': [text, true, "$ = '1'"],
    'a long integer': [{ type: 'bigint' }, '9007199254740993', '$ % 2 = 1'],
    'a whole number for a real': [{ type: 'real' }, 5, '$ / 2 = 2.5'],
  },
  postgres: {
    'spaces that do not fit': [short, 'ab  ', 'LENGTH($) = 2'],
    'spaces after one character': [{ type: 'char' }, 'a  ', 'OCTET_LENGTH($) = 1'],
    'less than a fixed length': [{ type: 'char', length: 4 }, 'a', 'OCTET_LENGTH($) = 4'],
    'a fraction': [{ type: 'numeric' }, 1.5, '$ = 1.5'],
    'too long a fraction': [{ type: 'numeric', precision: 4, scale: 1 }, 1.54, '$ = 1.5'],
    'a part of a second': [
      { type: 'timestamptz', precision: 0 },
      new Date('2021-02-03T04:05:06.700Z'),
      'EXTRACT(SECOND FROM $) = 7',
    ],
  },
  mysql: {
    'a letter of two bytes': [short, 'É', 'CHAR_LENGTH($) = 1'],
    'spaces that do not fit': [short, 'ab  ', 'LENGTH($) = 2'],
    'spaces past the default length': [{ type: 'varchar' }, padded, 'LENGTH($) = 255'],
    'only spaces': [{ type: 'varchar' }, '  ', 'LENGTH($) = 2'],
    'spaces in a fixed length': [{ type: 'char', length: 4 }, 'a  ', 'LENGTH($) = 1'],
    'a few bytes': [{ type: 'varbinary', length: 4 }, bytes, 'LENGTH($) = 2'],
    'too few bytes': [{ type: 'binary', length: 4 }, bytes, 'LENGTH($) = 4'],
    'too long a fraction': [{ type: 'decimal', precision: 4, scale: 1 }, 1.54, '$ = 1.5'],
  },
};

/** The column refuses the value, or stores one of which the SQL is false. */
const NEVER: Cases = {
  all: {
    'an object for text': [text, { a: 1 }, '1 = 1 OR $ IS NULL'],
    'a list of the number that it had': [{ type: 'int' }, [1], '1 = 1 OR $ IS NULL', 1],
  },
  sqlite: {},
  postgres: {
    'too long a text': [short, 'abc', "$ = 'ab'"],
    'too long an item': [{ ...short, array: true }, ['a', 'abc'], "'ab' = ANY($)"],
  },
  mysql: {
    'too long a text': [short, 'abc', "$ = 'ab'"],
    'a word for a decimal': [{ type: 'decimal' }, 'x', '$ = 0'],
    'a word for an integer': [{ type: 'int' }, 'x', '$ = 0'],
    'a word for a double': [{ type: 'double' }, 'x', '$ = 0'],
    'a word for a float': [{ type: 'float' }, 'x', '$ = 0'],
    'a year of two digits': [{ type: 'year' }, 24, '$ < 2000'],
    'a double that is rounded': [{ type: 'double', precision: 4, scale: 1 }, 1.54, '$ > 1.52'],
    'a float that is rounded': [{ type: 'float', precision: 4, scale: 1 }, 1.54, '$ > 1.52'],
    "a member's position": [{ type: 'enum', enum: ['a', 'b'] }, '2', "$ <> 'b'"],
  },
};

describe.each(databases)('a value that has changed in memory, on $name', (database) => {
  const own = isMySql(database) ? 'mysql' : database.name === 'PostgreSQL' ? 'postgres' : 'sqlite';
  const [stored, never] = [STORED, NEVER].map((cases, group) =>
    Object.entries({ ...cases.all, ...cases[own] }).map(
      ([name, [options, given, test, before]], at) => {
        const property = `c${group}_${at}`;
        const conditions = { [property]: Raw((column) => test.replace('$', () => column)) };
        return { name, property, options, given, before, conditions };
      },
    ),
  );
  const all = [...stored, ...never];

  @Entity()
  class Thing {
    @PrimaryColumn('int') id;
  }
  for (const { property, options } of all)
    Column({ ...options, nullable: true })(Thing.prototype, property);

  let app: App;
  beforeAll(async () => {
    const values = Object.fromEntries(all.map(({ property, before }) => [property, before]));
    app = await start({
      database,
      entities: [Thing],
      seed: ({ manager }) =>
        manager.insert(
          Thing,
          [1, 2].map((id) => ({ id, ...values })),
        ),
    });
  });

  /** What a check says of the changed record by itself, and in a page. */
  async function answers(rule: unknown, property: string, given: unknown) {
    const gate = app.gate.define('view', () => rule as any).forUser({});
    const thing = await app.source.manager.findOneByOrFail(Thing, { id: 1 });
    thing[property] = given;
    const orRefused = (error: Error) => {
      if (!error.message.includes('save the record first')) throw error;
      return false;
    };
    return [
      await gate.allows('view', thing).catch(orRefused),
      await gate.abilities(['view'], [thing, thing]).then(([{ view }]) => view, orRefused),
    ];
  }

  it.each(stored)('is judged as it is stored: $name', async ({ property, given, conditions }) => {
    const { manager } = app.source;
    await manager.update(Thing, 2, { [property]: given });
    expect(await manager.existsBy(Thing, { id: 2, ...conditions })).toBe(true);
    expect(await answers(where(conditions), property, given)).toEqual([true, true]);
    expect(await answers(noneOf(where(conditions)), property, given)).toEqual([false, false]);
  });

  it.each(never)('is not taken for another: $name', async ({ property, given, conditions }) => {
    expect(await answers(where(conditions), property, given)).toEqual([false, false]);
  });
});
