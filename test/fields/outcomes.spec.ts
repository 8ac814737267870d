import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { Fields, Policy, where } from 'nestjs-can';
import {
  ChildEntity,
  Column,
  DataSource,
  DeleteDateColumn,
  Entity,
  EntitySchema,
  Generated,
  IsNull,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  RelationId,
  TableInheritance,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { verdictOf, type Verdict } from './depot.js';

class Row {
  @PrimaryColumn('int') id;
  @Column('varchar', { nullable: true }) name;
  @Column('int', { default: 1 }) zone;
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'kind' } })
class Animal extends Row {}

@ChildEntity()
class Dog extends Animal {}

@Entity()
class Box extends Row {
  @DeleteDateColumn({ type: Date }) deletedAt;
  @Column('int', { nullable: true }) plainId;
  @ManyToOne(() => Box) plain;
  @RelationId('plain') plainKey;
  @ManyToOne(() => Box) bare;
  @RelationId('bare') bareKey;
  @Column('int', { nullable: true }) fullId;
  @ManyToOne(() => Box, { cascade: true }) full;
  @Column('int', { nullable: true }) editedId;
  @ManyToOne(() => Box, { cascade: ['update'] }) edited;
  @ManyToOne(() => Animal, { cascade: ['insert'] }) stray;
  @ManyToOne(() => Animal, { cascade: true }) pet;
  @Column('int', { nullable: true }) parentId;
  @ManyToOne(() => Box, 'children', { cascade: ['insert'] }) parent;
  @OneToMany(() => Box, 'parent', { cascade: ['update'] }) children;
  @OneToMany(() => Item, 'plain') plainItems;
  @OneToMany(() => Item, 'full', { cascade: true }) fullItems;
  @OneToMany(() => Item, 'owner') ownedItems;
  @OneToOne(() => Item, 'lidOf', { cascade: true }) lid;
  @OneToOne(() => Item, 'capOf', { cascade: ['update'] }) cap;
  @OneToOne(() => Stamp, 'box') stamp;
  @ManyToMany(() => Tag) @JoinTable() tags;
}

/** No entity, but with a policy of its own. */
class Parcel extends Box {}

@Entity()
class Item extends Row {
  @Column('int', { nullable: true }) plainId;
  @ManyToOne(() => Box, 'plainItems') plain;
  @ManyToOne(() => Box, 'fullItems') full;
  @ManyToOne(() => Box, 'ownedItems', { orphanedRowAction: 'delete' }) owner;
  // `save` heeds this option only for a list.
  @OneToOne(() => Box, 'lid', { orphanedRowAction: 'disable' }) @JoinColumn() lidOf;
  @OneToOne(() => Box, 'cap') @JoinColumn() capOf;
}

@Entity()
class Stamp {
  @PrimaryColumn('int') boxId;
  @OneToOne(() => Box, 'stamp', { cascade: ['insert'] }) @JoinColumn() box;
}

@Entity()
class Tag extends Row {
  @ManyToMany(() => Item) @JoinTable() items;
  @ManyToMany(() => Box, 'tags') boxes;
}

@Entity()
class Line extends Row {}

@Entity()
class Cell extends Row {
  @PrimaryColumn('varchar') place;
  @OneToMany(() => Peg, 'cell') pegs;
}

@Entity()
class Code {
  @PrimaryColumn('int', { transformer: { to: (id) => id && id - 100, from: (id) => id + 100 } }) id;
}

@Entity()
class Peg extends Row {
  @Column('int') lineId;
  @Column('varchar', { nullable: true }) place;
  @ManyToOne(() => Line) line;
  @ManyToOne(() => Cell, 'pegs', { cascade: ['update'] })
  @JoinColumn([
    { name: 'lineId', referencedColumnName: 'id' },
    { name: 'place', referencedColumnName: 'place' },
  ])
  cell;
  @Column('int', { nullable: true }) codeId;
  @ManyToOne(() => Code) code;
}

class Address {
  @Column('varchar', { nullable: true }) city;
}

