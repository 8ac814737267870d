import { beforeAll, describe, expect, it } from '@jest/globals';
import { noneOf, where } from 'nestjs-can';
import { ArrayContains, EntitySchema } from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';

describe.each(databases)('a value that is not stored as it is given, on $name', (database) => {
  const isPostgres = database.name === 'PostgreSQL';
  class Row {}
  const arrays = {
    codes: { type: 'varchar', length: 2, array: true, nullable: true },
    prices: { type: 'decimal', precision: 4, scale: 1, array: true, nullable: true },
  } as const;
  const schema = new EntitySchema<any>({
    name: 'Row',
    target: Row,
    columns: {
      id: { type: 'int', primary: true },
      later: { type: 'int', insert: false, nullable: true },
      ...(isPostgres && arrays),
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
});
