import { beforeAll, describe, expect, it } from '@jest/globals';
import { noneOf, where } from 'nestjs-can';
import {
  ArrayContainedBy,
  ArrayContains,
  ArrayOverlap,
  Between,
  ChildEntity,
  Column,
  Entity,
  ILike,
  In,
  IsNull,
  JoinColumn,
  Like,
  ManyToOne,
  MoreThan,
  Not,
  OneToMany,
  PrimaryColumn,
  Raw,
  TableInheritance,
  ViewColumn,
  ViewEntity,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases, isMySql, sqljs } from '../support/databases.js';
import { ann, idsOf, viewing, visible } from '../support/forum.js';

describe.each(databases)('the SQL of a rule on $name', (database) => {
  it('has no word that TypeORM takes for a property in a write', async () => {
    @Entity()
    class Entry {
      @PrimaryColumn('int') id;
      @Column('int', { name: 'amount' }) value;
      @Column('int', { name: 'first', default: 0 }) one;
      @Column('int', { name: 'second', default: 0 }) EXISTS;
      @Column('int', { name: 'third', default: 0 }) IN;
      @ManyToOne(() => Entry) parent;
    }
    const app = await start({ database, entities: [Entry] });
    const entries = app.source.getRepository(Entry);
    await entries.insert([
      { id: 1, value: 9 },
      { id: 500, value: 500 },
    ]);
    const ids = Array.from({ length: 101 }, (_, index) => index + 1);
    const gate = viewing(app, { id: In(ids), parent: { value: IsNull() } });

    await entries.update(await gate.where('view', Entry), { one: 1 });
    expect(idsOf(await entries.findBy({ one: 1 }))).toEqual([1]);
    await (await gate.scope('view', entries.createQueryBuilder('e'))).delete().execute();
    expect(idsOf(await entries.find())).toEqual([500]);
  });

  it('lists a row whose discriminator is NULL as the check allows it', async () => {
    @Entity()
    @TableInheritance({ column: { name: 'kind', type: 'varchar', nullable: true } })
    class Item {
      @PrimaryColumn('int') id;
    }
    @ChildEntity()
    class Secret extends Item {}
    const app = await start({ database, entities: [Item, Secret] });
    await app.source.query(
      "INSERT INTO item (id, kind) VALUES (1, 'Item'), (2, 'Secret'), (3, NULL)",
    );
    const gate = app.gate
      .define('view', (_, item: any) => !(item instanceof Secret) && where({ id: MoreThan(0) }))
      .forUser(ann);
    expect(await visible(app, gate, Item)).toEqual([1, 3]);
  });

  if (database.name !== 'sql.js') {
    it('compares a bigint and a long decimal exactly, also in an In with null', async () => {
      @Entity()
      class Account {
        @PrimaryColumn('int') id;
        @Column('bigint') big;
        @Column('decimal', { precision: 30, scale: 2 }) sum;
      }
      const app = await start({ database, entities: [Account] });
      const [exact, next] = ['1234567890123456789', '1234567890123456790'];
      await app.source.manager.insert(Account, [
        { id: 1, big: exact, sum: exact },
        { id: 2, big: next, sum: next },
      ]);
      const tests = [
        exact,
        In([exact, null]),
        In([exact, 7, '8']),
        Between('0', exact),
        Not(In([next, 7])),
      ];
      for (const test of tests) {
        expect(await visible(app, viewing(app, { big: test }), Account)).toEqual([1]);
        expect(await visible(app, viewing(app, { sum: test }), Account)).toEqual([1]);
      }
      expect(await visible(app, viewing(app, { big: Not(In([exact, null])) }), Account)).toEqual(
        [],
      );
    });
  }

  it('is not taken for a filter that differs from it only in case', async () => {
    @Entity()
    class Login {
      @PrimaryColumn('int') id;
      @Column('varchar', { collation: isMySql(database) ? 'utf8mb4_bin' : undefined }) name;
    }
    const app = await start({ database, entities: [Login] });
    const logins = app.source.getRepository(Login);
    await logins.insert([
      { id: 1, name: 'ann' },
      { id: 2, name: 'ANN' },
    ]);
    for (const name of ['ann', In(['ann']), In(['ann', null]), Not(Not('ann'))]) {
      const gate = viewing(app, [{ name }, { id: 0 }]);
      const builder = logins.createQueryBuilder('it').where('it.name = :name', { name: 'ANN' });
      expect(await (await gate.scope('view', builder)).getMany()).toEqual([]);
      expect(await logins.findBy(await gate.where('view', Login, { name: 'ANN' }))).toEqual([]);
      expect(await visible(app, gate, Login)).toEqual([1]);
    }
  });

  it('lets a value that the enum lacks match nothing', async () => {
    const type = database.name === 'sql.js' ? 'simple-enum' : 'enum';
    @Entity()
    class Task {
      @PrimaryColumn('int') id;
      @Column(type, { enum: ['new', 'done'], nullable: true }) state;
    }
    const hasArrays = database.name === 'PostgreSQL';
    if (hasArrays)
      Column(type, { enum: ['a', 'b'], array: true, default: ['a'] })(Task.prototype, 'tags');
    const app = await start({ database, entities: [Task] });
    await app.source.manager.insert(Task, [
      { id: 1, state: 'new' },
      { id: 2, state: 'done' },
      { id: 3 },
    ]);
    const matching = (conditions) => visible(app, viewing(app, conditions), Task);

    expect(await matching({ state: 'gone' })).toEqual([]);
    expect(await matching({ state: In(['gone', 'new']) })).toEqual([1]);
    expect(await matching({ state: Not('gone') })).toEqual([1, 2]);
    expect(await matching({ state: Not(In(['gone'])) })).toEqual([1, 2]);
    expect(await matching({ state: Not(In(['gone', 'new'])) })).toEqual([2]);
    if (!hasArrays) return;
    expect(await matching({ state: MoreThan('gone') })).toEqual([]);
    expect(await matching({ tags: ArrayContains(['a', 'gone']) })).toEqual([]);
    expect(await matching({ tags: ArrayOverlap(['a', 'gone']) })).toEqual([1, 2, 3]);
    expect(await matching({ tags: ArrayContainedBy(['a', 'gone']) })).toEqual([1, 2, 3]);
  });

  it('is never lost to a transformer, in an entity whose only column has one', async () => {
    @Entity()
    class Switch {
      @PrimaryColumn('varchar', {
        transformer: { to: (on) => (on ? 'Y' : 'N'), from: (text) => text === 'Y' },
      })
      id;
    }
    const app = await start({ database, entities: [Switch] });
    const switches = app.source.getRepository(Switch);
    await switches.insert([{ id: true }, { id: false }]);
    const conditions = await viewing(app, { id: false }).where('view', Switch);

    expect(idsOf(await switches.findBy(conditions))).toEqual([false]);
    expect(() => ({ ...conditions[0] })).toThrow('cannot be spread');
    // TypeORM 0.3 cannot carry it into a write.
    const deleting = async () => switches.delete(conditions);
    const refused = ({ message }) => expect(message).toContain('Use gate.scope()');
    await deleting().catch(refused);
    expect(idsOf(await switches.find())).toContain(true);

    // The library then has only the text of the stack.
    const usual = Object.getOwnPropertyDescriptor(Error, 'prepareStackTrace');
    const fixed = { value: undefined, writable: false, configurable: true };
    Object.defineProperty(Error, 'prepareStackTrace', fixed);
    const deleted = deleting();
    if (usual) Object.defineProperty(Error, 'prepareStackTrace', usual);
    else Reflect.deleteProperty(Error, 'prepareStackTrace');
    await deleted.catch(refused);
    expect(idsOf(await switches.find())).toContain(true);
  });
});