@Entity()
class Safe {
  #level = 0;
  @PrimaryGeneratedColumn() id: number;
  @Column('int', { default: 1 }) zone;
  @Column('boolean') isOpen = true;
  @Column('varchar', { nullable: true }) @Generated('uuid') serial;
  @Column('simple-json', { nullable: true }) extra;
  @Column(() => Address) address;
  @ManyToOne(() => Box, { lazy: true }) box;
  @Column('int')
  get level() {
    return this.#level;
  }
  set level(level) {
    this.#level = level;
  }
  unlock() {}
}

class Position {
  @PrimaryColumn('int') aisle;
  @PrimaryColumn('int') height;
}

@Entity()
class Shelf {
  @Column(() => Position) at;
  @OneToMany(() => Jar, 'shelf') jars;
}

@Entity()
class Jar extends Row {
  @ManyToOne(() => Shelf, 'jars') shelf;
}

@Entity()
class Day {
  @PrimaryColumn('datetime') at;
}

const Memo = new EntitySchema({ name: 'Memo', columns: { id: { type: Number, primary: true } } });

/** What each ability answers. One that is not named allows. */
type Rules = Record<string, false | ((record: any) => unknown)>;
let rules: Rules = {};
const ask = (name: string, record?: unknown) => {
  const rule = rules[name] ?? (() => true);
  return rule && rule(record);
};

/** The checked record is asked for `edit` and then `end`, so the other abilities are its relatives'. */
class OpenPolicy {
  edit() {
    return true;
  }
  end(_me, record) {
    return ask('end', record);
  }
  view() {
    return ask('view');
  }
  create() {
    return ask('create');
  }
  update(_me, record) {
    return ask('update', record);
  }
  delete() {
    return ask('delete');
  }
  @Fields('edit', { except: [] }) anyField() {
    return ask('anyField');
  }
}

@Policy([Animal, Item, Stamp, Line, Cell, Code, Safe, Shelf, Jar, Day, Memo])
class OtherPolicy extends OpenPolicy {}

@Policy(Box)
class BoxPolicy extends OpenPolicy {
  @Fields('edit', ['bare']) bare() {
    return ask('bare');
  }
  @Fields('edit', ['plainKey']) plainKey() {
    return ask('plainKey');
  }
  @Fields('edit', { except: ['plainKey'] }) allButPlainKey() {
    return ask('allButPlainKey');
  }
}

@Policy(Parcel)
class ParcelPolicy extends BoxPolicy {
  override create() {
    return true;
  }
  override end() {
    return ask('parcelEnd');
  }
  @Fields('edit', ['name']) parcelName() {
    return ask('parcelName');
  }
}

@Policy(Dog)
class DogPolicy extends OtherPolicy {
  @Fields(['create', 'update'], ['name']) dogName() {
    return ask('dogName');
  }
}

@Policy(Tag)
class TagPolicy extends OpenPolicy {
  @Fields('update', ['boxes']) boxes() {
    return ask('boxes');
  }
}

@Policy(Peg)
class PegPolicy extends OpenPolicy {
  @Fields('edit', ['place']) place() {
    return ask('place');
  }
  @Fields('edit', ['cell']) cell() {
    return ask('cell');
  }
  @Fields('edit', { except: ['line'] }) allButLine() {
    return ask('allButLine');
  }
}

const to = (id: unknown) => ({ id });
const all = (...ids: unknown[]) => ids.map(to);
const NOON = new Date('2020-01-02T12:00:00Z');

