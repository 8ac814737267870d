import { afterEach, beforeAll, describe, expect, it } from '@jest/globals';
import { where } from 'nestjs-can';
import {
  And,
  ArrayContainedBy,
  ArrayContains,
  ArrayOverlap,
  EntitySchema,
  Equal,
  ILike,
  In,
  IsNull,
  JsonContains,
  LessThan,
  Like,
  MoreThanOrEqual,
  Not,
  Or,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { type Database, databases, isMySql } from '../support/databases.js';

const UUID = 'a0000000-0000-4000-8000-00000000000a';
const OTHER_UUID = 'b0000000-0000-4000-8000-00000000000b';
const at = (time: string) => new Date(`2024-05-06T${time}Z`);

interface Kind {
  column: object;
  /** Each is stored, and each is compared with. */
  values: unknown[];
  /** What the database does not store as it is given. */
  changes?: unknown[];
  patterns?: string[];
}

function kindsOf(database: Database): Record<string, Kind> {
  const [isPostgres, isSqlite] = [database.name === 'PostgreSQL', database.name === 'sql.js'];
  const time = isPostgres ? 'timestamp' : 'datetime';
  const text = {
    values: ['ann', 'Ann', 'ann ', 'änn', 'b', 'a%'],
    patterns: ['a%', 'A_n', '%n', 'an', 'annx', 'ann%%', '%ä%', 'Ä%', 'a\\%', '%b%'],
  };
  const collation = isSqlite ? 'NOCASE' : isPostgres ? 'C' : 'utf8mb4_bin';
  return {
    int: { column: { type: 'int' }, values: [0, 1, 10], changes: ['10', '01'] },
    bigint: { column: { type: 'bigint' }, values: ['9', '10'] },
    flag: { column: { type: 'boolean' }, values: [true, false], changes: [1] },
    price: {
      column: { type: 'decimal', precision: 6, scale: 1 },
      values: [1.5, '1.50', 1.6, 10],
      changes: [1.55, '1e1', 1.54],
    },
    whole: { column: { type: 'decimal', precision: 6 }, values: [1, 2], changes: [1.6] },
    ratio: { column: { type: 'double precision' }, values: [0.5, 1.5], changes: ['1.5'] },
    day: { column: { type: 'date' }, values: ['2024-05-06', '2024-05-07'] },
    second: {
      column: { type: time, ...(!isSqlite && { precision: 0 }) },
      values: [at('10:00:00'), at('10:00:01')],
      changes: [at('10:00:00.400'), at('10:00:00.600')],
    },
    instant: {
      column: { type: time, precision: 3 },
      values: [at('10:00:00.001'), at('10:00:00.002')],
    },
    text: { column: { type: 'varchar', length: 9 }, ...text },
    collated: { column: { type: 'varchar', length: 9, collation }, ...text, changes: ['ANN'] },
    short: {
      column: { type: 'varchar', length: 2 },
      values: ['1', '10', '9', 'ab'],
      changes: [10, 'ab  '],
    },
    role: { column: { type: 'simple-enum', enum: ['user', 'admin'] }, values: ['user', 'admin'] },
    uuid: {
      column: { type: isPostgres || database.name === 'MariaDB' ? 'uuid' : 'varchar' },
      values: [UUID, UUID.toUpperCase(), OTHER_UUID],
    },
    ...(!isSqlite && {
      padded: { column: { type: 'char', length: 4 }, values: ['ab', 'ab ', 'b'], patterns: ['%b'] },
    }),
    ...(isMySql(database) && { year: { column: { type: 'year' }, values: [2024, 2025] } }),
  };
}

const operators = (value: unknown, other: unknown) => ({
  equal: value,
  not: Not(value),
  below: LessThan(value),
  notFrom: Not(MoreThanOrEqual(value)),
  outside: Not(In([value, null])),
  both: And(MoreThanOrEqual(value), Not(other)),
  neither: Not(Or(Equal(value), Equal(other))),
});

describe.each(databases)('a check of one column on $name', (database) => {
  const kinds = kindsOf(database);
  const schemaOf = (name: string, column: object) =>
    new EntitySchema<any>({
      name: `of_${name}`,
      columns: { id: { type: 'int', primary: true }, it: { nullable: true, ...column } as any },
    });
  const isPostgres = database.name === 'PostgreSQL';
  const [Tags, Json] = [
    schemaOf('tags', { type: 'int', array: true }),
    schemaOf('json', { type: 'jsonb' }),
  ];
  const cases = Object.entries(kinds).map(([name, kind]) => ({
    name,
    ...kind,
    model: schemaOf(name, kind.column),
  }));
  const rowsOf = (values: unknown[]) => [...values, null].map((it, id) => ({ id, it }));
  let app: App;
  beforeAll(async () => {
    app = await start({
      database,
      entities: [...cases.map(({ model }) => model), ...(isPostgres ? [Tags, Json] : [])],
      async seed({ manager }) {
        for (const { model, values } of cases) await manager.insert(model, rowsOf(values));
        if (!isPostgres) return;
        await manager.insert(Tags, rowsOf([[], [1], [1, 2], [1, null], [3]]));
        await manager.insert(Json, rowsOf([{ a: 1 }, { a: 2 }]));
      },
    });
  });
  afterEach(() => void (app.queries.length = 0));

  const gateFor = (it: unknown) => app.gate.define('view', () => where({ it })).forUser({ id: 1 });

  async function expectAsFound(model: EntitySchema, conditions: object) {
    const { manager } = app.source;
    const records = await manager.find(model, { order: { id: 'ASC' } });
    for (const [name, it] of Object.entries(conditions)) {
      const found = (await manager.findBy(model, { it })).map(({ id }) => id);
      const maps = await gateFor(it).abilities(['view'], model, records);
      expect([name, maps]).toEqual([name, records.map(({ id }) => ({ view: found.includes(id) }))]);
    }
  }

  describe.each(cases)(
    'of the kind $name',
    ({ name, model, values, changes = [], patterns = [] }) => {
      it.each(values.map((value) => [value]))('compares with %p as find does', (value) =>
        expectAsFound(model, operators(value, values[1])),
      );

      for (const pattern of patterns) {
        it(`matches ${pattern} as find does`, () =>
          expectAsFound(model, {
            like: Like(pattern),
            unlike: Not(Like(pattern)),
            anyCase: ILike(pattern),
          }));
      }

      // A changed year that memory cannot compare is an error.
      for (const value of name === 'year' ? [] : [values[1], null, ...changes]) {
        it(`takes a change to ${JSON.stringify(value)} as it would be stored`, async () => {
          const { manager } = app.source;
          const record = Object.assign(await manager.findOneByOrFail(model, { id: 0 }), {
            it: value,
          });
          const conditions = [IsNull(), ...values.flatMap((one) => [one, LessThan(one)])];
          const [checked, found]: boolean[][] = [[], []];
          for (const it of conditions)
            checked.push(await gateFor(it).allows('view', model, record));
          await manager.update(model, 0, { it: value });
          for (const it of conditions) found.push(await manager.existsBy(model, { id: 0, it }));
          await manager.update(model, 0, { it: values[0] });
          expect(checked).toEqual(found);
        });
      }
    },
  );

  if (!isPostgres) return;

  it.each([[[1]], [[1, 2]], [[2, 3]], [[null, 3]]])('compares arrays with %j as find does', (set) =>
    expectAsFound(Tags, {
      contains: ArrayContains(set),
      lacks: Not(ArrayContains(set)),
      within: ArrayContainedBy(set),
      overlaps: ArrayOverlap(set),
    }),
  );

  it('looks into JSON as find does', () =>
    expectAsFound(Json, { has: JsonContains({ a: 1 }), lacks: Not(JsonContains({ a: 1 })) }));
});
