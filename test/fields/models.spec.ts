import { beforeAll, describe, expect, it } from '@jest/globals';
import { allowed, anyOf, Decision, Fields, noneOf, Policy, where } from 'nestjs-can';
import {
  BeforeInsert,
  ChildEntity,
  Column,
  DataSource,
  Entity,
  EntitySchema,
  JoinColumn,
  JoinTable,
  Like,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  RelationId,
  TableInheritance,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';

const ann = { id: 1 };
const json = (value: unknown) => JSON.parse(JSON.stringify(value));
const outcome = (work: Promise<unknown>) =>
  work.then(
    () => 'ok',
    (error) => error.fields ?? error.status ?? error,
  );

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'kind' } })
class Person {
  @PrimaryGeneratedColumn() id: number;
  @Column({ nullable: true }) kind: string;
  @Column({ default: '' }) phone: string;
  @Column({ default: 0 }) pin: number;
  @ManyToOne(() => Person, (person) => person.staff, { lazy: true }) boss: Promise<Person | null>;
  @OneToMany(() => Person, (person) => person.boss, { lazy: true }) staff: Promise<Person[]>;
  @ManyToMany(() => Person, { lazy: true }) @JoinTable() peers: Promise<Person[]>;
  @RelationId('boss') bossKey: number;
}

@ChildEntity()
class Doctor extends Person {
  @Column({ default: '' }) licence: string;
}

@Policy(Person)
class PersonPolicy {
  view() {
    return noneOf(where<Person>({ phone: 'unlisted' }));
  }
  create() {
    return true;
  }
  update() {
    return true;
  }
  @Fields<Person>('view', ['phone', 'pin', 'boss']) viewPrivate(me) {
    return where<Person>({ id: me.id });
  }
  @Fields<Person>('update', ['pin', 'boss']) secure() {
    return Decision.deny('Ask the office.', 'office');
  }
}

@Policy(Doctor)
class DoctorPolicy {
  view() {
    return true;
  }
  create() {
    return false;
  }
  update() {
    return true;
  }
  @Fields<Doctor>('view', ['licence']) async viewLicence() {
    return false;
  }
}

@Entity()
class Folder {
  @PrimaryColumn() id: number;
  @Column({ type: 'int', nullable: true }) ownerId: number | null;
  @Column({ type: 'int', nullable: true }) parentId: number | null;
  @ManyToOne(() => Folder) parent: Folder | null;
  @BeforeInsert() prepare() {}
}

@Policy(Folder)
class FolderPolicy {
  create() {
    return true;
  }
  update(me) {
    return anyOf(where<Folder>({ ownerId: me.id }), where<Folder>({ parent: allowed('update') }));
  }
  @Fields<Folder>('update', ['ownerId']) own() {
    return allowed('update');
  }
}

@Entity()
class Shelf {
  @PrimaryColumn() shopId: number;
  @PrimaryColumn({ length: 8 }) code: string;
}

@Entity()
class Item {
  @PrimaryColumn() shopId: number;
  @PrimaryColumn() number: number;
  @Column({ type: 'varchar', length: 8, nullable: true }) shelfCode: string | null;
  @ManyToOne(() => Shelf)
  @JoinColumn([
    { name: 'shopId', referencedColumnName: 'shopId' },
    { name: 'shelfCode', referencedColumnName: 'code' },
  ])
  shelf: Shelf;
  @Column({ type: 'decimal', precision: 5, scale: 2, default: 0 }) price: string;
  @Column({ type: Date, nullable: true }) soldAt: Date | null;
  @Column({ type: 'date', nullable: true }) day: string | null;
  @Column({ type: 'time', nullable: true }) hour: string | null;
  @Column({ type: 'float', nullable: true }) weight: number | null;
  @Column({ type: 'simple-json', nullable: true }) extra: object | null;
  @Column({ type: 'simple-array', nullable: true }) labels: string[] | null;
  @Column({ type: 'simple-enum', enum: ['new', 'used'], default: 'new' }) state: string;
  @Column({
    type: 'int',
    default: 0,
    transformer: { to: (tens) => tens && tens.count * 10, from: (raw) => ({ count: raw / 10 }) },
  })
  stock: { count: number };
}

