import { beforeAll, describe, expect, it } from '@jest/globals';
import { allOf, allowed, anyOf, noneOf, where } from 'nestjs-can';
import {
  Column,
  DeleteDateColumn,
  Entity,
  type EntityManager,
  IsNull,
  JoinTable,
  ManyToMany,
  ManyToOne,
  MoreThan,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  Raw,
} from 'typeorm';
import { type App, start } from '../support/app.js';

@Entity()
class Team {
  @PrimaryColumn('int') id;
  @Column('int', { nullable: true }) level;
  @Column('int', { default: 1 }) size;
  @DeleteDateColumn({ type: Date }) deletedAt;
}

@Entity()
class Task {
  @PrimaryGeneratedColumn() id: number;
  @Column('int', { nullable: true }) level;
  @Column('int', { default: 1 }) size;
  @Column('int', { nullable: true, update: false }) fixed;
  @Column('int', { nullable: true, insert: false }) later;
  @Column('int', { nullable: true, select: false }) secret;
  @Column('int', { nullable: true }) teamId;
  @ManyToOne(() => Team) team;
  @ManyToOne(() => Team, { cascade: true }) sponsor;
  @ManyToOne(() => Team, { cascade: ['insert'] }) founder;
  @ManyToOne(() => Team, { persistence: false }) observer;
  @ManyToMany(() => Team) @JoinTable() helpers;
  @Column('int', { nullable: true }) parentId;
  @ManyToOne(() => Task, 'children') parent;
  @OneToMany(() => Task, 'parent') children;
}

/** Only the database can answer this, where memory could answer `1`. */
const one = Raw((column) => `${column} = 1`);
const on = (name: string) => [
  { [name]: { id: 1 } },
  { [name]: { id: 2 } },
  { [name]: { level: 1 } },
  { [name]: { level: one } },
  { [name]: { level: one, size: 1 } },
  { [name]: { level: IsNull() } },
  { [name]: { size: Raw((column) => `${column} IS NULL`) } },
];
const column = (name: string) => [
  { [name]: 1 },
  { [name]: 2 },
  { [name]: one },
  { [name]: IsNull() },
];

const CONDITIONS: Record<string, object[]> = {
  level: [...column('level'), { level: one, size: one }, [{ size: 2 }, { level: one }]],
  size: column('size'),
  fixed: column('fixed'),
  later: column('later'),
  secret: column('secret'),
  team: [...on('team'), ...column('teamId')],
  sponsor: on('sponsor'),
  founder: on('founder'),
  observer: on('observer'),
  helpers: [...on('helpers'), { helpers: MoreThan(1) }],
  children: [...on('children'), { children: MoreThan(0) }, { children: { parent: { level: 1 } } }],
  parent: [
    ...on('parent'),
    { parent: { children: { level: 1, id: 2 } } },
    { parent: { children: { level: one } } },
    { parent: { children: { id: 2 } } },
    { parent: { children: MoreThan(0) } },
    { parent: { team: { level: 1 } } },
  ],
};

type Make = (db: EntityManager) => Promise<any> | object;

const team = (db: EntityManager, id: number) =>
  db.findOne(Team, { where: { id }, withDeleted: true });
const load = (db: EntityManager, relations = {}, options = {}) =>
  db.findOneOrFail<any>(Task, { where: { id: 2 }, relations, ...options });
const loaded =
  (
    relations: object,
    change: (task: Task, db: EntityManager) => unknown = () => {},
    options = {},
  ) =>
  async (db: EntityManager) => {
    const task = await load(db, relations, options);
    await change(task, db);
    return task;
  };
const copyOf = (values: object) => JSON.parse(JSON.stringify(values));
const setting = (values: object, relations = {}) =>
  loaded(relations, (task) => Object.assign(task, copyOf(values)));
/** Records that are not to be saved: they have been, or a query has cut their lists. */
const stored = new WeakSet<object>();
const asStored = (make: Make) => async (db: EntityManager) => {
  const task = await make(db);
  return (stored.add(task), task);
};
const saved = (make: Make) => asStored(async (db) => db.save(Task, await make(db)));
const fresh = (values: object) => () => Object.assign(new Task(), { id: 9 }, copyOf(values));
const joined = (build: (builder: any) => any) =>
  asStored((db) => build(db.createQueryBuilder(Task, 'task').where('task.id = 2')).getOne());
const KEY_ONLY = { select: { id: true } };

