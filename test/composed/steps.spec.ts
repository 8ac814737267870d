import { beforeAll, describe, expect, it } from '@jest/globals';
import { allOf, allowed, anyOf, noneOf, where } from 'nestjs-can';
import {
  Column,
  DeleteDateColumn,
  Entity,
  IsNull,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  MoreThan,
  Not,
  OneToMany,
  PrimaryColumn,
  Raw,
  Unique,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases, isMySql, sqljs } from '../support/databases.js';
import { idsOf, visible } from '../support/forum.js';

class Base {
  @PrimaryColumn('int') id;
  @Column('int', { default: 0 }) mark;
  @Column('int', { default: 1 }) open;
}

@Entity()
class Node extends Base {
  @ManyToOne(() => Node, 'children', { createForeignKeyConstraints: false }) parent;
  @OneToMany(() => Node, 'parent') children;
  @ManyToOne(() => Node, { createForeignKeyConstraints: false }) twin;
  @ManyToMany(() => Node, 'fans') @JoinTable() idols;
  @ManyToMany(() => Node, 'idols') fans;
}

@Entity()
class Page extends Base {
  @ManyToOne(() => Page) parent;
  @ManyToMany(() => Page) @JoinTable() idols;
  @DeleteDateColumn({ type: Date }) deletedAt;
}

/** Its key has two parts, and neither tells a row by itself. */
@Entity()
class Seat {
  @PrimaryColumn('int') line;
  @PrimaryColumn('int') place;
  @Column('int') id;
  @Column('int', { default: 0 }) mark;
  @ManyToOne(() => Seat) parent;
  @ManyToMany(() => Seat) @JoinTable() idols;
}

const to = (id: number) => ({ id });

/** By parents, 1 ← 2 ← 3 ← 4 and 5 ← 6, and 7 ⇄ 8. Node 1 is marked, and 3 and 5 are closed. */
async function seed({ manager }) {
  await manager.save(Node, [
    { id: 1, mark: 1 },
    { id: 2, parent: to(1) },
    { id: 3, parent: to(2), open: 0 },
    { id: 4, parent: to(3), twin: to(6) },
    { id: 5, twin: to(1), open: 0 },
    { id: 6, parent: to(5) },
    { id: 7, parent: to(8) },
    { id: 8, parent: to(7) },
  ]);
  await manager.save(Node, [
    { id: 6, idols: [to(1), to(8)] },
    { id: 7, idols: [to(6)] },
    { id: 1, idols: [to(4)] },
  ]);
  await manager.save(Page, { id: 1, mark: 1 });
  await manager.save(Page, { id: 2, parent: to(1), deletedAt: new Date() });
  await manager.save(Page, [
    { id: 3, parent: to(2), idols: [to(2)] },
    { id: 4, parent: to(1), idols: [to(1), to(2)] },
  ]);
  const seat = (line: number, place: number) => ({ line, place });
  await manager.save(Seat, [
    { id: 1, ...seat(1, 1), mark: 1 },
    { id: 2, ...seat(1, 2) },
  ]);
  await manager.save(Seat, [
    { id: 3, ...seat(2, 1), parent: seat(1, 2), idols: [seat(1, 2)] },
    { id: 4, ...seat(2, 2), parent: seat(1, 1), idols: [seat(1, 1)] },
  ]);
}

const [marked, open, closed] = [where({ mark: 1 }), where({ open: 1 }), where({ open: 0 })];
const view = allowed('view');
const via = (relation: string, condition: unknown = view) => where({ [relation]: condition });
const or = (...ways: any[]) => ({ view: anyOf(marked, ...ways) });
const up = anyOf(marked, via('parent', allowed('up')));