/** Box 4, item 7, tag 3 and the cell 2a are in another zone. */
async function seed({ manager }: DataSource) {
  const insert = async (model: any, ...rows: object[]) => {
    for (const row of rows) await manager.insert(model, { name: 'old', ...row });
  };
  await insert(Dog, to(1));
  await insert(Animal, to(2));
  await insert(
    Box,
    to(3),
    { id: 2, fullId: 3 },
    { id: 1, plainId: 2, bare: to(2), fullId: 2, editedId: 2, pet: to(1) },
    { id: 4, zone: 2 },
    { id: 5, deletedAt: NOON },
    { id: 6, editedId: 5 },
    { id: 7, parentId: 1 },
  );
  await insert(
    Item,
    { id: 1, plainId: 1 },
    { id: 2, owner: to(1) },
    { id: 3, lidOf: to(1) },
    { id: 4, capOf: to(1) },
    to(5),
    { id: 6, full: to(1) },
    { id: 7, zone: 2 },
  );
  await insert(Stamp, { boxId: 1 });
  await insert(Tag, to(1), to(2), { id: 3, zone: 2 });
  await manager.createQueryBuilder().relation(Box, 'tags').of(1).add(1);
  await insert(Line, ...all(1, 2, 3));
  await insert(
    Cell,
    ...['a', 'b', 'null', 'true'].map((place) => ({ id: 1, place })),
    { id: 2, place: 'a', zone: 2 },
    { id: 3, place: 'a' },
  );
  await manager.query('INSERT INTO code (id) VALUES (1), (101)');
  await manager.query(
    "INSERT INTO peg (id, lineId, place, codeId) VALUES (1, 1, 'a', 101), (2, 1, NULL, NULL)",
  );
  await insert(Safe, { isOpen: false, level: 5, address: { city: 'Oslo' } });
  await insert(Shelf, { at: { aisle: 1, height: 1 } }, { at: { aisle: 2, height: 1 } });
  await insert(Jar, { id: 1, shelf: { at: { aisle: 1, height: 1 } } });
  await insert(Day, { at: NOON });
  await insert(Memo, to(1));
}

/** The checked record: by default box 1, without its relations. */
interface Given {
  model?: any;
  where?: object;
  relations?: object;
  select?: object;
  /** What happens to it between the load and the check. */
  prepare?: (record: any) => unknown;
}

const loaded = (...names: string[]): Given => ({
  relations: Object.fromEntries(names.map((name) => [name, true])),
});
const [peg, safe] = [{ model: Peg }, { model: Safe }];
const parcel: Given = { prepare: (box) => Object.setPrototypeOf(box, Parcel.prototype) };
const zone: Rules = { zone: () => where({ zone: 1 }) };
const unseen: Rules = { view: false, anyField: false };
const x = { name: 'x' };