it('follows a NOCASE key on SQLite as find does, from a foreign key that holds another case', async () => {
  @Entity()
  class Owner {
    @PrimaryColumn('varchar', { collation: 'NOCASE' }) id;
    @Column('int') level;
    @OneToMany(() => Pet, 'owner') pets;
  }
  @Entity()
  class Pet {
    @PrimaryColumn('int') id;
    @Column('varchar') ownerId;
    @ManyToOne(() => Owner, 'pets') owner;
  }
  const app = await start({ database: sqljs, entities: [Owner, Pet] });
  await app.source.query("INSERT INTO owner VALUES ('ann', 1), ('bob', 2)");
  await app.source.query("INSERT INTO pet VALUES (1, 'ANN'), (2, 'bob')");
  const cases: [any, object, unknown[]][] = [
    [Pet, { owner: { id: Not('ann') } }, [2]],
    [Pet, { owner: { id: 'ann' } }, [1]],
    [Pet, { owner: { level: 1 } }, [1]],
    [Owner, { pets: { id: 1 } }, []],
    [Owner, { pets: { id: 2 } }, ['bob']],
  ];
  for (const [model, rule, ids] of cases) {
    expect(idsOf(await app.source.manager.findBy(model, rule))).toEqual(ids);
    for (const relations of [{}, model === Pet ? { owner: true } : { pets: true }]) {
      expect(await visible(app, viewing(app, rule), model, { relations })).toEqual(ids);
    }
  }
});

