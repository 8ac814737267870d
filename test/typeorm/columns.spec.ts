import { beforeAll, describe, expect, it } from '@jest/globals';
import {
  And,
  ArrayContains,
  Column,
  Entity,
  In,
  IsNull,
  JoinColumn,
  JsonContains,
  Like,
  ManyToOne,
  MoreThan,
  Not,
  Or,
  PrimaryColumn,
  Raw,
  VirtualColumn,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases, isMySql } from '../support/databases.js';
import { viewing, visible } from '../support/forum.js';

const nullable = true;
const NOON = new Date('2020-06-01T12:00:00Z');

class Money {
  constructor(readonly cents: number) {}
}

describe.each(databases)('a column on $name', (database) => {
  const collation = {
    'sql.js': 'NOCASE',
    PostgreSQL: 'C',
    MariaDB: 'utf8mb4_bin',
    MySQL: 'utf8mb4_bin',
  }[database.name];

  @Entity()
  class Maker {
    @PrimaryColumn('varchar') id;
    @Column('varchar') name;
  }

  class Place {
    @Column('varchar', { nullable }) city;
    @ManyToOne(() => Maker) maker;
  }

  class Origin {
    @Column(() => Place) place;
  }

  @Entity()
  class Item {
    @PrimaryColumn('int') id;
    @Column('int', {
      transformer: [
        { to: (money) => money.cents, from: (cents) => new Money(cents) },
        { to: (cents) => cents + 1, from: (stored) => stored - 1 },
      ],
    })
    price;
    @Column('varchar', {
      nullable,
      transformer: { to: (role) => role, from: (role) => role ?? 'none' },
    })
    role;
    @Column('varchar', { transformer: { to: (word) => word, from: (word) => `${word}!` } }) shout;
    @Column('varchar', { nullable, transformer: { to: (tag) => tag.trim(), from: (tag) => tag } })
    tag;
    @Column('boolean', { select: false }) secret = false;
    @Column('simple-json', { nullable }) extra;
    @Column('varchar', { collation }) code;
    @Column({ type: Date, nullable }) at;
    @Column('decimal', { precision: 20, scale: 0, nullable }) huge;
    @VirtualColumn({ type: 'int', query: (item) => `SELECT ${item}.id * 2` }) twice;
    @Column(() => Origin) origin;
    @Column('varchar', { nullable }) makerId;
    @ManyToOne(() => Maker, { lazy: true }) maker;
    @ManyToOne(() => Maker, { createForeignKeyConstraints: false }) seller;
    @Column('varchar', { name: 'owner', nullable })
    @ManyToOne(() => Maker)
    @JoinColumn({ name: 'owner' })
    owner;
  }

  if (database.name === 'PostgreSQL') {
    Column('text', { array: true, nullable })(Item.prototype, 'labels');
    Column('jsonb', { nullable })(Item.prototype, 'data');
    Column('char', { length: 4, nullable })(Item.prototype, 'padded');
  }
  if (isMySql(database)) Column('year', { nullable })(Item.prototype, 'year');

  let app: App;
  const matching = (conditions, options = {}) =>
    visible(app, viewing(app, conditions), Item, options);
  const item = (id: number, options = {}) =>
    app.source.manager.findOneOrFail(Item, { where: { id }, ...options });

  beforeAll(async () => {
    app = await start({ database, entities: [Item, Maker] });
    const { manager } = app.source;
    const acme = await manager.save(Maker, { id: 'acme', name: 'Acme' });
    await manager.insert(Item, [
      {
        ...{ id: 1, price: new Money(5), role: 'none', shout: 'a', tag: 'x', secret: true },
        ...{ extra: { a: 1 }, code: 'abc', at: NOON, huge: '1234567890123456', year: 2024 },
        ...{
          makerId: 'acme',
          seller: acme,
          owner: acme,
          origin: { place: { city: 'Oslo', maker: acme } },
        },
        ...{ labels: ['a', 'b'], data: { a: [1] }, padded: 'ab' },
      },
      {
        id: 2,
        price: new Money(9),
        shout: 'b',
        tag: 'y',
        secret: false,
        code: 'ABC',
        seller: { id: 'gone' },
      },
    ] as any);
    await app.source.query('UPDATE item SET tag = NULL WHERE id = 2');
  });

  it('goes through its transformers, once and in order, with no query', async () => {
    const rule = { price: Or(In([new Money(5)]), And(MoreThan(new Money(9)), Not(new Money(1)))) };
    expect([await matching(rule), await matching(rule)]).toEqual([[1], [1]]);
    expect(viewing(app, rule).can('view', await item(1))).toBe(true);
  });

  it.each<[string, unknown, number[]]>([
    ['a transformer that turns NULL into a value', { role: 'none' }, [1]],
    ['a transformer that does not go back', { shout: 'a' }, [1]],
    ['a transformer that throws on NULL', { tag: IsNull() }, [2]],
    ['a default that hides an unselected column', { secret: false }, [2]],
    ['JSON that loads as null', { extra: IsNull() }, [2]],
    ['a virtual column', { twice: 4 }, [2]],
    ['a collation of its own', { code: Not('Abc') }, database.name === 'sql.js' ? [] : [1, 2]],
    ['more digits than a number holds', { huge: '1234567890123456' }, [1]],
    [
      'a year that its database may write differently',
      { at: MoreThan(new Date('0999-01-01')) },
      [1],
    ],
  ])('is left to the database with %s', async (_, conditions, ids) => {
    expect(await matching(conditions)).toEqual(ids);
    const items = [await item(1), await item(2)];
    expect(() => items.map((one) => viewing(app, conditions).can('view', one))).toThrow(
      'Only the database can be sure',
    );
  });

  it('is not compared in memory with a value of another type', async () => {
    const first = await item(1);
    for (const conditions of [{ at: '2020-06-01 12:00:00' }, { id: true }, { code: NOON }]) {
      expect(() => viewing(app, conditions).can('view', first)).toThrow('Only the database');
    }
  });

  it('may lie in nested embedded objects, and so may a relation', async () => {
    expect(await matching({ origin: { place: { city: 'Oslo' } } })).toEqual([1]);
    expect(await matching({ origin: { place: { maker: { name: 'Acme' } } } })).toEqual([1]);
    expect(
      await matching({ origin: { place: { city: IsNull() } } }, { select: { id: true } }),
    ).toEqual([2]);
    await expect(matching({ origin: { place: {} } })).rejects.toThrow("'origin.place' is empty");
  });

  it('may be the key of a lazy relation, which a check does not load', async () => {
    const gate = viewing(app, { maker: { name: 'Acme' } });
    expect(await visible(app, gate, Item)).toEqual([1]);
    const first = await item(1);
    expect(() => gate.can('view', first)).toThrow("'maker' is not loaded");
    await first.maker;
    expect(gate.can('view', first)).toBe(true);
  });

  it('names no row of text for a number in a changed foreign key', async () => {
    const changed = Object.assign(await item(1), { makerId: 0 });
    expect(await viewing(app, { maker: { name: 'Acme' } }).allows('view', changed)).toBe(false);
  });

  it.each([{}, { relations: { seller: true, owner: true } }])(
    'may be a key that dangles, or its own relation, under %j',
    async (options) => {
      expect(await matching({ seller: { id: 'gone' } }, options)).toEqual([]);
      expect(await matching({ seller: Not(IsNull()) }, options)).toEqual([1, 2]);
      expect(await matching({ owner: 'acme' }, options)).toEqual([1]);
      expect(await matching({ owner: { name: 'Acme' } }, options)).toEqual([1]);
    },
  );

  if (isMySql(database)) {
    it('reads a year of two digits as MariaDB does', async () => {
      expect(await matching({ year: 24 })).toEqual([1]);
    });
  }

  if (database.name === 'PostgreSQL') {
    it('is compared with a whole array or document, or with padding', async () => {
      expect(await matching({ labels: ['a', 'b'] })).toEqual([1]);
      expect(await matching({ data: { a: [1] } })).toEqual([1]);
      expect(await matching({ data: JsonContains('{"a":[1]}' as any) })).toEqual([1]);
      expect(
        await matching({ data: Raw((data) => `${data}::text <> :text`, { text: '' }) }),
      ).toEqual([1]);
      expect(await matching({ padded: 'ab' })).toEqual([1]);
      expect(await matching({ padded: Like('ab') })).toEqual([]);
    });

    it('is never widened by an empty or missing value', async () => {
      expect(await matching({ labels: ArrayContains(null!) })).toEqual([]);
      await expect(matching({ labels: ArrayContains([]) })).rejects.toThrow(
        'empty ArrayContains()',
      );
      await expect(matching({ data: JsonContains({}) })).rejects.toThrow('empty JsonContains()');
      await expect(matching({ data: JsonContains([] as any) })).rejects.toThrow(
        'empty JsonContains()',
      );
      await expect(matching({ data: JsonContains({ a: 1, b: undefined }) })).rejects.toThrow(
        "'data' holds something that is undefined",
      );
    });
  }
});
