import { beforeAll, describe, expect, it } from '@jest/globals';
import { allOf, allowed, anyOf, Fields, noneOf, Policy, where } from 'nestjs-can';
import {
  And,
  Column,
  DeleteDateColumn,
  Entity,
  EntitySchema,
  Equal,
  In,
  IsNull,
  JoinTable,
  Like,
  ManyToMany,
  ManyToOne,
  MoreThan,
  Not,
  PrimaryColumn,
  Raw,
} from 'typeorm';
import { drive, Folder } from '../composed/drive.js';
import { type App, start } from '../support/app.js';
import { ann, Comment, forum, idsOf, Post, User, viewing, visible } from '../support/forum.js';

const answering = (app: App, answer: any) => app.gate.define('view', () => answer).forUser(ann);
const under = (parent: unknown) => where({ parent });
/** A record with no other properties than these, not even undefined ones. */
const only = (type: { prototype: object }, values: object) =>
  Object.assign(Object.create(type.prototype), values);

describe('relations of a post', () => {
  let app: App;
  beforeAll(async () => void (app = await forum({})));

  const load = (id: number, options = {}) =>
    app.source.manager.findOneOrFail(Post, { where: { id }, ...options });
  const allows = (answer: unknown, post: object) => answering(app, answer).allows('view', post);
  const always = noneOf(where({ id: 0 }));
  const hasBad = where({ comments: { text: 'bad' } });
  const hasNone = where({ comments: { id: IsNull() } });
  const hasNoneBySql = where({ comments: { id: Raw((id) => `${id} IS NULL`) } });

  it.each<[string, unknown]>([
    ['the lack of a comment', noneOf(hasBad)],
    ['the same after another negation', noneOf(allOf(always, hasBad))],
    ['a comment, by two negations', noneOf(noneOf(hasBad))],
    ['the same after a third', noneOf(noneOf(allOf(always, hasBad)))],
    ['having none', hasNone],
    ['having none, in SQL', hasNoneBySql],
  ])('grant nothing for %s, from a list that was never loaded but emptied', async (_, answer) => {
    expect(await allows(answer, Object.assign(await load(1), { comments: [] }))).toBe(false);
  });

  it('leave a row of NULLs only where no comment is live', async () => {
    const withComments = (...comments: object[]) => Object.assign(new Post(), { comments });
    const withDeleted = await load(2, { relations: { comments: true }, withDeleted: true });
    expect(await allows(noneOf(hasNone), withDeleted)).toBe(false);
    expect(await allows(noneOf(hasNoneBySql), withComments())).toBe(false);
    expect(await allows(hasNone, withComments({ id: 1 }))).toBe(false);
    expect(await allows(hasBad, withComments({ id: 1 }))).toBe(false);
    expect(await allows(hasBad, withComments({ id: 2 }))).toBe(true);
  });

  it('are asked of the database when they are not loaded', async () => {
    expect(await allows(noneOf(hasBad), await load(1))).toBe(false);
  });

  it('count a bare key as a record only if a row has it', async () => {
    const hasAuthor = where({ author: anyOf(true) });
    for (const [id, exists] of [
      [2, true],
      [99, false],
    ] as const) {
      const post = Object.assign(new Post(), { author: { id } });
      expect(await allows(hasAuthor, post)).toBe(exists);
      expect(await allows(noneOf(hasAuthor), post)).toBe(!exists);
    }
  });

  it("give a Raw on the key the related table, and not the foreign key's", async () => {
    const isAnn = Raw((key) => `${key.replace(/[^.]+$/, 'id')} = 1`);
    for (const id of [isAnn, Not(Not(isAnn)), And(isAnn, MoreThan(0))])
      expect(await visible(app, viewing(app, { author: { id } }))).toEqual([1, 2]);
  });

  describe('in a filter', () => {
    const narrowed = (filter) => viewing(app, { id: MoreThan(0) }).where('view', Post, filter);
    const written = async (filter) =>
      (await app.source.manager.increment(Post, await narrowed(filter), 'teamId', 0)).affected;

    it('let a write cover only the rows that they name', async () => {
      expect(await written({ author: true })).toBe(0);
      expect(await written(await narrowed({ author: true }))).toBe(0);
      expect(await written({ author: { id: 1, name: 'Bob' } })).toBe(0);
      expect(await written({ author: only(User, { name: 'Bob' }) })).toBe(1);
      expect(await written({ comments: only(Comment, { text: 'bad' }) })).toBe(1);
    });

    it('drop an empty alternative, which would match every row', async () => {
      for (const post of [{}, { author: {}, members: {} }]) {
        const conditions = await narrowed({ comments: [{ post }, { text: 'bad' }] });
        expect(idsOf(await app.source.manager.findBy(Post, conditions))).toEqual([1]);
      }
    });

    it('are not dropped for being a promise, nor the whole for being a date', async () => {
      await expect(narrowed({ author: Promise.resolve({ id: 1 }) })).rejects.toThrow('is empty');
      await expect(narrowed(new Date())).rejects.toThrow('takes find conditions as its filter');
    });
  });
});