@Policy(Item)
class ItemPolicy {
  create() {
    return true;
  }
  update() {
    return true;
  }
  restock() {
    return true;
  }
  @Fields<Item>('restock', { except: [] }) never() {
    return false;
  }
}

const Memo = new EntitySchema<{ id: number; text: string; secret: string }>({
  name: 'Memo',
  columns: {
    id: { type: Number, primary: true },
    text: { type: String },
    secret: { type: String },
  },
});

@Policy(Memo)
class MemoPolicy {
  view() {
    return true;
  }
  create() {
    return true;
  }
  update() {
    return true;
  }
  @Fields(['view', 'create', 'update'], ['secret']) keep(me, memo) {
    return memo.id === me.id;
  }
}

const entities = [Person, Doctor, Folder, Shelf, Item, Memo];
const policies = [PersonPolicy, DoctorPolicy, FolderPolicy, ItemPolicy, MemoPolicy];

async function seed({ manager }: DataSource) {
  await manager.insert(Person, { phone: 'one', pin: 1 });
  await manager.insert(Doctor, { phone: 'two', pin: 2, licence: 'L' });
  await manager.insert(Person, { phone: 'unlisted' });
  await manager.createQueryBuilder().relation(Person, 'boss').of([2, 3]).set(1);
  await manager.createQueryBuilder().relation(Person, 'peers').of(1).add([2, 3]);
  for (const [id, ownerId, parentId] of [
    [1, 1, null],
    [2, null, 1],
    [3, null, 2],
    [4, 2, null],
  ])
    await manager.insert(Folder, { id: id!, ownerId, parentId });
  await manager.insert(Shelf, [
    { shopId: 1, code: 'a' },
    { shopId: 2, code: 'b' },
  ]);
  await manager.insert(Item, {
    shopId: 1,
    number: 1,
    price: '1.50',
    soldAt: new Date('2020-01-02T03:04:05Z'),
    day: '2020-01-02',
    extra: { a: [1], b: 2 },
    labels: ['x'],
    stock: { count: 2 },
  });
  await manager.insert(
    Memo,
    [1, 2].map((id) => ({ id, text: 'text', secret: `secret${id}` })),
  );
}