/** Bodies that pass until one rule objects: the fields of the 403 follow that rule. */
// prettier-ignore
const FORBIDDEN: [string, object, Rules, string[], Given?][] = [
  ['values of a linked record that no cascade saves', { plain: { id: 3, ...x } }, { end: (box) => box.plain.name === 'x' }, []],
  ['a foreign key as text', { plainId: '3' }, { end: (box) => box.plainId !== 3 }, []],
  ['the record that a foreign key names', { plainId: 3 }, { end: (box) => box.plain?.id !== 3 }, []],
  ['null for a relation', { bare: null }, { end: (box) => box.bare !== null }, []],
  ['a foreign key that may lose to the loaded record', { plainId: 3 }, { end: (box) => box.plainId === 3 }, [], loaded('plain')],
  ['a foreign key that may win over it', { plainId: 3 }, { end: (box) => box.plainId !== 3 }, [], loaded('plain')],
  ['a foreign key at odds with its relation', { plain: to(3), plainId: 7 }, { end: (box) => box.plainId !== 7 }, []],
  ['a nested change beside its foreign key', { full: { id: 3, ...x }, fullId: 3 }, { end: (box) => box.full.name !== 'x' }, []],
  ['a change to the linked record', { full: { id: 2, ...x } }, { update: false }, ['full']],
  ['the same where only updates cascade', { edited: { id: 2, ...x } }, { update: false }, ['edited']],
  ['a new record where only inserts cascade', { stray: to(9) }, { create: false }, ['stray']],
  ['a keyless change to the loaded record', { edited: x }, { update: false }, ['edited'], loaded('edited')],
  ['what that change makes of it', { edited: x }, { end: (box) => box.edited.name !== 'x' }, [], loaded('edited')],
  ['a keyless record that may be a change', { full: x }, { update: false }, ['full'], loaded('full')],
  ['a keyless record that may be new', { full: x }, { create: false }, ['full'], loaded('full')],
  ['a keyless change two records away', { full: { id: 2, full: x } }, { update: (box) => box.id !== 3 }, ['full'], { relations: { full: { full: true } } }],
  ['a link to another zone', { plain: to(4) }, zone, ['plain']],
  ['an inherited link to another zone', Object.create({ plain: to(4) }), zone, ['plain']],
  ['a link where the stored one is not known', { bare: to(1) }, { anyField: false }, ['bare']],
  ['a guess at a link', { plain: to(2) }, unseen, ['plain']],
  ['a guess at a list', { plainItems: all(1) }, unseen, ['plainItems']],
  ['a guess at a value', { name: 'old' }, unseen, ['name']],
  ['a guess at the key', to(1), unseen, ['id']],
  ['a value that only memory holds', x, { anyField: false }, ['name'], { prepare: (box) => Object.assign(box, x) }],
  ['a property that the model lacks', { isAdmin: true }, { anyField: false }, ['isAdmin']],
  ['a guarded relation by its other names', { bareKey: 3, bareId: 3 }, { bare: false }, ['bareKey', 'bareId']],
  ['a relation that is guarded by its id', { plainId: 3, plain: to(3) }, { plainKey: false }, ['plain', 'plainId']],
  ["a column, where only a relation's id is open", x, { allButPlainKey: false }, ['name']],

  ['a record that joins a list', { plainItems: all(1, 5) }, { update: false }, ['plainItems']],
  ['the key that it gets', { plainItems: all(1, 5) }, { update: (item) => item.plainId !== 1 }, ['plainItems']],
  ['values of it that no cascade saves', { plainItems: [to(1), { id: 5, ...x }] }, { update: (item) => !item.plainId || item.name === 'x' }, ['plainItems']],
  ['one more record in a guarded list', { plainItems: all(1, 5) }, { anyField: false }, ['plainItems']],
  ['the longer list', { plainItems: all(1, 5) }, { end: (box) => !(box.plainItems?.length > 1) }, []],
  ['a record that leaves a list', { plainItems: [] }, { update: false }, ['plainItems']],
  ['the key that it loses', { plainItems: [] }, { update: (item) => item.plainId !== null }, ['plainItems']],
  ['one record less in a guarded list', { plainItems: [] }, { anyField: false }, ['plainItems']],
  ['a loaded list that merge would keep', { plainItems: [] }, { end: (box) => box.plainItems.length === 0 }, [], loaded('plainItems')],
  ['a loaded list that merge would add to', { plainItems: all(5) }, { end: (box) => box.plainItems.length === 1 }, [], loaded('plainItems')],
  ['a record that is deleted as an orphan', { ownedItems: [] }, { delete: false }, ['ownedItems']],
  ['a record that needs a part of its link', { pegs: [] }, { delete: false }, ['pegs'], { model: Cell, where: { id: 1, place: 'a' } }],
  ['a changed record in the same list', { fullItems: [{ id: 6, ...x }] }, { end: (box) => box.fullItems?.[0].name !== 'x' }, []],
  ['a new record in a list', { fullItems: [to(6), x] }, { create: false }, ['fullItems']],
  ['a record that joins a list and names a new parent', { children: [to(7), { id: 3, parent: x }] }, { update: (box) => box.parentId !== 1 }, ['children']],
  ['the list of a record with a similar key', { jars: all(1) }, { anyField: false }, ['jars'], { model: Shelf, where: { at: { aisle: 2, height: 1 } } }],
  ['a one-to-one that loses its record', { lid: null }, { update: false }, ['lid']],
  ['the empty one-to-one', { lid: null }, { end: (box) => box.lid !== null }, []],
  ['a loaded one-to-one that merge would keep', { lid: null }, { end: (box) => box.lid === null }, [], loaded('lid')],
  ['a keyless change to a loaded one-to-one', { cap: x }, { update: false }, ['cap'], loaded('cap')],
  ['the changed one-to-one', { cap: x }, { end: (box) => box.cap.name !== 'x' }, [], loaded('cap')],
  ['a many-to-many link to another zone', { tags: all(1, 3) }, zone, ['tags']],
  ['the same with no other side', { items: all(7) }, zone, ['items'], { model: Tag }],
  ['a new link that only its other side names', { tags: all(1, 2) }, { boxes: false }, ['tags']],
  ['the end of such a link', { tags: [] }, { boxes: false }, ['tags']],

  ['a relation that moves another to another zone', { line: to(2) }, zone, ['cell'], peg],
  ['the column that they share', { lineId: 2 }, zone, ['lineId'], peg],
  ['that column at odds with one of them', { line: to(3), lineId: 2 }, zone, ['lineId'], peg],
  ['a relation whose one column is guarded', { cell: { id: 1, place: 'b' } }, { place: false }, ['cell'], peg],
  ['one column of a guarded relation', { place: 'b' }, { cell: false }, ['place'], peg],
  ['a relation that shares a column with an open one', { cell: { id: 1, place: 'b' } }, { allButLine: false }, ['cell'], peg],
  ["the text 'null' in place of null", { place: 'null' }, { anyField: false }, ['place'], { ...peg, where: to(2) }],
  ["the text 'true' in place of null", { place: 'true' }, { anyField: false }, ['place'], { ...peg, where: to(2) }],
  ['a key that is transformed to the stored one', { codeId: 1 }, { anyField: false }, ['codeId'], peg],
  ['a key that only its other end transforms', { codeId: 1 }, { end: ({ codeId }) => codeId !== 1 }, [], peg],

  ["a stored relative's field that its subclass guards", { pet: { id: 1, ...x } }, { dogName: false }, ['pet']],
  ["a new relative's field that its subclass guards", { pet: { id: 9, kind: 'Dog', ...x } }, { dogName: false }, ['pet']],
  ['a field of a subclass that is no entity', x, { parcelName: false }, ['name'], parcel],
  ['the outcome for that subclass', x, { parcelEnd: false }, [], parcel],
  ['a new relative that only that subclass may create', { full: to(9) }, { create: false }, ['full'], parcel],
  ['the outcome for a row without a class', {}, { end: false }, [], { model: Memo }],
  ['a column behind an accessor', {}, { end: ({ level }) => level === 0 }, [], safe],
  ['an initial value in place of a column', {}, { end: () => where({ isOpen: true }) }, [], { ...safe, select: { id: true } }],
  ['a column that was taken off the record', {}, { end: () => where({ isOpen: true }) }, [], { ...safe, prepare: (one) => delete one.isOpen }],
  ['a lazy link to another zone', { box: to(4) }, zone, ['box'], safe],
  ['the same where it is kept', { __box__: to(4) }, zone, ['box'], safe],
  ['a part of an embedded object', { address: { city: 'Rome' } }, { end: ({ address }) => address.city !== 'Rome' }, [], safe],
  ['null for an embedded object', { address: null }, { end: ({ address }) => address.city !== null }, [], safe],
  ['null for a generated column', { serial: null }, { anyField: false }, ['serial'], safe],
];