describe('keys and embedded objects', () => {
  @Entity()
  class Maker {
    @PrimaryColumn('varchar', { collation: 'NOCASE' }) id;
  }

  @Entity()
  class Batch {
    @PrimaryColumn('uuid', { collation: 'NOCASE' }) id;
  }

  @Entity()
  class Shelf {
    @PrimaryColumn('int') room;
    @PrimaryColumn('int') place;
    @Column('varchar') name;
  }

  @Entity()
  class Label {
    @PrimaryColumn('int') id;
    @DeleteDateColumn({ type: Date }) deletedAt;
  }

  class Size {
    @Column('int', { default: 1 }) width;
  }

  @Entity()
  class Part {
    @PrimaryColumn('int') id;
    @Column('varchar', { transformer: { to: (role) => role ?? 'none', from: (role) => role } })
    role;
    @Column('varchar') makerId;
    @ManyToOne(() => Maker) maker;
    @Column('uuid') batchId;
    @ManyToOne(() => Batch) batch;
    @ManyToOne(() => Shelf) shelf;
    @ManyToMany(() => Label) @JoinTable() labels;
    @Column(() => Size) size;
  }

  class Address {
    @PrimaryColumn('int') zip;
    @Column('int') floor;
  }

  /** All its columns are embedded. */
  @Entity()
  class Site {
    @Column(() => Address) address;
    @ManyToMany(() => Label) @JoinTable() labels;
  }

  let app: App;
  beforeAll(async () => {
    app = await start({ entities: [Maker, Batch, Shelf, Label, Part, Site] });
    const { manager } = app.source;
    await manager.insert(Maker, { id: 'acme' });
    await manager.insert(Batch, { id: 'a1' });
    await manager.insert(Site, { address: { zip: 1, floor: 1 } });
    const shelf = await manager.save(Shelf, { room: 1, place: 2, name: 'top' });
    const labels = await manager.save(Label, [{ id: 1 }, { id: 2, deletedAt: new Date() }]);
    await manager.save(Part, { id: 1, makerId: 'ACME', batchId: 'A1', shelf, labels });
  });

  const matching = (conditions) => visible(app, viewing(app, conditions), Part);
  const written = async (filter) => {
    const conditions = await viewing(app, { id: 1 }).where('view', Part, filter);
    return (await app.source.manager.update(Part, conditions, { role: 'none' })).affected;
  };

  it("compare a related key by its own collation, and not the foreign key's", async () => {
    expect(await matching({ maker: { id: Not('acme') } })).toEqual([]);
    expect(await matching({ batch: { id: Not('a1') } })).toEqual([]);
  });

  it('match nothing for null, though a transformer has a default for it', async () => {
    expect(await matching({ role: 'none' })).toEqual([1]);
    expect(await matching({ role: null })).toEqual([]);
  });

  it('heed a link to a soft-deleted record that a loaded list lacks', async () => {
    const gate = answering(app, noneOf(where({ labels: { id: IsNull() } })));
    expect(await visible(app, gate, Part, { relations: { labels: true } })).toEqual([]);
  });

  it('never take a part of a key for the whole', async () => {
    await expect(matching({ shelf: Equal(1) })).rejects.toThrow('takes no equal');
    expect(await written({ shelf: only(Shelf, { room: 1, name: 'top' }) })).toBe(1);
    expect(await written({ shelf: only(Shelf, { room: 1, name: 'low' }) })).toBe(0);
  });

  it('take no condition in the place of an embedded object', async () => {
    await expect(matching({ size: where({ id: 1 }) })).rejects.toThrow('only a relation');
  });

  it('let no write through for an embedded object that is null', async () => {
    // TypeORM 1 refuses what 0.3 compares with NULL.
    expect([0, 400]).toContain(await written({ size: null }).catch(({ status }) => status));
  });

  it("keep a write's reading of a filter that is passed on in an embedded object", async () => {
    const gate = viewing(app, { address: { zip: 1 } });
    const inner = await gate.where('view', Site, { labels: true } as any);
    const conditions = await gate.where('view', Site, inner);
    const { affected } = await app.source.manager.update(Site, conditions, {
      address: { floor: 1 },
    });
    expect(affected).toBe(0);
  });
});