const CASES: [string, any, Record<string, unknown>, number[]][] = [
  ['parents', Node, or(via('parent')), [1, 2, 3, 4]],
  ['children', Node, { view: anyOf(closed, via('children')) }, [1, 2, 3, 5]],
  ['a junction', Node, or(via('idols')), [1, 6, 7]],
  ['a junction from its other side', Node, or(via('fans')), [1, 4]],
  ['a guard on the row', Node, or(allOf(open, via('parent'))), [1, 2]],
  ['two guards on the row', Node, or(allOf(open, where({ id: Not(2) }), via('parent'))), [1]],
  ['a guard on the relative', Node, or(via('parent', allOf(open, view))), [1, 2, 3]],
  ['a guard on a relative past a junction', Node, or(via('idols', allOf(marked, view))), [1, 6]],
  [
    'a guard on the start',
    Node,
    { view: allOf(open, anyOf(closed, marked, via('parent'))) },
    [1, 2],
  ],
  ['two relations', Node, or(via('parent'), via('twin')), [1, 2, 3, 4, 5, 6]],
  [
    'two relations with a guard each',
    Node,
    or(allOf(closed, via('parent')), allOf(open, via('twin'))),
    [1],
  ],
  [
    'one relation with two guards',
    Node,
    or(where({ id: 2, parent: view }), allOf(closed, via('parent'))),
    [1, 2, 3],
  ],
  [
    'a guarded relative, then a guarded row',
    Node,
    or(via('parent', allOf(closed, view)), allOf(closed, via('parent'))),
    [1],
  ],
  [
    'a guarded row, then a guarded relative',
    Node,
    or(allOf(closed, via('parent')), via('parent', allOf(closed, view))),
    [1],
  ],
  [
    'one step, and two',
    Node,
    or(allOf(closed, via('parent')), via('parent', { parent: view })),
    [1, 3],
  ],
  [
    'two steps that start alike',
    Node,
    or(allOf(closed, via('parent', { parent: view })), via('parent', { twin: view })),
    [1, 3, 6],
  ],
  ['a guard between two steps', Node, or(via('parent', { open: 0, parent: view })), [1]],
  [
    'two abilities in turn',
    Node,
    { ...or(via('parent', allowed('odd'))), odd: via('parent') },
    [1, 3],
  ],
  [
    'a rule that it only uses',
    Node,
    {
      view: anyOf(via('twin', allowed('up')), via('parent')),
      up: anyOf(marked, via('parent', allowed('up'))),
    },
    [5, 6],
  ],
  [
    'a rule under a relation, beside a guard',
    Node,
    {
      view: where({ parent: allOf(allowed('up'), open) }),
      up: anyOf(marked, via('parent', allowed('up'))),
    },
    [2, 3],
  ],
  [
    'a rule under a list',
    Node,
    { view: via('children', allowed('up')), up: anyOf(marked, via('parent', allowed('up'))) },
    [1, 2, 3],
  ],
  ['a rule past a junction', Node, { view: via('idols', allowed('up')), up }, [1, 6]],
  [
    'a rule that holds for one relative, and a guard that holds for another',
    Node,
    { view: via('idols', allOf(allowed('up'), where({ id: 8 }))), up },
    [],
  ],
  [
    'one of many relations',
    Node,
    { view: anyOf(...Array.from({ length: 14 }, (_, at) => via('parent', { mark: at + 1 }))) },
    [2],
  ],
  [
    'one rule as it is and negated twice',
    Node,
    { view: anyOf(noneOf(noneOf(allowed('own'))), via('parent', allowed('own'))), own: marked },
    [1, 2],
  ],
  [
    'the same rule with other arguments',
    Node,
    {
      view: allOf(allowed('is', 1, 0), allowed('is', 0, 0)),
      is: (_user, _node, open) => where({ open }),
    },
    [],
  ],
  ['a soft-deleted parent', Page, or(via('parent')), [1, 4]],
  ['a soft-deleted record past a junction', Page, or(via('idols')), [1, 4]],
  [
    'a link to a soft-deleted record',
    Page,
    { view: noneOf(via('idols', { id: IsNull() }), marked) },
    [],
  ],
  ['the count of links', Page, { view: noneOf(via('idols', MoreThan(0))) }, [1]],
  ['a key of two parts', Seat, or(via('parent')), [1, 4]],
  ['a key of two parts in a junction', Seat, or(via('idols')), [1, 4]],
  ['a key of two parts, two ways', Seat, or(via('parent'), via('idols')), [1, 4]],
  ['a key of two parts, one step', Seat, { view: via('parent', { mark: Raw('1') }) }, [4]],
];

describe.each(databases)('the steps of a rule on $name', (database) => {
  let app: App;
  const loads = new Map<unknown, { bare: any[]; deep: any[] }>();
  beforeAll(async () => {
    app = await start({ database, entities: [Node, Page, Seat], seed });
    for (const model of [Node, Page, Seat]) {
      const more = model === Node && { twin: true, children: true };
      const relations = { parent: { parent: true }, idols: true, ...more };
      const [bare, deep] = [
        await app.source.manager.find(model),
        await app.source.manager.find(model, { relations }),
      ];
      loads.set(model, { bare, deep });
    }
  });

  describe.each(CASES)('through %s', (_, model, rules, ids) => {
    const gate = (): any => {
      for (const [name, rule] of Object.entries(rules))
        app.gate.define(name, typeof rule === 'function' ? (rule as any) : () => rule);
      return app.gate.forUser({ id: 1 });
    };

    it('give the rows of a list', async () => {
      const found = await app.source.manager.findBy(model, await gate().where('view', model));
      expect(idsOf(found)).toEqual(ids);
    });

    it('give the records of a page', async () => {
      for (const records of Object.values(loads.get(model)!)) {
        const maps = await gate().abilities(['view'], records);
        expect(idsOf(records.filter((_, at) => maps[at].view))).toEqual(ids);
      }
    });

    it('decide each check', async () => {
      const found: object[] = [];
      for (const record of loads.get(model)!.bare)
        if (await gate().allows('view', record)) found.push(record);
      expect(idsOf(found)).toEqual(ids);
    });
  });
});

