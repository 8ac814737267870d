import { beforeAll, describe, expect, it } from '@jest/globals';
import { allOf, allowed, anyOf, noneOf, where } from 'nestjs-can';
import {
  BeforeInsert,
  ChildEntity,
  Column,
  CreateDateColumn,
  Entity,
  EntitySchema,
  Generated,
  In,
  IsNull,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  Not,
  OneToMany,
  OneToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  Raw,
  TableInheritance,
  UpdateDateColumn,
  VersionColumn,
  VirtualColumn,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases, isMySql } from '../support/databases.js';
import { viewing, visible } from '../support/forum.js';

const nullable = true;
/** Only the database can answer these. */
const is = (value: number) => Raw((column) => `${column} = ${value}`);
const isSet = Raw((column) => `${column} IS NOT NULL`);
const make = (type: any, values: object) => Object.assign(new type(), values);

@Entity()
class Team {
  @PrimaryGeneratedColumn() id: number;
  @Column('int', { nullable }) level;
  @Column('int', { default: 1 }) size;
  @Column('varchar') @Generated('uuid') token;
  @CreateDateColumn({ type: Date }) createdAt;
  @UpdateDateColumn({ type: Date }) updatedAt;
  @VersionColumn({ type: 'int' }) version;
  @OneToMany(() => Seat, 'team') seats;
  @OneToMany(() => Unit, 'team') units;
}

@Entity()
class Task {
  @PrimaryColumn('int') id;
  @Column('int', { nullable }) level;
  @Column('int', { default: '1' }) size;
  @Column('varchar', { default: '007' }) code;
  @VirtualColumn('int', { query: (task) => `${task}.level * 2` }) twice;
  @Column('int', { nullable }) parentId;
  @ManyToOne(() => Task, 'children') parent;
  @OneToMany(() => Task, 'parent') children;
  @ManyToOne(() => Team, { cascade: true }) sponsor;
  @ManyToOne(() => Team, { cascade: ['update'] }) founder;
  @Column('int', { nullable }) backerId;
  @ManyToOne(() => Team, { cascade: ['insert'] }) backer;
  @ManyToOne(() => Team, { cascade: ['insert'] }) patron;
  @ManyToOne(() => Team, { cascade: ['insert'], createForeignKeyConstraints: false }) friend;
  @ManyToOne(() => Team, { lazy: true }) owner;
  @ManyToMany(() => Team) @JoinTable() helpers;
  @OneToMany(() => Note, 'task', { cascade: true }) notes;
  @OneToOne(() => Note, 'coverOf', { cascade: true }) cover;
}

@Entity()
@TableInheritance({ column: { name: 'kind', type: 'varchar' } })
class Item {
  @PrimaryColumn('int') id;
  @Column('int') level;
  @Column('int', { nullable }) taskId;
  @ManyToOne(() => Task, 'notes') task;
  @OneToOne(() => Task, 'cover') @JoinColumn() coverOf;
}

@ChildEntity()
class Note extends Item {}

@ChildEntity()
class Memo extends Item {}

@Entity()
class Seat {
  @PrimaryColumn('int') line;
  @PrimaryColumn('int') place;
  @Column('int', { nullable }) level;
  @Column('int', { nullable, asExpression: 'level * 3', generatedType: 'STORED' }) triple;
  @ManyToOne(() => Team, 'seats') team;
}

@Entity()
class Hooked {
  @PrimaryColumn('int') id;
  @Column('int', { nullable }) level;
  @BeforeInsert() fill() {
    this.level = 1;
  }
}

class Code {
  constructor(readonly text: string) {}
}
const asCode = { to: (code) => code?.text ?? code, from: (text) => text && new Code(text) };

@Entity()
class Unit {
  @PrimaryColumn('varchar', { transformer: asCode }) code;
  @Column('int') level;
  @ManyToOne(() => Team, 'units') team;
}

const Bare = new EntitySchema<any>({
  name: 'Bare',
  columns: { id: { type: 'int', primary: true }, level: { type: 'int', nullable } },
});