describe('rules of folders that reach each other', () => {
  const t = drive();
  const mine = where({ ownerId: 1 });
  const view = allowed('view');

  it('keep apart two ways whose guards lie between their steps', async () => {
    const ofNobody = under({ tenantId: 5, parent: view });
    t.define({
      view: () =>
        anyOf(mine, where({ id: 0, parent: { status: 'archived', parent: view } }), ofNobody),
    });
    expect(await t.ids('view')).toEqual([1, 7]);
    t.define({ view: () => anyOf(mine, ofNobody, where({ id: 3, parent: { parent: view } })) });
    expect(await t.ids('view')).toEqual([1, 3, 7]);
  });

  it('step through a rule that two ways share', async () => {
    t.define({
      view: () => anyOf(mine, ...[2, 3].map((id) => allOf(where({ id }), allowed('up')))),
      up: () => under(view),
      hidden: () => noneOf(view),
    });
    expect(await t.ids('hidden')).toEqual([4, 5, 6, 8, 9, 10]);
  });

  it('do not take another rule on the same record for a ring', async () => {
    t.define({
      inner: () => anyOf(mine, under(allowed('inner'))),
      view: () => anyOf(allowed('inner'), where({ id: 0, parent: view })),
      hidden: () => noneOf(view),
    });
    expect(await t.ids('hidden')).toEqual([5, 6, 9, 10]);
  });

  it('heed a restriction under two negations', async () => {
    t.define({ open: () => true, view: () => noneOf(noneOf(under(allowed('open')))) });
    t.restrict(Folder, () => where({ tenantId: 1 }));
    expect(await t.ids('view')).toEqual([2, 5, 6, 7, 8, 10]);
  });

  it('take what gate.where gave only of a related record, and never under noneOf', async () => {
    const unowned = await t
      .define({ unowned: () => where({ ownerId: IsNull() }) })
      .where('unowned', Folder);
    t.define({ view: () => under(unowned) });
    expect(await t.ids('view')).toEqual([3, 4, 5, 6, 7]);
    t.define({ view: () => noneOf(where(unowned)) });
    await t.refuses('view', 'may be empty for any reason');
  });
});