describe.each(databases)('the steps of a rule by an unusual key, on $name', (database) => {
  const loose = { createForeignKeyConstraints: false };
  const pair = (name: string, ...parts: string[]) =>
    JoinColumn(parts.map((part) => ({ name: `${name}_${part}`, referencedColumnName: part })));

  /** Is referred to by its code, which is another row's id. */
  @Entity()
  class Unit extends Base {
    @Column('int', { unique: true }) code;
    @ManyToOne(() => Unit, loose) @JoinColumn({ referencedColumnName: 'code' }) parent;
    @ManyToMany(() => Unit, loose)
    @JoinTable({ inverseJoinColumn: { name: 'idol', referencedColumnName: 'code' } })
    idols;
    @ManyToMany(() => Unit, loose) @JoinTable() unused;
  }

  @Entity()
  @Unique(['zone', 'code'])
  class Cell {
    @PrimaryColumn('int') zone;
    @PrimaryColumn('int') id;
    @Column('int') code;
    @Column('int', { default: 0 }) mark;
    @ManyToOne(() => Cell, loose) @pair('parent', 'zone', 'code') parent;
  }

  /** Its key ignores case, and the columns that refer to it do not. */
  @Entity()
  class Dir {
    @PrimaryColumn('int') zone;
    @PrimaryColumn('varchar', { collation: 'NOCASE' }) name;
    @Column('int') id;
    @Column('int', { default: 0 }) mark;
    @Column('varchar', { nullable: true }) parent_name;
    @ManyToOne(() => Dir, loose) @pair('parent', 'zone', 'name') parent;
  }

  /** A tree, and a leaf whose foreign key could not hold the key of the root. */
  const narrow = (
    [
      ['length', 'varchar', { length: 9 }, { length: 1 }, 'root'],
      ['precision', 'decimal', { precision: 9 }, { precision: 1 }, '100'],
      ['sign', 'int', { unsigned: true }, {}, 4e9],
    ] as const
  ).map(([name, type, wide, short, root]) => {
    @Entity(`tree_${name}`)
    class Tree {
      @PrimaryColumn({ type, ...wide }) id;
      @Column('int', { default: 0 }) mark;
      @Column({ type, ...wide, nullable: true }) parentId;
      @ManyToOne(() => Tree, loose) parent;
    }
    @Entity(`leaf_${name}`)
    class Leaf {
      @PrimaryColumn('int') id;
      @Column({ type, ...short }) treeId;
      @ManyToOne(() => Tree, loose) tree;
    }
    return { name, Tree, Leaf, root };
  });

  const cases: [string, any, unknown, number[]][] = [
    ['a column that is not primary', Unit, allowed('up'), [1, 3]],
    ['such a column in a junction', Unit, or(via('idols')).view, [1, 3]],
    ['a junction without rows', Unit, via('parent', allowed('lone')), [3]],
    ['two columns, of which one is primary', Cell, allowed('up'), [1, 3]],
  ];
  const entities: any[] = [Unit, Cell];
  if (database === sqljs) {
    entities.push(Dir);
    cases.push(
      ['another case', Dir, allowed('up'), [1, 2, 3]],
      ['another case, from the parent on', Dir, via('parent', allowed('up')), [2, 3]],
      ['another case, one step', Dir, via('parent', { mark: 1 }), [2]],
    );
  }
  const trees = isMySql(database) ? narrow : [];
  for (const { name, Tree, Leaf } of trees) {
    entities.push(Tree, Leaf);
    cases.push([`a foreign key of another ${name}`, Leaf, via('tree', allowed('up')), [1]]);
  }

  let app: App;
  beforeAll(async () => {
    app = await start({
      database,
      entities,
      async seed({ manager }) {
        const rows = (parent: object) => [
          { id: 1, zone: 1, code: 2, mark: 1 },
          { id: 2, zone: 1, code: 3 },
          { id: 3, zone: 1, code: 1, parent },
        ];
        await manager.insert(Unit, rows({ code: 2 }));
        await manager.insert(Cell, rows({ zone: 1, code: 2 }));
        await manager.query('INSERT INTO unit_idols_unit VALUES (3, 2)');
        if (database === sqljs) {
          await manager.query(
            'INSERT INTO dir (id, mark, zone, name, parent_zone, parent_name) VALUES ' +
              "(1, 1, 1, 'a', NULL, NULL), (2, 0, 1, 'b', 1, 'A'), (3, 0, 1, 'c', 1, 'B')",
          );
        }
        for (const { Tree, Leaf, root } of trees) {
          await manager.insert(Tree, [
            { id: root, mark: 1 },
            { id: '1', parentId: root },
          ]);
          await manager.insert(Leaf, { id: 1, treeId: '1' });
        }
      },
    });
  });

  it.each(cases)('lead through %s', async (_, model, rule, ids) => {
    const gate = app.gate
      .define('up', () => up)
      .define('lone', () => anyOf(marked, via('unused', allowed('lone'))))
      .define('view', () => rule as any)
      .forUser({ id: 1 });
    expect(await visible(app, gate, model)).toEqual(ids);
  });
});