/** How a task was come by, and the property that the rules are about. */
const CASES: [string, string, Make][] = [
  ['level', 'changed', setting({ level: 2 })],
  ['level', 'set to null', setting({ level: null })],
  ['level', 'set without being loaded', loaded({}, (task) => (task.level = 2), KEY_ONLY)],
  ['level', 'filled in by save', saved(loaded({}, (task) => (task.size = 2), KEY_ONLY))],
  ['level', 'left by another key', setting({ id: 9, level: 2 })],
  ['level', 'of a new record', fresh({ level: 2 })],
  ['level', 'missing in a new record', fresh({})],
  ['level', 'of a record without a key', fresh({ id: null, level: 2 })],
  ['team', 'of a record without a key', fresh({ id: null, team: { id: 2, level: 1 } })],
  ['helpers', 'of a record without a key', fresh({ id: null, helpers: [{ id: 2 }] })],
  ['parent', 'of a record without a key', fresh({ id: null, parentId: 3, level: 1 })],
  ['size', 'left to its default', fresh({})],
  ['fixed', 'changed', setting({ fixed: 2 })],
  ['fixed', 'changed and saved', saved(setting({ fixed: 2 }))],
  ['fixed', 'changed and saved twice', saved(saved(setting({ fixed: 2 })))],
  ['later', 'of a new record', fresh({ id: null, later: 1 })],
  ['later', 'of a record just inserted', saved(fresh({ id: null, later: 1 }))],
  ['secret', 'not selected', loaded({})],
  ['secret', 'filled in by save', saved(setting({ size: 2 }))],
  ['team', 'loaded', loaded({ team: true })],
  ['team', 'changed by its key', setting({ teamId: 2 })],
  ['team', 'changed by its key beside the loaded one', setting({ teamId: 2 }, { team: true })],
  ['team', 'at odds with its key, and saved', saved(setting({ teamId: 2 }, { team: true }))],
  ['team', 'at odds with its old key, and saved', saved(setting({ team: { id: 2 } }))],
  ['team', 'replaced', loaded({ team: true }, async (task, db) => (task.team = await team(db, 2)))],
  ['team', 'forged', setting({ team: { id: 2, level: 1 } })],
  ['team', 'a bare key', setting({ team: 2 })],
  ['team', 'a bare key, and saved', saved(setting({ team: 2 }))],
  ['team', 'set to null', setting({ team: null })],
  ['team', 'soft-deleted', setting({ teamId: 3 })],
  ['team', 'given another key', loaded({ team: true }, (task) => (task.team.id = 2))],
  ['team', 'changed, with no cascade', loaded({ team: true }, (task) => (task.team.level = null))],
  ['team', 'of a new record', fresh({ teamId: 2, team: null })],
  ['team', 'null in a copy', async (db) => ({ ...(await load(db)), team: null })],
  ['sponsor', 'changed', loaded({ sponsor: true }, (task) => (task.sponsor.level = 2))],
  ['sponsor', 'given another key', loaded({ sponsor: true }, (task) => (task.sponsor.id = 2))],
  ['sponsor', 'replaced by a part of a record', setting({ sponsor: { id: 2, level: 1 } })],
  ['sponsor', 'replaced by a key', setting({ sponsor: { id: 2 } })],
  ['sponsor', 'set to null', setting({ sponsor: null }, { sponsor: true })],
  [
    'sponsor',
    'soft-deleted in memory',
    loaded({ sponsor: true }, (task) => (task.sponsor.deletedAt = new Date())),
  ],
  ['sponsor', 'saved with a part of its record', saved(setting({ sponsor: { id: 1, size: 2 } }))],
  [
    'sponsor',
    'joined under a condition',
    joined((it) => it.leftJoinAndSelect('task.sponsor', 's', 's.id = 2')),
  ],
  [
    'sponsor',
    'joined without its key',
    joined((it) => it.leftJoin('task.sponsor', 's').addSelect('s.deletedAt')),
  ],
  ['founder', 'forged and saved', saved(setting({ founder: { id: 2, level: 1 } }))],
  ['observer', 'assigned', setting({ observer: { id: 2 } })],
  ['helpers', 'loaded', loaded({ helpers: true })],
  [
    'helpers',
    'loaded by a query of their own',
    loaded({ helpers: true }, undefined, { relationLoadStrategy: 'query' }),
  ],
  [
    'helpers',
    'cut by the query',
    asStored((db) => load(db, { helpers: true }, { where: { id: 2, helpers: { id: 2 } } })),
  ],
  [
    'helpers',
    'joined without a match',
    joined((it) => it.leftJoinAndSelect('task.helpers', 'h', 'h.id = 9')),
  ],
  ['helpers', 'shortened at the end', loaded({ helpers: true }, (task) => task.helpers.pop())],
  ['helpers', 'shortened at the start', loaded({ helpers: true }, (task) => task.helpers.shift())],
  ['helpers', 'emptied', setting({ helpers: [] }, { helpers: true })],
  [
    'helpers',
    'replaced in place',
    loaded({ helpers: true }, (task) => (task.helpers[0] = { id: 4 })),
  ],
  ['helpers', 'given another key', loaded({ helpers: true }, (task) => (task.helpers[0].id = 4))],
  ['helpers', 'assigned unloaded', setting({ helpers: [{ id: 2 }] })],
  ['helpers', 'assigned a soft-deleted one', setting({ helpers: [{ id: 3 }, { id: 2 }] })],
  ['helpers', 'of a new record', fresh({ helpers: [{ id: 2 }] })],
  [
    'children',
    'joined with their teams',
    joined((it) => it.leftJoinAndSelect('task.children', 'c').innerJoin('c.team', 't', 't.id = 2')),
  ],
  ['children', 'emptied', setting({ children: [] }, { children: true })],
  ['children', 'assigned unloaded', setting({ children: [{ id: 1 }] })],
  ['children', 'under a changed task', setting({ level: 2 })],
  [
    'children',
    'loaded under a changed task',
    setting({ level: 2 }, { children: { parent: true } }),
  ],
  [
    'children',
    'loaded before a save',
    saved(setting({ level: 2 }, { children: { parent: true } })),
  ],
  ['parent', 'of a changed task', setting({ level: 2 })],
  ['parent', 'loaded with a changed task', setting({ level: 2 }, { parent: { children: true } })],
  ['parent', 'changed', setting({ parentId: 3 })],
  ['parent', 'the task itself', setting({ parentId: 2, level: 2 })],
  ['parent', 'of a new record', fresh({ parentId: 3, level: 1 })],
  [
    'parent',
    'with a team that is not saved',
    loaded({ parent: true }, (task) => (task.parent.teamId = 1)),
  ],
];