/** Bodies that no rule can allow. */
// prettier-ignore
const UNSAFE: [string, object, Verdict, Given?][] = [
  ['a keyless record that no cascade saves', { plain: x }, 400],
  ['the same for a loaded one', { plain: x }, 400, loaded('plain')],
  ['a keyless record that no cascade inserts', { edited: x }, 400],
  ['a bare key beside its column', { full: 3 }, 400],
  ['the same for a loaded record', { edited: 3 }, 400, loaded('edited')],
  ['a keyless change to a soft-deleted record', { edited: x }, ['edited'], { ...loaded('edited'), where: to(6) }],
  ['a link to a soft-deleted record', { plain: to(5) }, ['plain']],
  ['another record in place of a loaded one', { full: to(3) }, 400, loaded('full')],
  ['the same with half its key', { cell: { id: 1, place: 'b' } }, 400, { ...peg, ...loaded('cell') }],
  ['the stored key in a list of its own', { plain: to([2]) }, 400],
  ['half of the stored key in such a list', { cell: { id: 1, place: ['a'] } }, 400, peg],
  ['half a key', { cell: to(3) }, 400, peg],
  ['null for a relation with a required column', { cell: null, lineId: 1 }, 400, peg],
  ['a part of a key whose rest is not loaded', { place: 'b' }, ['place'], { ...peg, select: { id: true } }],
  ['such a part by another relation', { line: to(2) }, ['cell'], { ...peg, select: { id: true, lineId: true } }],
  ['such a part that another relation shares', { lineId: 2 }, ['lineId'], { ...peg, select: { id: true, lineId: true } }],
  ['another record for its primary key', { box: to(2) }, ['box'], { model: Stamp, where: { boxId: 1 } }],
  ['a new record for its primary key', { box: x }, ['box'], { model: Stamp, where: { boxId: 1 } }],
  ['that key as text', { boxId: '1' }, 400, { model: Stamp, where: { boxId: 1 } }],
  ['its own key as text', to('1'), 400],
  ['a date for a key as text', { at: NOON.toJSON() }, ['at'], { model: Day, where: {} }],
  ['a change to itself by way of a list', { children: [to(7), { id: 3, parent: { id: 1, ...x } }] }, ['children']],
  ['a change to a record that it deletes', { fullItems: all(6, 2), ownedItems: [] }, ['ownedItems']],
  ['a missing record in a list', { plainItems: all(1, 9) }, ['plainItems']],
  ['a keyless record in a list', { plainItems: [to(1), x] }, 400],
  ['the same in a loaded list that cascades', { children: [x] }, 400, loaded('children')],
  ['a key as text in a list', { plainItems: all('1') }, 400],
  ['no key at all in a list', { plainItems: all(true) }, 400],
  ['a record twice', { plainItems: all(1, 1) }, 400],
  ['a record in place of a list', { plainItems: to(1) }, 400],
  ['a list in place of a record', { lid: all(3) }, 400],
  ['a record that may change or replace the loaded one', { lid: x }, ['lid'], loaded('lid')],
  ['null for a record whose key is the link', { stamp: null }, ['stamp']],
  ['too many ways of saving', { plain: null, bare: null, full: null, edited: null, pet: null, lid: null, cap: null }, 400, loaded('plain', 'bare', 'full', 'edited', 'pet', 'lid', 'cap')],
  ['both names of a lazy relation', { box: to(4), __box__: to(2) }, 400, safe],
  ['both in the other order', { __box__: to(4), box: to(2) }, 400, safe],
  ["a lazy relation's promise", { __promise_box__: to(4) }, 400, safe],
  ['a promise for a value', { extra: Promise.resolve(1) }, 400, safe],
  ['a method of its class', { unlock: 1 }, 400, safe],
  ['what an accessor may keep', { _level: 1 }, 400, safe],
  ['text for an embedded object', { address: 'x' }, 400, safe],
];