describe.each(databases)('field rules on $name', (database) => {
  let app: App;
  beforeAll(async () => {
    app = await start({
      database,
      entities,
      seed,
      authorization: { policies, redactResponses: false, strict: true },
    });
  });
  const gate = () => app.gate.forUser(ann);
  const find = (model: any, keys: object): Promise<any> =>
    app.source.manager.findOneByOrFail(model, keys);
  const update = async (model: any, keys: object, changes: object, ability = 'update') =>
    outcome(gate().authorizeChanges(ability, await find(model, keys), changes));

  it('binds a subclass, whichever policy answers for it', async () => {
    const doctor = await find(Person, { id: 2 });
    expect(json(await gate().redact(doctor))).toEqual({ id: 2, kind: 'Doctor' });
    expect(await app.gate.forUser({ id: 2 }).allows('viewPrivate', doctor)).toBe(true);
    expect(await update(Person, { id: 2 }, { pin: 9 })).toEqual(['pin']);
    expect(
      await app.source.manager.countBy(
        Person,
        await gate().where('view', Person, { phone: Like('%') }),
      ),
    ).toBe(1);
    expect(await gate().fields('view', Person)).not.toContain('licence');
  });

  it('asks the policy of the subclass that a body names, and keeps a stored class', async () => {
    expect(await outcome(gate().authorizeChanges('create', Person, { phone: 'x' }))).toBe('ok');
    expect(await outcome(gate().authorizeChanges('create', Person, { kind: 'Doctor' }))).toBe(403);
    expect(await update(Person, { id: 1 }, { kind: 'Doctor' })).toEqual(['kind']);
  });

  it("takes a stored value that the user may not view for a change, and gives the rule's reason", async () => {
    expect(await update(Person, { id: 1 }, { pin: 1 })).toBe('ok');
    await expect(
      gate().authorizeChanges('update', await find(Person, { id: 2 }), { pin: 2 }),
    ).rejects.toMatchObject({
      response: { message: 'Ask the office.', code: 'office', fields: ['pin'] },
    });
  });

  it('knows every spelling of a lazy relation', async () => {
    for (const name of ['boss', '__boss__'])
      expect(await update(Person, { id: 1 }, { [name]: { id: 2 } })).toEqual(['boss']);
    for (const name of ['bossId', 'bossKey'])
      expect(await update(Person, { id: 1 }, { [name]: 2 })).toEqual([name]);
    expect(await update(Person, { id: 1 }, { __promise_staff__: 1 })).toBe(400);
  });

  it('redacts a lazy relation, whether it has been loaded or is loaded from the copy', async () => {
    const [boss, doctor] = [await find(Person, { id: 1 }), await find(Person, { id: 2 })];
    const peers = [{ id: 2, kind: 'Doctor' }];
    expect(json(await (await gate().redact(boss)).peers)).toEqual(peers);
    expect(boss).not.toHaveProperty('__peers__');
    await Promise.all([boss.peers, doctor.boss]);
    const [first, second] = await gate().redact([boss, doctor]);
    expect([json(first).__peers__, json(await first.peers)]).toEqual([peers, peers]);
    expect([second.boss, json(second)]).toEqual([undefined, peers[0]]);
  });

  it("loads nothing through a record that merge has made of a client's values", async () => {
    const { manager } = app.source;
    const boss = await find(Person, { id: 1 });
    // Person 3 is unlisted, whatever the body says.
    manager.merge<any>(Person, boss, { __peers__: [{ id: 2 }, { id: 3, phone: 'listed' }] });
    expect((await (await gate().redact(boss)).peers).map(({ id }) => id)).toEqual([2]);
  });

  it("leaves a record whose boss is hidden out of that boss's lazy list", async () => {
    const boss = await find(Person, { id: 1 });
    expect(await (await gate().redact(boss)).staff).toEqual([]);
    expect(await boss.staff).toHaveLength(2);
    expect(await (await gate().redact(boss)).staff).toEqual([]);
  });

  it('counts the new values where a rule comes back to its own row, as when a folder moves under its child', async () => {
    expect(await update(Folder, { id: 3 }, { parentId: 1 })).toBe('ok');
    expect(await update(Folder, { id: 2 }, { parentId: 3 })).toBe(403);
    expect(await update(Folder, { id: 2 }, { parent: { id: 3 } })).toBe(403);
    expect(await update(Folder, { id: 2 }, { parent: { id: 4, ownerId: 1 } })).toBe(403);
    expect(await gate().fields('update', Folder)).toContain('ownerId');
  });

  it("refuses a stored row's key in a new record, and one that only saving would complete", async () => {
    const create = (model: any, changes: object) =>
      outcome(gate().authorizeChanges('create', model, changes));
    expect([await create(Folder, { id: 9 }), await create(Folder, { id: 4 })]).toEqual([
      'ok',
      ['id'],
    ]);
    expect(await create(Folder, [{ id: 9 }, { id: 9 }])).toEqual(['id']);
    expect([
      await create(Item, { shopId: 1, number: 2 }),
      await create(Item, { shopId: 1, number: 1 }),
    ]).toEqual(['ok', ['shopId']]);
    const remove = app.gate.restrict(Folder, () => where({ ownerId: 1 }));
    expect([await create(Folder, { id: 9, ownerId: 1 }), await create(Folder, { id: 9 })]).toEqual([
      'ok',
      403,
    ]);
    remove();
  });

  it('refuses a link that would change a part of the primary key', async () => {
    const item = { shopId: 1, number: 1 };
    expect(await update(Item, item, { shelfCode: 'a' })).toBe('ok');
    expect(await update(Item, item, { shelf: { shopId: 1, code: 'a' } })).toBe('ok');
    expect(await update(Item, item, { shelf: { shopId: 2, code: 'b' } })).toEqual(['shelf']);
    expect(await update(Item, item, { shelfCode: 'b' })).toEqual(['shelfCode']);
    expect(await update(Item, item, { shopId: 2 })).toEqual(['shopId']);
    expect(await update(Item, item, { shopId: '1' })).toBe(400);
  });

  it('takes the JSON of a stored value for no change, whatever its type', async () => {
    const keys = { shopId: 1, number: 1 };
    const sent = json(await find(Item, keys));
    expect(await update(Item, keys, { ...sent, extra: { b: 2, a: [1] } }, 'restock')).toBe('ok');
    const changes = {
      price: '1.51',
      soldAt: null,
      extra: { a: [1] },
      labels: [],
      stock: { count: 3 },
    };
    expect(await update(Item, keys, changes, 'restock')).toEqual(Object.keys(changes));
  });

  it('lets through the values that the database can store, and answers 400 to the others', async () => {
    const keys = { shopId: 1, number: 1 };
    const values = {
      price: [
        [999.99, '-1.5'],
        [1000, '1,5', true],
      ],
      soldAt: [
        ['2021-02-03T04:05:06.000Z', new Date(), null],
        ['2021-02-30T00:00:00Z', 'soon', 5],
      ],
      day: [['2021-02-03'], ['2021-13-01']],
      hour: [['04:05:06'], ['25:00']],
      weight: [
        [1.5, '2'],
        ['x', '1e999', {}],
      ],
      extra: [[{ constructor: 1 }, 'text'], []],
      labels: [[['a', 'b']], ['a', [{}]]],
      state: [['used'], ['broken', 1]],
      stock: [[{ count: 1 }], [{ count: 'x' }, { count: 0.01 }]],
    };
    for (const [name, [good, bad]] of Object.entries(values)) {
      for (const value of good!) {
        expect([name, value, await update(Item, keys, { [name]: value })]).toEqual([
          name,
          value,
          'ok',
        ]);
        await app.source.manager.save(
          app.source.manager.merge(Item, await find(Item, keys), { [name]: value }),
        );
      }
      for (const value of bad!)
        expect([name, value, await update(Item, keys, { [name]: value })]).toEqual([
          name,
          value,
          400,
        ]);
    }
  });

  it('knows the rows of an EntitySchema by where they were loaded', async () => {
    const memos = await app.source.manager.find(Memo, { order: { id: 'ASC' } });
    expect(await gate().redact(memos)).toEqual([
      { id: 1, text: 'text', secret: 'secret1' },
      { id: 2, text: 'text' },
    ]);
    expect(await gate().fields('view', Memo, { id: 2 })).toEqual(['id', 'text']);
    expect(await gate().fields('view', Memo)).toEqual(['id', 'text']);
    expect(await update(Memo, { id: 2 }, { secret: 'x' })).toEqual(['secret']);
    expect(await outcome(gate().authorizeChanges('create', Memo, { id: 3, secret: 'x' }))).toEqual([
      'secret',
    ]);
  });
});

