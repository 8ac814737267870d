import { beforeAll, describe, expect, it } from '@jest/globals';
import { allowed, anyOf, noneOf, where } from 'nestjs-can';
import { And, EntitySchema, Equal, In, IsNull, LessThan, MoreThan, Not, Or, Raw } from 'typeorm';
import { type App, start } from '../support/app.js';

const Item = new EntitySchema<any>({
  name: 'Item',
  columns: {
    id: { type: 'int', primary: true },
    size: { type: 'int' },
    rank: { type: 'int' },
    name: { type: 'varchar' },
    at: { type: 'datetime' },
    bytes: { type: 'blob' },
  },
  relations: {
    owner: { type: 'many-to-one', target: 'Item' },
    keeper: { type: 'many-to-one', target: 'Item' },
  },
});

const day = (number: number) => new Date(Date.UTC(2024, 0, number));
const raw = (value: unknown) => Raw((column) => `${column} = :value`, { value });
class Sized {
  constructor(readonly size: number) {}
}
const long = (last: number) => [...Array.from({ length: 40 }, () => ({ size: 7 })), { size: last }];

/** The first holds for every item, and the second, which is much like it, for none. */
const PAIRS: [string, unknown, unknown][] = [
  ['a value', { size: 1 }, { size: 2 }],
  ['a column', { size: 1 }, { rank: 1 }],
  ['one more column', { size: 1 }, { size: 1, rank: 1 }],
  ['a third column', { size: 1, rank: 2, name: 'a' }, { size: 1, rank: 2, name: 'b' }],
  ['the second of three columns', { size: 1, rank: 2, name: 'a' }, { size: 1, rank: 1, name: 'a' }],
  ['a column beside a related key', { owner: { id: 1, size: 1 } }, { owner: { id: 1, size: 2 } }],
  ['whether there is a related record', { owner: anyOf(true) }, { keeper: anyOf(true) }],
  ['one more alternative', [{ size: 2 }, { size: 1 }], [{ size: 2 }]],
  ['the last alternative', [{ size: 2 }, { size: 1 }], [{ size: 2 }, { size: 3 }]],
  ['the last of many alternatives', long(1), long(2)],
  ['OR and AND', [{ size: 1 }, { rank: 1 }], { size: 1, rank: 1 }],
  ['an operand', { size: Equal(1) }, { size: Equal(2) }],
  ['an operand among alternatives', [{ size: Equal(1) }], [{ size: Equal(2) }]],
  ['an alternative that is an instance', [{ size: 2 }, new Sized(1)], [{ size: 2 }]],
  ['operators and a value', { name: Equal('a'), size: Equal(1) }, { name: 'size' }],
  ['an operator', { size: LessThan(2) }, { size: MoreThan(2) }],
  ['a negation', { size: Not(IsNull()) }, { size: IsNull() }],
  ['Or and And', { size: Or(Equal(1), Equal(2)) }, { size: And(Equal(1), Equal(2)) }],
  ['a list', { size: In([1, 2]) }, { size: In([2, 3]) }],
  ['where a comma is', { name: In(['a', 'b']) }, { name: In(['a,string:b']) }],
  ['a date', { at: MoreThan(day(1)) }, { at: MoreThan(day(3)) }],
  ['a plain date', { at: day(2) }, { at: day(3) }],
  ['bytes', { bytes: Buffer.from([0xfe]) }, { bytes: Buffer.from([0xff]) }],
  ['raw SQL', { size: Raw('1') }, { size: Raw('2') }],
  ['a raw parameter', { size: raw(1) }, { size: raw(2) }],
  ['a relation', { owner: { size: 1 } }, { keeper: { size: 1 } }],
  ['a value under a relation', { owner: { size: 1 } }, { owner: { size: 2 } }],
  ['a rule under a relation', { owner: allowed('is', 1) }, { owner: allowed('is', 2) }],
  ['anyOf and noneOf', { owner: anyOf(where({ size: 1 })) }, { owner: noneOf(where({ size: 1 })) }],
];

describe('a page whose records have conditions of their own', () => {
  let app: App;
  let loads: Record<string, any[]>;
  beforeAll(async () => {
    const row = { size: 1, rank: 2, name: 'a', at: day(2), bytes: Buffer.from([0xfe]) };
    app = await start({
      entities: [Item],
      seed: ({ manager }) =>
        manager.insert(
          Item,
          [1, 2, 3].map((id) => ({ id, ...row, owner: { id: 1 } })),
        ),
    });
    app.gate.define('is', (_user, _item, size: number) => where({ size }));
    loads = {
      'in memory': await app.source.manager.find(Item, {
        relations: { owner: true, keeper: true },
      }),
      'in the database': await app.source.manager.find(Item, { select: { id: true } }),
    };
  });

  describe.each(['in memory', 'in the database'])('%s', (place) => {
    it.each(PAIRS)('shares no answer between two that differ in %s', async (_, yes, no) => {
      for (const isOdd of [true, false]) {
        const holds = ({ id }) => (id % 2 === 1) === isOdd;
        const gate = app.gate.define('view', (_user, _model, item: any) =>
          where((holds(item) ? yes : no) as any),
        );
        expect(await gate.forUser({ id: 1 }).abilities(['view'], Item, loads[place]!)).toEqual(
          loads[place]!.map((item) => ({ view: holds(item) })),
        );
      }
    });
  });

  it('does not take a list for the object whose key and value it holds', async () => {
    const gate = app.gate.define('view', (_user, _model, item: any) =>
      where((item.id === 1 ? { size: 1 } : ['size', 1]) as any),
    );
    const page = gate.forUser({ id: 1 }).abilities(['view'], Item, loads['in memory']!);
    await expect(page).rejects.toThrow('cannot be used');
  });
});