describe.each(databases)('a rule and a filter on one column, on $name', (database) => {
  @Entity()
  class Login {
    @PrimaryColumn('int') id;
    @Column('varchar', { collation: isMySql(database) ? 'utf8mb4_bin' : undefined }) name;
    @Column('bigint') big;
    @Column('decimal', { precision: 30, scale: 0 }) sum;
    @Column('decimal', { precision: 30, scale: 20, default: '0.50000000000000000001' }) part;
    @Column({ type: Date }) at;
  }
  @ViewEntity({ expression: 'SELECT id, name FROM login' })
  class Listed {
    @ViewColumn() id;
    @ViewColumn() name;
  }
  const [exact, next] = ['1234567890123456789', '1234567890123456790'];
  const day = (id: number) => new Date(2020, 0, id);
  let app: App;
  beforeAll(async () => {
    const rows = Object.entries({ ann: exact, ANN: next, bob: '7', ſam: '0' }).map(
      ([name, big], at) => ({ id: at + 1, name, big, sum: big, at: day(at + 1) }),
    );
    app = await start({
      database,
      entities: [Login, Listed],
      seed: ({ manager }) => manager.insert(Login, rows),
    });
  });
  const listed = async (rule: unknown, filter?: object, model: any = Login) => {
    const gate: any = app.gate.define('view', () => rule as any).forUser(ann);
    return idsOf(await app.source.manager.findBy(model, await gate.where('view', model, filter)));
  };

  it('tell text apart as the column does', async () => {
    const cases: [unknown, number[]][] = [
      ['ann', [1]],
      [Not('ann'), [2, 3, 4]],
      [In(['ann']), [1]],
      [In(['ann', null]), [1]],
      [In(['ann', 'bob']), [1, 3]],
      [Like('b%'), [3]],
    ];
    for (const [name, ids] of cases) {
      for (const model of [Login, Listed]) {
        expect(await listed(where({ name }), undefined, model)).toEqual(ids);
        const upper = ids.filter((id) => id === 2);
        expect(await listed(where({ name }), { name: 'ANN' }, model)).toEqual(upper);
        for (const rule of [where({ name }), where([{ name }, { id: 0 }])]) {
          const gate: any = app.gate.define('view', () => rule).forUser(ann);
          const builder = app.source.createQueryBuilder(model, 'it').where("it.name = 'ANN'");
          expect(idsOf(await (await gate.scope('view', builder)).getMany())).toEqual(upper);
        }
      }
    }
  });

  it('do so under a negation too', async () => {
    for (const [name, other] of [
      ['ann', 'ANN'],
      ['ANN', 'ann'],
    ])
      expect(await listed(noneOf(where({ name: Not(name) })), { name: other })).toEqual([]);
  });

  it('ignore case as find does', async () => {
    const conditions = { name: ILike('SAM') };
    const ids = idsOf(await app.source.manager.findBy(Login, conditions));
    expect(await listed(where(conditions))).toEqual(ids);
  });

  it('find each value of a list of dates', async () => {
    expect(await listed(where({ at: Not(In([day(1), day(2)])) }))).toEqual([3, 4]);
  });

  if (database !== sqljs)
    it('tell long numbers apart, beside short ones and null', async () => {
      const cases: [unknown, number[]][] = [
        [exact, [1]],
        [BigInt(exact), [1]],
        [In([exact, 7]), [1, 3]],
        [In([BigInt(exact), '7', null]), [1, 3]],
        [In([exact, '7', 0]), [1, 3, 4]],
        [Between('1', exact), [1, 3]],
        [Between(1n, BigInt(exact)), [1, 3]],
      ];
      for (const [test, ids] of cases) {
        expect(await listed(where({ big: test }))).toEqual(ids);
        expect(await listed(where({ sum: test }))).toEqual(ids);
      }
      for (const part of ['0.5', In(['0.5']), In([0.5, null]), In([0.5, 7, null]), In(['0.5', 7])])
        expect(await listed(where({ part }))).toEqual([]);
    });
});