describe('what saving a body would do', () => {
  let app: App;
  beforeAll(async () => {
    app = await start({
      // prettier-ignore
      entities: [Animal, Dog, Box, Item, Stamp, Tag, Line, Cell, Code, Peg, Safe, Shelf, Jar, Day, Memo],
      authorization: {
        policies: [OtherPolicy, BoxPolicy, ParcelPolicy, DogPolicy, TagPolicy, PegPolicy],
      },
      seed,
    });
    app.gate.restrict([Box, Item, Tag, Cell], (): any => ask('zone'));
  });

  const gate = (): any => app.gate.forUser({ id: 1 });
  function edit(record: object, body: object, given: Rules = {}) {
    rules = given;
    return verdictOf(gate().authorizeChanges('edit', record, body, { after: 'end' }));
  }
  async function load({ model = Box, where = to(1), prepare, ...options }: Given = {}) {
    const [record] = await app.source.manager.find<any>(model, {
      where,
      withDeleted: true,
      ...options,
    });
    prepare?.(record);
    return record;
  }

  it.each(
    FORBIDDEN.map(([name, body, rule, fields, given]) => ({ name, body, rule, fields, given })),
  )('lets a rule refuse $name', async ({ body, rule, fields, given }) => {
    const record = await load(given);
    expect(await edit(record, body)).toBe('allowed');
    expect(await edit(record, body, rule)).toEqual(fields);
  });

  it.each(UNSAFE.map(([name, body, verdict, given]) => ({ name, body, verdict, given })))(
    'refuses $name, whatever the rules say',
    async ({ body, verdict, given }) => {
      expect(await edit(await load(given), body)).toEqual(verdict);
    },
  );

  it.each<[string, any, object, Verdict]>([
    ['a free key', Dog, to(9), 'allowed'],
    ["the key of another class's row", Dog, to(2), ['id']],
    ["a row's key before a free one", Tag, all(1, 9), ['id']],
    ['null for a key that it must be given', Tag, to(null), 400],
    ['a key that the database counts', Safe, to(9), ['id']],
  ])('judges a new record with %s', async (_, model, body, verdict) => {
    rules = {};
    expect(await verdictOf(gate().authorizeChanges('create', model, body))).toEqual(verdict);
  });

  it('does not believe a null that save has filled in', async () => {
    const { manager } = app.source;
    await manager.update(Item, 5, { zone: 2 });
    const item = await manager.save(Object.assign(new Item(), { id: 5, zone: 1 }));
    expect([item.name, (await load({ model: Item, where: to(5) })).name]).toEqual([null, 'old']);
    expect(await edit(item, {}, { end: () => where({ name: IsNull() }) })).toEqual([]);
  });

  it.each([{ full: { full: {} } }, { fullItems: [{}, {}] }])(
    'counts the records in %j towards the limit',
    async (first) => {
      const check = edit(await load(), [first, ...Array(998).fill({})]);
      await expect(check).rejects.toMatchObject({ status: 413 });
    },
  );
});