describe('what the database is asked about a record', () => {
  let app: App;
  let gone: Task;
  const load = (id: number, options = {}) =>
    app.source.manager.findOneOrFail(Task, { where: { id }, ...options });
  const gateOf = (rule: unknown): any => app.gate.define('view', () => rule as any).forUser({});
  const allows = (rule: unknown, ...subject: unknown[]) => gateOf(rule).allows('view', ...subject);
  /** What the rule says, and what its negation does. */
  const both = async (rule: any, record: object) => [
    await allows(rule, record),
    await allows(noneOf(rule), record),
  ];
  const page = async (gate: any, records: object[]) =>
    (await gate.abilities(['view'], records)).map(({ view }) => view);
  const sponsored = async (values: object) => {
    const task = await load(1, { relations: { sponsor: true } });
    Object.assign(task.sponsor, values);
    return task;
  };

  beforeAll(async () => {
    app = await start({
      entities: [Team, Task, Item, Note, Memo, Seat, Unit, Hooked, Bare],
      async seed({ manager }) {
        await manager.insert(Team, { id: 1, level: 1 });
        await manager.insert(Task, { id: 1, level: 1, size: 2, sponsor: { id: 1 } });
        await manager.insert(
          Task,
          [2, 3].map((id) => ({ id, level: 1, size: 2, parentId: 1 })),
        );
        await manager.insert(Memo, { id: 1, level: 1, taskId: 1, coverOf: { id: 1 } });
        await manager.insert(Note, { id: 2, level: 1, taskId: 2, coverOf: { id: 2 } });
        await manager.query('INSERT INTO seat (line, place, level, teamId) VALUES (1, 1, 1, 1)');
        await manager.query("INSERT INTO unit (code, level, teamId) VALUES ('a', 1, 1)");
      },
    });
    gone = await load(3);
    await app.source.manager.delete(Task, 3);
  });

  describe('that has changed', () => {
    it('compares each column of a page with its own stored value', async () => {
      const tasks = [Object.assign(await load(1), { level: 2 }), await load(2)];
      const gate = gateOf(where({ level: is(1), size: is(2) }));
      expect(await page(gate, tasks)).toEqual([false, true]);
    });

    it('keeps an allOf within an anyOf together', async () => {
      const task = Object.assign(await load(1), { level: 2 });
      const inner = allOf(where({ level: is(2) }), where({ size: is(9) }));
      expect(await both(anyOf(inner, where({ size: is(8) })), task)).toEqual([false, true]);
    });

    it('computes a virtual column from the new values', async () => {
      const task = Object.assign(await load(1), { level: 2 });
      expect(await both(where({ twice: is(2) }), task)).toEqual([false, true]);
    });

    it('refuses to guess a generated column', async () => {
      const seat = await app.source.manager.findOneByOrFail(Seat, { line: 1 });
      expect(await allows(where({ triple: is(3) }), seat)).toBe(true);
      seat.level = 2;
      await expect(allows(where({ triple: is(3) }), seat)).rejects.toThrow('is computed from');
    });

    it('does the same where a relation leads back to it', async () => {
      const task = Object.assign(await load(2), { level: 5 });
      const sibling = (twice: number) => where({ parent: { children: { twice: is(twice) } } });
      expect(await both(sibling(10), task)).toEqual([true, false]);
      expect(await both(sibling(2), task)).toEqual([false, true]);

      const seat = await app.source.manager.findOneByOrFail(Seat, { line: 1 });
      const rule = where({ team: { seats: { triple: 3 } } });
      expect(await both(rule, seat)).toEqual([true, false]);
      seat.level = 2;
      for (const record of [seat, make(Seat, { line: 1, place: 1, level: 2 })])
        await expect(allows(rule, record)).rejects.toThrow('is computed from');
    });

    it('knows a copy of itself among its relatives by a key that is an object', async () => {
      const [unit] = await app.source.manager.find(Unit, { relations: { team: { units: true } } });
      const rule = where({ team: { units: { level: 1 } } });
      expect(await allows(rule, unit)).toBe(true);
      unit!.level = 2;
      expect(await allows(rule, unit)).toBe(false);
    });

    it('is its new key and the defaults, once the key names no row', async () => {
      const task = Object.assign(await load(1, { select: { id: true } }), { id: 9 });
      expect(await both(where({ id: is(9), size: is(1) }), task)).toEqual([true, false]);
    });

    it.each([2, 12])('is the values of a copy, also through %i shared rules', async (count) => {
      for (let at = 0; at <= count; at++) {
        app.gate.define(`a${at}`, () =>
          at < 2
            ? where({ level: is(1) })
            : (at % 2 ? allOf : anyOf)(allowed(`a${at - 1}`), allowed(`a${at - 2}`)),
        );
      }
      const rule = allOf(allowed(`a${count}`), anyOf(where({ id: 0 }), allowed(`a${count}`)));
      expect(await both(rule, make(Task, { id: 1, level: 1 }))).toEqual([true, false]);
      expect(await both(rule, make(Task, { id: 1, level: 2 }))).toEqual([false, true]);
    });

    it('is what the promise of a lazy relation gives', async () => {
      for (const id of [1, 2]) {
        const task = Object.assign(await load(1), { owner: Promise.resolve({ id }) });
        expect(await allows(where({ owner: { id: 1 } }), task)).toBe(id === 1);
      }
    });

    it('is nothing once its row is gone', async () => {
      expect(await allows(where({ level: is(1) }), gone)).toBe(false);
    });
  });

  describe('that is unsaved', () => {
    it('has the defaults, each of the type of its column', async () => {
      const rule = where({ id: is(9), size: is(1), code: Raw((code) => `LENGTH(${code}) = 3`) });
      expect(await both(rule, make(Task, { id: 9 }))).toEqual([true, false]);
    });

    it('has no more in a list than it holds', async () => {
      const task = make(Task, { id: 9, helpers: [] });
      expect(await both(where({ helpers: { id: 1 } }), task)).toEqual([false, true]);
    });

    it('stands among the rows that its relations lead back to', async () => {
      const task = make(Task, { id: 9, parentId: 1, level: 5 });
      const siblings = where({ parent: { children: { twice: is(10) } } });
      expect(await both(siblings, task)).toEqual([true, false]);
      const note = make(Note, { id: 9, taskId: 1, level: 5 });
      expect(await both(where({ task: { notes: { level: is(5) } } }), note)).toEqual([true, false]);
    });

    it.each<[string, any, object]>([
      ['token', Team, { id: 9 }],
      ['createdAt', Team, { id: 9 }],
      ['updatedAt', Team, { id: 9 }],
      ['version', Team, { id: 9 }],
      ['place', Seat, { line: 1 }],
    ])('refuses to guess its %s', async (name, type, key) => {
      const rule = noneOf(where({ level: is(1), [name]: isSet }));
      await expect(allows(rule, make(type, { ...key, level: 1 }))).rejects.toThrow(
        `${name}, which has no value until the record is saved`,
      );
    });

    it('refuses to guess what a listener may fill in', async () => {
      await expect(allows(noneOf(where({ level: 1 })), make(Hooked, { id: 9 }))).rejects.toThrow(
        'has no value until the record is saved',
      );
    });

    it('refuses to guess the rest of what may be a part of a row', async () => {
      const rule = noneOf(where({ level: 1 }));
      await expect(allows(rule, Seat, { line: 1 })).rejects.toThrow('an object that has no key');
      await expect(allows(rule, Bare, new (class Body {})())).rejects.toThrow(
        'an object that has no key',
      );
    });
  });

  describe('whose relative is saved with it', () => {
    const level = (value: number) => where({ sponsor: { level: is(value) } });

    it('asks each condition on that relative', async () => {
      const task = await sponsored({ level: 2 });
      const other = where({ sponsor: { size: is(9) } });
      expect(await both(anyOf(level(2), other), task)).toEqual([true, false]);
    });

    it('grants nothing for a value that cannot be stored, under any number of negations', async () => {
      const task = await sponsored({ level: {} });
      expect(await both(level(1), task)).toEqual([false, false]);
      expect(await both(anyOf(noneOf(level(1)), where({ size: is(9) })), task)).toEqual([
        false,
        false,
      ]);
    });

    it('takes a new one as it is, and refuses to guess the rest', async () => {
      const task = Object.assign(await load(2), { sponsor: make(Team, { level: 5 }) });
      expect(await both(level(5), task)).toEqual([true, false]);
      await expect(allows(noneOf(where({ sponsor: { version: isSet } })), task)).rejects.toThrow(
        'has no value until the record is saved',
      );
    });

    it('does not grant by the absence of one that the cascade will insert', async () => {
      const sponsoredBy = async (id: number) =>
        Object.assign(await load(2), { sponsor: make(Team, { id, level: 5 }) });
      expect(await allows(noneOf(level(5)), await sponsoredBy(9))).toBe(false);
      expect(await allows(noneOf(level(6)), await sponsoredBy(1))).toBe(true);
    });

    it.each(['sponsor', 'patron', 'friend'])(
      'nor by that of a new %s whose values are unread',
      async (name) => {
        const holding = async (id: number) => Object.assign(await load(2), { [name]: { id } });
        // The new team gets the default size.
        expect(await allows(noneOf(where({ [name]: { size: 1 } })), await holding(9))).toBe(false);
        expect(await allows(where({ [name]: { size: IsNull() } }), await holding(9))).toBe(false);
        expect(await both(where({ [name]: { level: 1 } }), await holding(1))).toEqual([
          true,
          false,
        ]);
        expect(await both(where({ [name]: { level: 2 } }), await holding(1))).toEqual([
          false,
          true,
        ]);
      },
    );

    it('is not that relative alone while its foreign key names another', async () => {
      const task = Object.assign(await load(2), { backerId: 9, backer: { id: 1 } });
      expect(await allows(where({ backer: { level: 1 } }), task)).toBe(false);
    });

    it('finds none for a key that names no row, if nothing inserts it', async () => {
      const task = Object.assign(await load(2), { founder: make(Team, { id: 9, level: 5 }) });
      expect(await both(where({ founder: { level: is(5) } }), task)).toEqual([false, true]);
    });

    it.each(['notes', 'cover'])('counts no row of another subclass in %s', async (name) => {
      const conditions = { [name]: { level: is(1) } };
      expect(await visible(app, viewing(app, conditions), Task)).toEqual([2]);
      const holding = async (id: number) => {
        const note = make(Note, { id, level: 1 });
        return Object.assign(await load(1), { [name]: name === 'notes' ? [note] : note });
      };
      expect(await allows(where(conditions), await holding(1))).toBe(false);
      expect(await allows(where(conditions), await holding(2))).toBe(true);
    });
  });

  const among = (...codes: string[]) =>
    where({ code: Raw((code) => `${code} IN (:...codes)`, { codes }) });
  const shared = (level: number) =>
    allOf(allowed('is', level), anyOf(where({ id: 0 }), allowed('is', level)));
  it.each<[string, unknown, unknown]>([
    ['column', where({ level: 1 }), where({ size: 1 })],
    ['value', where({ level: 1 }), where({ level: 2 })],
    ['list', where({ level: In([1, 5]) }), where({ level: In([2, 5]) })],
    ['shared rule', shared(1), shared(2)],
    ['place of a comma', among('007', 'a,b'), among('007,a', 'b')],
    ['number of texts', among('007', 'a'), among('007,string:a')],
  ])('keeps the rules of a page apart that differ only in their %s', async (_, first, second) => {
    const gate = app.gate
      .define('is', (_user, _task, level: number) => where({ level }))
      .define('view', (_user, { id }: any) => (id === 1 ? first : second) as any)
      .forUser({});
    const tasks = await Promise.all([1, 1, 2].map((id) => load(id, { select: { id: true } })));
    expect(await page(gate, tasks)).toEqual([true, true, false]);
  });
});