describe('the fields of a class', () => {
  let rules: { view: () => unknown; status: unknown };
  const [mine, theirs] = [where({ ownerId: 1 }), where({ ownerId: 2 })];

  class Sheet {
    status = '';
  }

  const policyFor = (model: any) => {
    @Policy(model)
    class StatusPolicy {
      view() {
        return rules.view();
      }
      @Fields('view', ['status'])
      viewStatus() {
        return rules.status;
      }
      mine() {
        return anyOf(mine, under(allowed('mine')));
      }
      theirs() {
        return anyOf(theirs, under(allowed('theirs')));
      }
      belowTheirs() {
        return anyOf(allowed('theirs'), under(allowed('belowTheirs')));
      }
    }
    return Object.defineProperty(StatusPolicy, 'name', { value: `${model.name}Policy` });
  };
  const t = drive({
    authorization: { policies: [policyFor(Folder), policyFor(Sheet)], redactResponses: false },
  });
  const fields = (view: unknown, status: unknown, model: any = Folder) => {
    rules = { view: typeof view === 'function' ? (view as any) : () => view, status };
    return t.asAnn.fields('view', model);
  };

  it.each<[string, unknown, unknown]>([
    ['a record that may be missing', under({ ownerId: IsNull() }), under(anyOf(true))],
    ['a record of another relation', under(anyOf(true)), where({ docs: anyOf(true) })],
    ['another rule than the one within', allowed('belowTheirs'), allowed('mine')],
    [
      'another rule, twice',
      under(allowed('theirs')),
      anyOf(under(allowed('mine')), under(allowed('mine'))),
    ],
  ])('lack one whose rule asks for %s', async (_, view, status) => {
    expect(await fields(view, view)).toContain('status');
    expect(await fields(view, status)).not.toContain('status');
  });

  it("lack one whose rule asks something else of a plain row's relative", async () => {
    expect(await fields(true, true, Sheet)).toContain('status');
    expect(await fields(under(mine), under(theirs), Sheet)).not.toContain('status');
  });

  it('are none if the ability allows no record', async () => {
    for (const view of [false, where([]), noneOf(true)])
      expect(await fields(view, true)).toEqual([]);
  });

  it('are not given if the rule of the ability fails', async () => {
    const failing = () => Promise.reject(new Error('Down'));
    await expect(fields(failing, true)).rejects.toThrow('Down');
  });
});

describe('plain rows that are linked', () => {
  class Cell {
    isMarked = false;
    next: unknown = null;
    other: unknown = null;
  }
  class Stranger extends Cell {}
  const cell = (values: Partial<Cell>) => Object.assign(new Cell(), values);
  const next = (condition: unknown) => where({ next: condition });
  const leadsToMark = allowed('leadsToMark');

  let app: App;
  beforeAll(async () => {
    app = await start();
    app.gate.define('leadsToMark', () => anyOf(next(leadsToMark), where({ isMarked: true })));
  });
  const can = (answer: unknown, row: object) => answering(app, answer).can('view', row);

  it('give one answer for a record that two paths reach', () => {
    const shared = cell({ isMarked: true, next: cell({}) });
    const both = where({ next: leadsToMark, other: leadsToMark });
    expect(can(noneOf(both), cell({ next: shared, other: shared }))).toBe(false);
  });

  it('do not keep the no that a ring gave before it was settled', () => {
    const marked = cell({ isMarked: true });
    marked.next = cell({ next: marked });
    const twice = next(allOf(leadsToMark, next(leadsToMark)));
    expect(can(noneOf(twice), cell({ next: marked }))).toBe(false);
  });

  it('are not guessed about where a class turns up that no rule was asked for', () => {
    const stranger = Object.assign(new Stranger(), { isMarked: true });
    const chain = [1, 2, 3, 4].reduce<Cell>((last) => cell({ next: last }), stranger);
    expect(() => can(noneOf(leadsToMark), chain)).toThrow('Only the database can be sure');
  });

  it('do not take a promise for a related record', () => {
    const waiting = cell({ next: Promise.resolve(null) });
    expect(() => can(next(anyOf(true)), waiting)).toThrow("'next' is not loaded");
  });

  it('are not compared with a value of another type, or with bytes', () => {
    const row = { name: 'ann', hash: Buffer.from('a') };
    for (const conditions of [
      { name: 1 },
      { name: Not(Like(Buffer.from('a%'))) },
      { hash: Not(Buffer.from('a')) },
    ])
      expect(() => can(where(conditions), row)).toThrow('Only the database can be sure');
  });

  it('match neither null nor an empty list in a property that they lack', () => {
    for (const teamId of [null, In([])]) expect(can(where({ teamId }), {})).toBe(false);
  });

  it('are restricted through a schema that stands for their class', () => {
    const schema = new EntitySchema({ name: 'cell', target: Cell, columns: {} });
    const remove = app.gate.restrict(schema, () => false);
    try {
      expect(can(true, cell({}))).toBe(false);
    } finally {
      remove();
    }
    expect(can(true, cell({}))).toBe(true);
  });
});
