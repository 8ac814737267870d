import { beforeAll, describe, expect, it } from '@jest/globals';
import { noneOf, where } from 'nestjs-can';
import { ArrayContains, EntitySchema, Like, MoreThan } from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases, isMySql } from '../support/databases.js';

describe.each(databases)('a value that is not stored as it is given, on $name', (database) => {
  const isPostgres = database.name === 'PostgreSQL';
  class Row {}
  const arrays = {
    codes: { type: 'varchar', length: 2, array: true, nullable: true },
    prices: { type: 'decimal', precision: 4, scale: 1, array: true, nullable: true },
  } as const;
  const rounding = {
    whole: { type: 'decimal', precision: 4, nullable: true },
    code: { type: 'varchar', length: 2, nullable: true },
    moment: { type: isPostgres ? 'timestamp' : 'datetime', precision: 0, nullable: true },
  } as const;
  const ofMySql = {
    bare: { type: 'decimal', nullable: true },
    ratio: { type: 'double', precision: 4, scale: 1, nullable: true },
    second: { type: 'datetime', nullable: true },
    padded: { type: 'char', length: 4, nullable: true },
    state: { type: 'enum', enum: ['open', 'shut'], nullable: true },
  } as const;
  const schema = new EntitySchema<any>({
    name: 'Row',
    target: Row,
    columns: {
      id: { type: 'int', primary: true },
      later: { type: 'int', insert: false, nullable: true },
      ...(isPostgres && arrays),
      ...(database.name !== 'sql.js' && rounding),
      ...(isMySql(database) && (ofMySql as object)),
    },
  });
  let app: App;
  beforeAll(async () => {
    app = await start({ database, entities: [schema] });
  });

  /** What the check says before and after the record is saved, and then what the list says. */
  async function answers(rule: unknown, record: any) {
    const gate = app.gate.define('view', () => rule as any).forUser({});
    const { manager } = app.source;
    const before = await gate.allows('view', record);
    await manager.save(record);
    const listed = await manager.existsBy(Row, await gate.where('view', Row, { id: record.id }));
    return [before, await gate.allows('view', record), listed];
  }
  const made = (values: object): any => app.source.manager.create(Row, values);

  it('does not grant from a column that an insert leaves out, though the app gives the key', async () => {
    expect(await answers(where({ later: 1 }), made({ id: 1, later: 1 }))).toEqual([
      false,
      false,
      false,
    ]);
    const loaded: any = await app.source.manager.findOneByOrFail<any>(Row, { id: 1 });
    loaded.later = 1;
    expect(await answers(where({ later: 1 }), loaded)).toEqual([true, true, true]);
  });

  if (isPostgres)
    it.each([
      [2, 'codes', 'ab  ', 'ab'],
      [3, 'prices', 1.54, 1.5],
    ])('judges the items of an array as they are stored: %i, %s', async (id, name, given, kept) => {
      await app.source.manager.insert<any>(Row, { id });
      const loaded: any = await app.source.manager.findOneByOrFail<any>(Row, { id });
      loaded[name] = [given];
      const rule = noneOf(where({ [name]: ArrayContains([kept]) }));
      expect(await answers(rule, loaded)).toEqual([false, false, false]);
    });

  const noon = (milliseconds: number) => new Date(2021, 5, 6, 12, 0, 0, milliseconds);
  /** A column, a value, and a rule that the value satisfies only until it is stored. */
  const changes: [string, unknown, unknown][] = [
    ['whole', 1.4, where({ whole: MoreThan(1) })],
    ['code', 'ab ', where({ code: Like('ab_') })],
    ['moment', noon(400), where({ moment: MoreThan(noon(0)) })],
  ];
  if (isPostgres)
    changes.push(['prices', [1, 1.5, 2.54], noneOf(where({ prices: ArrayContains([2.5]) }))]);
  if (isMySql(database))
    changes.push(
      ['bare', 1.4, where({ bare: MoreThan(1) })],
      ['ratio', 1.04, where({ ratio: MoreThan(1) })],
      ['second', noon(400), where({ second: MoreThan(noon(0)) })],
      ['padded', 'ab ', where({ padded: Like('ab_') })],
      ['state', '2', noneOf(where({ state: 'shut' }))],
    );

  if (database.name !== 'sql.js')
    it.each(changes)('does not grant from what saving takes off %s', async (name, value, rule) => {
      const { manager } = app.source;
      await manager.delete(Row, 9);
      await manager.insert<any>(Row, { id: 9 });
      const record = Object.assign(await manager.findOneByOrFail<any>(Row, { id: 9 }), {
        [name]: value,
      });
      const gate = app.gate.define('view', () => rule as any).forUser({});
      const isAllowed = await gate.allows('view', record).catch((error) => {
        expect(error.message).toContain('what the database would store for it is not known');
        return false;
      });
      await manager.save(record);
      const isListed = await manager.existsBy(Row, await gate.where('view', Row, { id: 9 }));
      expect([isAllowed, isListed]).toEqual([false, false]);
    });
});