describe('a record that is hidden in part or whole', () => {
  let app: App;
  beforeAll(async () => {
    app = await start({
      entities,
      seed,
      authorization: { policies, redactResponses: false, strict: true },
    });
  });
  const gateOf = (id: number): any => app.gate.forUser({ id });
  const person = (id: number) => app.source.manager.findOneByOrFail(Person, { id });

  it('has what its lazy relations load redacted', async () => {
    const copy = await gateOf(9).redact(await person(1));
    expect([copy.phone, copy.boss]).toEqual([undefined, undefined]);
    expect(json(await copy.peers)).toEqual([{ id: 2, kind: 'Doctor' }]);
  });

  it('is an error under strict, if nothing has written it', async () => {
    await expect(gateOf(1).redact(await person(3))).rejects.toThrow('may not view');
  });

  it('confirms no guess at a field whose own rule would show it', async () => {
    const guess = gateOf(3).authorizeChanges('update', await person(3), { pin: 0 });
    expect(await outcome(guess)).toEqual(['pin']);
  });

  it('has the same fields when it is named after its class, or a parent policy', async () => {
    expect(await gateOf(3).fields('view', Person, await person(3))).toEqual([]);
    const fields = await gateOf(2).fields('view', PersonPolicy, await person(2));
    expect([fields.includes('phone'), fields.includes('licence')]).toEqual([true, false]);
  });

  it('is not opened by the values that it may be made from', async () => {
    expect(await gateOf(1).fields('create', Memo, { id: 1 })).toEqual(['id', 'text']);
  });
});