/** These have several readings, so a check may deny what the list would hold. */
const DOUBTFUL = [
  'level filled in by save',
  'fixed changed',
  'secret filled in by save',
  'team changed by its key beside the loaded one',
  'team replaced',
  'team forged',
  'team a bare key',
  'team set to null',
  'team given another key',
  'team changed, with no cascade',
  'team of a new record',
  'team null in a copy',
  'sponsor saved with a part of its record',
  'observer assigned',
  'helpers emptied',
  'helpers assigned a soft-deleted one',
  'children assigned unloaded',
];

const FORMS = {
  plain: (conditions) => where(conditions),
  negated: (conditions) => noneOf(where(conditions)),
  shared: () => allOf(allowed('plain'), anyOf(where({ id: 0 }), allowed('plain'))),
};

describe('a check of a record that may differ from its row', () => {
  let app: App;
  beforeAll(async () => {
    app = await start({
      entities: [Team, Task],
      async seed({ manager }) {
        await manager.save(Team, [
          { id: 1, level: 1 },
          { id: 2, level: 2 },
          { id: 3, level: 1, deletedAt: new Date() },
          { id: 4, level: 2 },
        ]);
        const [first, both] = [{ id: 1 }, [{ id: 1 }, { id: 2 }]];
        await manager.save(Task, { id: 1, level: 2, teamId: 2 });
        const columns = { id: 2, level: 1, fixed: 1, secret: 1, parentId: 1, teamId: 1 };
        await manager.save(Task, { ...columns, sponsor: first, founder: first, helpers: both });
        await manager.save(Task, { id: 3, level: 1, parentId: 2 });
        await manager.save(Task, { id: 4, level: 2, parentId: 2, teamId: 2 });
        await manager.query('UPDATE task SET observerId = 1');
      },
    });
  });

  /** Does the work on the task, and takes back whatever is written. */
  async function rolledBack(make: Make, work: (task: any) => Promise<boolean[]>) {
    const runner = app.source.createQueryRunner();
    await runner.startTransaction();
    try {
      return await work(await make(app.source.manager));
    } finally {
      await runner.rollbackTransaction();
    }
  }

  describe.each(['plain', 'negated', 'shared'] as const)('by a %s rule', (form) => {
    const gateFor = (conditions: object) =>
      app.gate
        .define('plain', () => FORMS.plain(conditions))
        .define(form, () => FORMS[form](conditions))
        .forUser({ id: 1 });
    const orRefused = (error: Error) => {
      if (!/save the record first|Load them/i.test(error.message)) throw error;
      return false;
    };

    describe.each(CASES)('on %s %s', (name, how, make) => {
      const all = CONDITIONS[name]!;
      let listed: boolean[];
      beforeAll(async () => {
        const db = app.source.manager;
        listed = await rolledBack(make, async (task) => {
          const { id } = stored.has(task) ? task : await db.save(Task, task);
          const isListed = async (one: object) =>
            db.existsBy(Task, await gateFor(one).where(form, Task, { id }));
          return inTurn(all, isListed);
        });
      });

      it('grants nothing that a list would not once it is saved', async () => {
        const checked = await rolledBack(make, (task) =>
          inTurn(all, (one) => gateFor(one).allows(form, Task, task).catch(orRefused)),
        );
        const isExact = form === 'plain' && !DOUBTFUL.includes(`${name} ${how}`);
        expect(checked).toEqual(isExact ? listed : listed.map((is, at) => is && checked[at]));
      });
    });
  });
});

async function inTurn(all: object[], ask: (one: object) => Promise<boolean>) {
  const answers: boolean[] = [];
  for (const one of all) answers.push(await ask(one));
  return answers;
}