describe.each(databases)('a record that is only a key, on $name', (database) => {
  const [isPostgres, isSqlite] = [database.name === 'PostgreSQL', database.name === 'sql.js'];
  const binary = isMySql(database)
    ? { type: 'varbinary', length: 4 }
    : { type: isPostgres ? 'bytea' : 'blob' };
  const int = { type: 'int' };
  const many = (key: (at: number) => object) => Array.from({ length: 102 }, (_, at) => key(at));
  const uuid = '6f9619ff-8b86-d011-b42d-00c04fc964ff';

  /** The columns of a key, and the keys of some rows. Every other row is locked, from the first. */
  const KEYS: Record<string, [Record<string, object>, object[]]> = {
    pair: [{ a: int, b: int }, many((b) => ({ a: 1, b }))],
    bytes: [{ a: binary, b: int }, many((at) => ({ a: Buffer.from([128 + at]), b: 1 }))],
    word: [
      { a: { type: 'varchar', collation: isMySql(database) ? 'utf8mb4_bin' : undefined } },
      [{ a: 'ann' }, { a: 'ANN' }],
    ],
    ...(isSqlite && { token: [{ a: { type: 'uuid' } }, [{ a: uuid }, { a: uuid.toUpperCase() }]] }),
    ...(isPostgres && {
      token: [{ a: { type: 'uuid' } }, [{ a: uuid.toUpperCase() }]],
      moment: [{ a: { type: 'timestamptz' } }, [{ a: new Date(1) }, { a: new Date(2) }]],
    }),
  };
  const schemas = Object.fromEntries(
    Object.entries(KEYS).map(([name, [key]]) => {
      const primary = Object.entries(key).map(([part, one]) => [part, { ...one, primary: true }]);
      const columns = { ...Object.fromEntries(primary), locked: { type: 'int', default: 0 } };
      return [name, new EntitySchema<any>({ name, columns })];
    }),
  );
  const isOpen = (_: unknown, at: number) => at % 2 === 1;

  let app: App;
  beforeAll(async () => {
    app = await start({
      database,
      entities: Object.values(schemas),
      async seed({ manager }) {
        for (const [name, [, keys]] of Object.entries(KEYS)) {
          const rows = keys.map((key, at) => ({ ...key, locked: Number(!isOpen(key, at)) }));
          const builder = manager.createQueryBuilder().insert().into(name);
          await builder.values(rows).updateEntity(false).execute();
        }
      },
    });
  });
  // An unsaved record would pass this, by the column's default.
  const open = (): any => viewing(app, { locked: 0 });
  const page = async (gate: any, name: string, records: object[]) =>
    (await gate.abilities(['view'], schemas[name], records)).map(({ view }) => view);

  it.each(Object.entries(KEYS))('is judged by its own row: %s', async (name, [, keys]) => {
    for (const some of [keys.slice(0, 2), keys])
      expect(await page(open(), name, some)).toEqual(some.map(isOpen));
  });

  it('is judged by its row beside a loaded record too', async () => {
    const options = { where: { b: 2 }, select: { a: true, b: true } };
    const loaded = await app.source.manager.findOneOrFail<any>(schemas.pair, options);
    const records = [loaded, { a: 1, b: 0 }, { a: 2, b: 0 }];
    expect(await page(open(), 'pair', records)).toEqual([false, false, true]);
  });

  it('is not taken for unsaved where the database reads its key as that of a row', async () => {
    const odd = { a: '01', b: 0 };
    expect(await app.source.manager.findBy(schemas.pair, odd)).toEqual([{ a: 1, b: 0, locked: 1 }]);
    expect(await open().allows('view', schemas.pair, odd)).toBe(false);
    const records = [odd, { a: 2, b: 0 }, { a: 1, b: 0 }, { a: 1, b: 1 }];
    expect(await page(open(), 'pair', records)).toEqual([false, true, false, true]);
    expect(await page(open(), 'pair', records.slice(0, 2))).toEqual([false, true]);
  });

  it('is found in a long list of bytes', async () => {
    const values = KEYS.bytes[1].slice(1).map(({ a }: any) => a);
    const conditions = await viewing(app, { a: Not(In([...values, 'text'])) }).where(
      'view',
      schemas.bytes,
    );
    expect(await app.source.manager.countBy(schemas.bytes, conditions)).toBe(1);
  });

  if (isPostgres)
    it("keeps two records' objects apart as the parameters of a Raw", async () => {
      const holds = () => "CAST(:data AS jsonb) ->> 'b' = '0'";
      const gate = app.gate
        .define('view', (_user, ...subject: any[]) =>
          where({ locked: Raw(holds, { data: { b: subject.at(-1).b } }) }),
        )
        .forUser({});
      expect(await page(gate, 'pair', KEYS.pair[1].slice(0, 2))).toEqual([true, false]);
    });
});