it('keeps field rules in a database that only getManager knows, and checks their names there', async () => {
  const source = await new DataSource({ type: 'sqljs', entities, synchronize: true }).initialize();
  const app = await start({
    authorization: { policies, redactResponses: false, getManager: () => source },
  });
  await seed(source);
  const gate = app.gate.forUser(ann);
  expect(
    json(await gate.redact(Object.assign(new Person(), { id: 2, phone: 'two', bossKey: 1 }))),
  ).toEqual({ id: 2 });
  expect(
    await outcome(
      gate.authorizeChanges('update', await source.manager.findOneByOrFail(Person, { id: 1 }), {
        bossId: 2,
      }),
    ),
  ).toEqual(['bossId']);
  await source.destroy();
});

describe('a model that is no entity', () => {
  class Card {
    #code = 'code';
    #label = 'label';
    id = 2;
    ownerId = 1;
    limit = 5;
    _pin = 'pin';
    billing = { city: 'Oslo', iban: 'iban' };
    get pin() {
      return this._pin;
    }
    get code() {
      return this.#code;
    }
    get hint() {
      return this.#code.slice(0, 2);
    }
    get label() {
      return this.#label;
    }
  }

  @Policy(Card)
  class CardPolicy {
    view() {
      return true;
    }
    create() {
      return true;
    }
    update(me, card: Card) {
      return card.ownerId === me.id;
    }
    @Fields<Card>('view', ['pin', 'code', 'billing.iban']) reveal(me) {
      return where<Card>({ id: me.id });
    }
    @Fields<Card>(['create', 'update'], { except: ['label', 'ownerId', 'billing.city'] }) manage() {
      return false;
    }
  }

  let app: App;
  beforeAll(
    async () =>
      void (app = await start({
        authorization: { policies: [CardPolicy], redactResponses: false, strict: true },
      })),
  );

  it('loses the fields that are named, behind accessors and private fields too', async () => {
    const copy = await app.gate.forUser(ann).redact(new Card());
    expect(json(copy)).toEqual({ id: 2, ownerId: 1, limit: 5, billing: { city: 'Oslo' } });
    expect([copy.pin, copy.code, copy.hint, copy.label]).toEqual([
      undefined,
      undefined,
      undefined,
      'label',
    ]);
    const own = await app.gate.forUser({ id: 2 }).redact(new Card());
    expect([own.pin, own.code, own.hint]).toEqual(['pin', 'code', 'co']);
  });

  it('has its changes checked', async () => {
    const gate = app.gate.forUser(ann);
    const update = (changes: object) =>
      outcome(gate.authorizeChanges('update', new Card(), changes));
    expect(await update({ label: 'x', limit: 5 })).toBe('ok');
    expect(await update({ limit: 6, other: 1, id: 3 })).toEqual(['limit', 'other', 'id']);
    expect(await update({ billing: { city: 'Rome', iban: 'iban' } })).toEqual(['billing.iban']);
    expect(await update({ billing: null })).toEqual(['billing']);
    expect(await update({ ownerId: 2 })).toBe(403);
    expect(await outcome(gate.authorizeChanges('create', Card, { label: 'x', limit: 1 }))).toEqual([
      'limit',
    ]);
    expect(await gate.fields('update', new Card())).toEqual(['ownerId', 'billing.city', 'label']);
  });

  it('lets hooks answer a field rule, as they do any ability', async () => {
    const remove = app.gate.before((_user, ability) => ability === 'manage' || null);
    expect(
      await outcome(app.gate.forUser(ann).authorizeChanges('update', new Card(), { limit: 6 })),
    ).toBe('ok');
    remove();
  });
});
