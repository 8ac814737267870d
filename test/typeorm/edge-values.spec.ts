import { beforeAll, describe, expect, it } from '@jest/globals';
import { noneOf, where } from 'nestjs-can';
import {
  And,
  ArrayContainedBy,
  ArrayContains,
  ArrayOverlap,
  Column,
  Entity,
  Equal,
  FindOperator,
  ILike,
  In,
  IsNull,
  JsonContains,
  LessThan,
  Like,
  MoreThan,
  Not,
  Or,
  PrimaryColumn,
  Raw,
  ViewColumn,
  ViewEntity,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { type Database, databases, isMySql } from '../support/databases.js';
import { ann, idsOf, viewing } from '../support/forum.js';

const UNSURE = 'Only the database can be sure';
const UUID = 'a0000000-0000-4000-8000-00000000000a';
const BARE_UUID = UUID.replaceAll('-', '');
const KELVIN = '\u212a';
const NOON = new Date('2024-05-06T12:00:00.001Z');
/** No double tells these two apart. */
const [EVEN, ODD] = ['9007199254740992', '9007199254740993'];

/** A column's options, what its rows hold from row 1 on, and the values and operators to try. */
type Case = [options: object, stored: string[], tried: unknown[]];

function casesOf(database: Database): Record<string, Case> {
  const [isPostgres, isSqlite] = [database.name === 'PostgreSQL', database.name === 'sql.js'];
  const collation = isSqlite ? 'NOCASE' : isPostgres ? 'C' : 'utf8mb4_general_ci';
  const enumeration = isSqlite ? 'simple-enum' : 'enum';
  const patterns = ['an_', 'A_n', 'a\\%', 'a%', 'k', KELVIN].map((pattern) => Like(pattern));
  const isNull = Raw((column) => `${column} IS NULL`);
  return {
    word: [
      { type: 'varchar' },
      ['ann', 'Ann', 'änn', 'an', 'a%', 'k', KELVIN, '\ufffd'],
      ['ann', 'änn', '\ud800', Buffer.from('ann'), NOON, ...patterns, ILike('K')],
    ],
    digits: [
      { type: 'varchar', ...(isPostgres && { enum: ['1'] }) },
      ['1', 'true', '10', EVEN],
      ['10'],
    ],
    collated: [{ type: 'varchar', collation }, ['ann', 'Ann'], ['ANN']],
    whole: [
      { type: 'int' },
      ['1', '2'],
      [
        Or(IsNull(), Equal(1)),
        Or(isNull, Equal(1)),
        In([null, 2]),
        And(In([null]), Not(2)),
        And(Not(2), In([null])),
      ],
    ],
    big: [{ type: 'bigint' }, ['1', ODD], [EVEN, '0x1']],
    price: [{ type: 'decimal', precision: 6, scale: 2 }, ['1', '10'], ['ten', Buffer.from('10')]],
    ratio: [{ type: 'double precision' }, ['1.5'], ['half']],
    single: [{ type: 'float' }, ['0'], []],
    flag: [{ type: 'boolean' }, ['0', '1'], [true, false, 1, 2, 'true']],
    day: [{ type: 'date' }, ['2024-05-06'], ['2024-5-6', '2024-05-06 00:00:00']],
    // SQLite's own clock writes no fraction, and the others keep more of one than a Date does.
    moment: isSqlite
      ? [{ type: 'datetime', precision: 3 }, ['2024-05-06 10:00:00'], []]
      : [
          isPostgres ? { type: 'timestamp' } : { type: 'datetime', precision: 6 },
          ['2024-05-06 10:00:00.001200'],
          [],
        ],
    note: [{ type: 'simple-json' }, ['"ann"'], ['ann', Like('a%')]],
    role: [
      { type: enumeration, enum: ['user', 'admin'] },
      ['user', 'admin'],
      ['user', IsNull(), In(['user', null]), ...(isPostgres ? [] : ['USER', 'b'])],
    ],
    ...(isMySql(database) && { born: [{ type: 'year' }, ['2024'], [24]] }),
    ...(isPostgres && {
      token: [{ type: 'uuid' }, [UUID, UUID.replaceAll('a', 'b')], [UUID.toUpperCase(), BARE_UUID]],
      padded: [{ type: 'char', length: 4 }, ['ab'], ['ab']],
      caseless: [{ type: 'citext' }, ['Ann'], ['ann', Like('a%')]],
      labels: [{ type: 'text', array: true }, ['{a}'], ['{a}']],
      numbers: [
        { type: 'int', array: true },
        ['{}', '{1}', '{1,2}', '{1,NULL}', '{3}'],
        [[1], [2, 3]].flatMap((set) =>
          [ArrayContains, ArrayContainedBy, ArrayOverlap].map((operator) => operator(set)),
        ),
      ],
      roles: [
        { type: 'enum', enum: ['a', 'b'], array: true },
        ['{}', '{a}', '{a,b}'],
        [ArrayContains(['a'])],
      ],
      data: [{ type: 'jsonb' }, ['{"a":1}', 'null'], [JsonContains({ a: 1 })]],
    }),
  };
}

/** What memory says of a record, or `undefined` if it leaves that to the database. */
function inMemory(gate, record: object): boolean | undefined {
  try {
    return gate.can('view', record);
  } catch (error) {
    if (!(error as Error).message.includes(UNSURE)) throw error;
  }
}

describe.each(databases)('values at the edge on $name', (database) => {
  const [isPostgres, isSqlite] = [database.name === 'PostgreSQL', database.name === 'sql.js'];
  const cases = casesOf(database);
  const ROWS = 9;

  @Entity()
  class Sample {
    @PrimaryColumn('int') id;
  }
  for (const [name, [options]] of Object.entries(cases))
    Column({ ...options, nullable: true })(Sample.prototype, name);

  @ViewEntity({
    expression: 'SELECT id, collated, digits, price, big, id + 0 AS total FROM sample',
  })
  class Untyped {}
  for (const name of ['id', 'collated', 'digits', 'price', 'big', 'total'])
    ViewColumn()(Untyped.prototype, name);

  /** The same table, for an app that leaves the enum's members to its migrations. */
  @Entity('sample', { synchronize: false })
  class Migrated {
    @PrimaryColumn('int') id;
    @Column(isSqlite ? 'simple-enum' : 'enum', { enum: [], nullable: true }) role;
  }

  let app: App;
  beforeAll(async () => {
    app = await start({ database, entities: [Sample, Untyped, ...(isPostgres ? [Migrated] : [])] });
    const rows = Array.from({ length: ROWS }, (_, at) => [
      at + 1,
      ...Object.values(cases).map(([, stored]) => (stored[at] ? `'${stored[at]}'` : 'NULL')),
    ]);
    await app.source.query(
      `INSERT INTO sample (id, ${Object.keys(cases).join(', ')}) VALUES (${rows.join('), (')})`,
    );
  });

  const first = (): Promise<any> => app.source.manager.findOneByOrFail(Sample, { id: 1 });
  const listed = async (conditions, filter?, model: any = Sample) =>
    idsOf(
      await app.source.manager.findBy(
        model,
        await viewing(app, conditions).where('view', model, filter),
      ),
    );
  const filtered = (filter) => listed({ id: MoreThan(0) }, filter);

  /** Where the database refuses a value, memory must not say yes either. */
  async function expectNoContradiction(model: any, name: string, tried: unknown[], rows: number) {
    const { manager } = app.source;
    const records = await manager.findBy<any>(model, { id: LessThan(rows + 2) });
    const dates = name === 'moment' ? [records.find(({ id }) => id === 1).moment] : [];
    const operators = [...tried, ...dates].flatMap((one) =>
      one instanceof FindOperator ? [one, Not(one)] : [Equal(one), Not(one), LessThan(one)],
    );
    const wrong: unknown[] = [];
    for (const operator of operators) {
      const gate = viewing(app, { [name]: operator });
      const answers = records.map((record) => inMemory(gate, record));
      const found = await manager.findBy(model, { [name]: operator }).then(idsOf, () => [0]);
      for (const [at, { id }] of records.entries())
        if (answers[at] === !found.includes(id)) wrong.push([id, operator.type, operator.value]);
    }
    expect(wrong).toEqual([]);
  }

  it.each(Object.keys(cases))('never have memory contradict find about %s', (name) =>
    expectNoContradiction(Sample, name, cases[name][2], cases[name][1].length),
  );

  it.each<[string, unknown[]]>([
    ['collated', ['ANN']],
    ['digits', isPostgres || isSqlite ? [9] : []],
    ['price', ['1']],
    ['big', ['01']],
    ['total', ['1']],
  ])("never have memory contradict find about a view's untyped %s", (name, tried) =>
    expectNoContradiction(Untyped, name, tried, 3),
  );

  it('are left to the database where it may store or compare them otherwise', async () => {
    const years = [999, 1000, 9999, 10_000].map((year) => new Date(year, 5, 1));
    const afterClockChange = Object.assign(new Date(NOON.getTime() + 7_200_000), {
      getTimezoneOffset: () => NOON.getTimezoneOffset() + 120,
    });
    const noon = new Date('2024-05-06T12:00:00Z');
    const pairs: [name: string, held: unknown, compared: unknown][] = [
      ...years.map((date): any => ['moment', date, noon]),
      ...years.map((date): any => ['moment', noon, date]),
      ['moment', NOON, afterClockChange],
      ['word', 'ann', 'ann\0'],
    ];
    if (isSqlite) pairs.push(['collated', 'ann', 'bob']);
    if (isPostgres) pairs.push(['token', BARE_UUID, UUID]);
    for (const [name, held, compared] of pairs) {
      const record = Object.assign(await first(), { [name]: held });
      const answer = inMemory(viewing(app, { [name]: Not(compared) }), record);
      expect([held, compared, answer]).toEqual([held, compared, undefined]);
    }
    const cut = Object.assign(await first(), { word: 'ann\0' });
    expect(inMemory(viewing(app, { word: MoreThan('ann') }), cut)).toBeUndefined();
  });

  it('are compared with text as text, digit for digit', async () => {
    expect(await listed({ word: 0 })).toEqual([]);
    expect(await listed({ digits: BigInt(ODD) })).toEqual([]);
    expect(await listed({ digits: BigInt(EVEN) })).toEqual([4]);
    expect(await filtered({ digits: true })).toEqual(isPostgres ? [2] : [1]);
  });

  it('are an error in a rule where the statement would misread them', async () => {
    const refused: [object, string][] = [
      [{ word: Not(Number.NaN) }, 'is compared with NaN'],
      [{ word: Not({ id: 1 }) }, 'is compared with an object'],
      [{ word: Raw(null!) }, 'has a Raw() without SQL'],
      [{ note: () => 'note' }, 'is compared with a function'],
    ];
    if (isPostgres)
      refused.push(
        [{ labels: ArrayOverlap('admin' as any) }, 'needs an array'],
        [{ labels: ArrayContains([]) }, 'empty ArrayContains()'],
        [{ data: JsonContains({}) }, 'empty JsonContains()'],
        [{ data: JsonContains([] as any) }, 'empty JsonContains()'],
        [{ data: JsonContains({ a: 1, b: undefined }) }, 'holds something that is undefined'],
        [{ data: { a: 1, b: undefined } }, 'holds something that is undefined'],
        [{ data: Not(where({ a: 1 })) }, 'is a column'],
      );
    else
      refused.push(
        [{ note: { a: 1 } }, 'is compared with an object'],
        [{ whole: ArrayOverlap([1]) }, 'which this database lacks'],
      );
    for (const [conditions, message] of refused)
      await expect(listed(conditions)).rejects.toThrow(message);
  });

  it('are a 400 in a filter where the statement would misread them', async () => {
    const days = ['soon', '1/2', '2021', '2021-02', '2021-02-30', '99 or 2021', 'x'.repeat(101)];
    const filters = [
      { flag: 'maybe' },
      { whole: LessThan(NOON) },
      { single: 'none' },
      ...(isPostgres ? [] : [{ price: 'nan' }]),
      ...(isSqlite ? [] : days.flatMap((day) => [{ day }, { moment: day }])),
    ];
    for (const filter of filters)
      expect([filter, await filtered(filter).catch(({ status }) => status)]).toEqual([filter, 400]);
    if (!isPostgres) expect(await filtered({ flag: 2 })).toEqual([]);
  });

  it("are a 400 in a filter's Raw that leaves its brackets by this dialect's rules", async () => {
    const own = isMySql(database)
      ? ["word = 'a\\'') OR (1 = 1 /* ' */", '1 = 1 #']
      : ["word = 'a\\') OR (1 = 1 /* ' */", '1 = 1 --x'];
    for (const sql of ['(1 = 1)) OR ((1 = 1)', ...own])
      await expect(filtered({ word: Raw(() => sql) })).rejects.toThrow('not one whole expression');
  });

  if (!isPostgres) return;

  it.each<[string, unknown, number[], number[]]>([
    ['role', Equal('gone'), [], [1, 2]],
    ['role', Not('gone'), [1, 2], []],
    ['role', MoreThan('gone'), [], []],
    ['role', In(['gone', 'user']), [1], [2]],
    ['roles', Equal(['a', 'b']), [3], [1, 2]],
    ['roles', Equal([]), [1], [2, 3]],
    ['roles', Equal('{a}'), [2], [1, 3]],
    ['roles', ArrayContains(['a', 'gone']), [], [1, 2, 3]],
    ['roles', ArrayOverlap(['b', 'gone']), [3], [1, 2]],
    ['roles', ArrayContainedBy(['gone']), [1], [2, 3]],
    ['data', JsonContains('{"a":1}' as any), [1], [2]],
    ['data', JsonContains(null!), [], []],
  ])('part the rows of %s rightly, as they are and under Not: %#', async (name, is, yes, no) => {
    expect([await listed({ [name]: is }), await listed({ [name]: Not(is) })]).toEqual([yes, no]);
  });

  it('are not taken for strangers to an enum whose members are not declared', async () => {
    expect(await listed({ role: Not('user') }, undefined, Migrated)).toEqual([2]);
  });

  it('do not make a pattern on an enum grant under noneOf', async () => {
    const gate = app.gate.define('view', () => noneOf(where({ role: Like('u%') }))).forUser(ann);
    await expect(gate.allows('view', await first())).rejects.toThrow('operator does not exist');
  });
});

describe('values at the edge on a database of an unknown dialect', () => {
  @Entity()
  class Sample {
    @PrimaryColumn('int') id;
    @Column('varchar') word;
    @Column('uuid') token;
    @Column('datetime') moment;
  }

  let app: App;
  beforeAll(async () => {
    app = await start({ entities: [Sample] });
    // The driver keeps its own options, and goes on as SQLite.
    Object.assign(app.source, { options: { ...app.source.options, type: 'mssql' } });
    await app.source.manager.insert(Sample, { id: 1, word: 'ann', token: UUID, moment: NOON });
  });

  it('are left to it', async () => {
    const record = await app.source.manager.findOneByOrFail(Sample, { id: 1 });
    expect(inMemory(viewing(app, { word: 'ann' }), record)).toBe(true);
    for (const conditions of [
      { word: Not(Like('A%')) },
      { token: UUID.toUpperCase() },
      { moment: LessThan(new Date(NOON.getTime() + 1)) },
    ])
      expect([conditions, inMemory(viewing(app, conditions), record)]).toEqual([
        conditions,
        undefined,
      ]);
  });
});