describe.each(databases)('an update of what its rule reads, on $name', (database) => {
  @Entity('box-list')
  class Box {
    @PrimaryColumn('int') id;
    @Column('int') open;
    @Column('int', { nullable: true }) parentId;
    @ManyToOne(() => Box) parent;
  }
  @ViewEntity({
    name: 'open_box',
    expression: (source) =>
      source.createQueryBuilder().select('box.id', 'id').from(Box, 'box').where('box.open = 1'),
  })
  class OpenBox {
    @ViewColumn() id;
  }

  it('goes by the rows as they were, through a relation and through a view', async () => {
    const app = await start({ database, entities: [Box, OpenBox] });
    const boxes = app.source.getRepository(Box);
    await boxes.insert([1, 2, 3].map((id) => ({ id, open: 0, parentId: id - 1 || null })));
    const inView = Raw((id) => `EXISTS (SELECT 1 FROM open_box v WHERE v.id = ${id})`);
    for (const rule of [{ parent: { open: 1 } }, { parentId: inView }]) {
      await boxes.update([2, 3], { open: 0 });
      await boxes.update(1, { open: 1 });
      await boxes.update(await viewing(app, rule).where('view', Box), { open: 1 });
      expect(idsOf(await boxes.findBy({ open: 1 }))).toEqual([1, 2]);
    }
  });
});

it('keeps the rule in a second property, or refuses a copy where one could replace both', async () => {
  @Entity()
  class Seat {
    @PrimaryColumn('int') id;
    @PrimaryColumn('int') line;
  }
  @Entity()
  class Step {
    @PrimaryColumn('int') id;
    @ManyToOne(() => Step) parent;
  }
  @Entity()
  class Ticket {
    @PrimaryColumn('int') id;
    @PrimaryColumn('int') line;
    @ManyToOne(() => Seat)
    @JoinColumn([
      { name: 'id', referencedColumnName: 'id' },
      { name: 'line', referencedColumnName: 'line' },
    ])
    seat;
  }
  class Place {
    @PrimaryColumn('int') id;
    @Column('int') line;
  }
  @Entity()
  class Stand {
    @Column(() => Place) place;
  }
  const app = await start({ entities: [Seat, Step, Ticket, Stand] });
  const { manager } = app.source;
  const first = (model: any, rule: object = { id: 1 }) => viewing(app, rule).where('view', model);

  for (const [model, name] of [
    [Seat, 'line'],
    [Step, 'id'],
  ] as const) {
    await manager.insert<any>(
      model,
      [1, 2].map((id) => ({ id, line: id })),
    );
    const [edited, copied] = [await first(model), await first(model)];
    edited[0][name] = In([1, 2]);
    for (const conditions of [edited, { ...copied[0], [name]: In([1, 2]) }])
      expect(idsOf(await manager.findBy(model, conditions))).toEqual([1]);
  }
  for (const [conditions] of [await first(Ticket), await first(Stand, { place: { id: 1 } })])
    expect(() => ({ ...conditions })).toThrow('cannot be spread');
});