describe('changes among several data sources', () => {
  @Entity()
  class Page extends Row {
    @ManyToOne(() => Page) next;
  }

  @Policy(Page)
  class PagePolicy extends OpenPolicy {}

  let home: DataSource, away: DataSource;
  beforeAll(async () => {
    const open = async (zone: number) => {
      const source = new DataSource({
        type: 'sqljs',
        entities: [Page],
        synchronize: true,
        cache: { duration: 60_000 },
      });
      await (await source.initialize()).manager.insert(Page, [to(1), { id: 2, zone }]);
      return source;
    };
    [home, away] = [await open(1), await open(2)];
  });
  afterAll(() => Promise.all([home.destroy(), away.destroy()]));

  async function gateOf(sources: DataSource[], getManager?: () => DataSource): Promise<any> {
    const { gate } = await start({
      providers: sources.map((useValue, at) => ({ provide: `db${at}DataSource`, useValue })),
      authorization: { policies: [PagePolicy], getManager },
    });
    rules = {};
    gate.restrict(Page, (): any => ask('zone'));
    return gate.forUser({ id: 1 });
  }
  const link = async (gate, source: DataSource) =>
    verdictOf(
      gate.authorizeChanges('edit', await source.manager.findOneBy(Page, to(1)), { next: to(2) }),
    );

  it("reads a link in the record's own, and past its cache", async () => {
    const gate = await gateOf([home]);
    rules = zone;
    expect([await link(gate, home), await link(gate, away)]).toEqual(['allowed', ['next']]);
    await home.manager.update(Page, 2, { zone: 2 });
    const moved = await link(gate, home).finally(() => home.manager.update(Page, 2, { zone: 1 }));
    expect(moved).toEqual(['next']);
  });

  it('does not guess which one a new record is for', async () => {
    const gate = await gateOf([home, away]);
    await expect(gate.authorizeChanges('create', Page, to(9))).rejects.toThrow(
      'Changes to Page cannot be checked, as it is in several data sources',
    );
  });

  it('fails for a record that is not from the one that getManager gives', async () => {
    await expect(link(await gateOf([], () => home), away)).rejects.toThrow(
      'from another data source than getManager gave',
    );
  });
});
