import { beforeAll, describe, expect, it } from '@jest/globals';
import { Fields, noneOf, Policy, where } from 'nestjs-can';
import {
  Column,
  DataSource,
  Entity,
  type EntityManager,
  EntitySchema,
  getMetadataArgsStorage,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases, isMySql, sqljs } from '../support/databases.js';

/** Whether the conditions are allowed, and whether their negation is. */
async function verdicts(app: App, manager: EntityManager, conditions: any, record: object) {
  const gate = app.gate
    .define('view', () => where(conditions))
    .define('hide', () => noneOf(where(conditions)))
    .forUser({})
    .using(manager);
  return [await gate.allows('view', record), await gate.allows('hide', record)];
}
const [YES, NO, NEITHER] = [
  [true, false],
  [false, true],
  [false, false],
];

describe('what is written into a record as it loads', () => {
  let app: App;
  beforeAll(async () => void (app = await start()));

  /** Works on a data source that has not loaded anything yet. */
  async function withRewriting(by: string, work: (given: any) => Promise<void>) {
    const cache: { shelf?: object } = {};

    @Entity()
    class Shelf {
      @PrimaryColumn('int') id;
      @Column('int') level = 5;
      @OneToMany(() => Note, 'shelf') notes;
    }

    @Entity()
    class Note {
      @PrimaryColumn('int') id;
      @Column('varchar') label;
      @ManyToOne(() => Shelf, 'notes', { cascade: ['update'] }) shelf;

      rewrite() {
        this.label = 'public';
        if (cache.shelf) this.shelf = cache.shelf;
      }
    }

    if (by === 'a listener') {
      const listener = { target: Note, propertyName: 'rewrite', type: 'after-load' } as const;
      getMetadataArgsStorage().entityListeners.push(listener);
    }
    const source = new DataSource({ type: 'sqljs', entities: [Shelf, Note], synchronize: true });
    const { manager } = await source.initialize();
    if (by === 'a subscriber')
      source.subscribers.push({ beforeInsert() {} }, { afterLoad: (it) => it.rewrite?.() });
    try {
      await source.query('INSERT INTO shelf (id, level) VALUES (1, 1), (2, 2)');
      await source.query("INSERT INTO note (id, label, shelfId) VALUES (1, 'secret', 1)");
      const check = (conditions, record) => verdicts(app, manager, conditions, record);
      const load = (type, options = {}) => manager.findOne(type, { where: { id: 1 }, ...options });
      await work({ Shelf, Note, manager, cache, check, load });
    } finally {
      await source.destroy();
    }
  }

  it.each(['a listener', 'a subscriber'])('is not believed of %s', (by) =>
    withRewriting(by, async ({ Shelf, Note, manager, cache, check, load }) => {
      for (const relationLoadStrategy of ['join', 'query']) {
        const shelf = await load(Shelf, { relations: { notes: true }, relationLoadStrategy });
        expect(shelf.notes[0].label).toBe('public');
        expect(await check({ notes: { label: 'public' } }, shelf)).toEqual(NO);
      }

      // `save` compares with a record that has been rewritten alike, and so writes nothing.
      const saved = await manager.save(await load(Note));
      expect(await manager.countBy(Note, { label: 'secret' })).toBe(1);
      expect(await check({ label: 'public' }, saved)).toEqual(NO);

      const relations = { shelf: true };
      const queried = await load(Note, { relations, relationLoadStrategy: 'query' });
      queried.shelf.level = 9;
      expect(await check({ shelf: { level: 9 } }, queried)).toEqual(YES);

      cache.shelf = await load(Shelf, { where: { id: 2 }, select: { id: true } });
      expect(await check({ shelf: { id: 2 } }, await load(Note, { relations }))).toEqual(NO);
      expect(await check({ level: 5 }, cache.shelf)).toEqual(NEITHER);
    }),
  );
});

describe('a loaded record that has changed is redacted as it was loaded too', () => {
  const columns = {
    id: { type: 'int', primary: true },
    ownerId: { type: 'int' },
    secret: { type: 'varchar' },
  } as const;
  const keeper = { type: 'many-to-one', target: 'Keeper' } as const;

  class Keeper {}
  class Flat {}
  /** Its properties come in another order than its columns. */
  class Reordered {
    ownerId = 0;
    id = 0;
  }
  const owners = new WeakMap<object, number>();
  class WithAccessor {
    get ownerId() {
      return owners.get(this)!;
    }
    set ownerId(id: number) {
      owners.set(this, id);
    }
  }
  class WithLazy {}

  @Entity()
  class Holder {
    @PrimaryColumn('int') id;
  }
  class Access {
    @ManyToOne(() => Holder) keeper;
  }
  @Entity()
  class Embedding {
    @PrimaryColumn('int') id;
    @Column('varchar') secret;
    @Column(() => Access) access;
  }

  const schemaOf = (target: any, more: object = {}) =>
    new EntitySchema<any>({ name: target.name, target, columns, relations: { keeper }, ...more });
  const policyOf = (model: any, conditions: (id: number) => object) => {
    @Policy(model)
    class OwnPolicy {
      view() {
        return true;
      }
      @Fields<any>('view', ['secret']) viewSecret(user) {
        return where<any>(conditions(user.id));
      }
    }
    return OwnPolicy;
  };

  let app: App;
  beforeAll(async () => {
    const byColumn = [Flat, Reordered, WithAccessor];
    app = await start({
      entities: [
        schemaOf(Keeper, { columns: { id: columns.id }, relations: {} }),
        ...byColumn.map((model) => schemaOf(model)),
        schemaOf(WithLazy, { relations: { keeper: { ...keeper, lazy: true } } }),
        Embedding,
        Holder,
      ],
      authorization: {
        redactResponses: false,
        policies: [
          ...byColumn.map((model) => policyOf(model, (ownerId) => ({ ownerId }))),
          policyOf(WithLazy, (id) => ({ keeper: { id } })),
          policyOf(Embedding, (id) => ({ access: { keeper: { id } } })),
        ],
      },
      async seed(source) {
        for (const table of ['keeper', 'holder'])
          await source.query(`INSERT INTO ${table} VALUES (1), (2)`);
        for (const table of ['flat', 'reordered', 'with_accessor', 'with_lazy'])
          await source.query(
            `INSERT INTO ${table} (id, ownerId, secret, keeperId) VALUES (1, 2, 'x', 2)`,
          );
        await source.query("INSERT INTO embedding VALUES (1, 'x', 2)");
      },
    });
  });

  it.each<[string, any, object, object]>([
    ['a column', Flat, {}, { ownerId: 1 }],
    ['a column that swaps values with another', Reordered, {}, { id: 2, ownerId: 1 }],
    ['a column behind an accessor', WithAccessor, { keeper: true }, { ownerId: 1 }],
    ['a lazy relation', WithLazy, { keeper: true }, { keeper: { id: 1 } }],
    [
      'an embedded relation',
      Embedding,
      { access: { keeper: true } },
      { access: { keeper: { id: 1 } } },
    ],
  ])('in %s', async (_, model, relations, changes) => {
    const record = await app.source.manager.findOneOrFail<any>(model, {
      where: { id: 1 },
      relations,
    });
    const secretFor = async (id: number) => (await app.gate.forUser({ id }).redact(record)).secret;
    expect([await secretFor(1), await secretFor(2)]).toEqual([undefined, 'x']);
    Object.assign(record, changes);
    expect(await secretFor(1)).toBeUndefined();
  });
});

@Entity()
class Crew {
  @PrimaryColumn('int') id;
  @Column('int') level;
  @OneToMany(() => Job, 'crew') jobs;
}

@Entity()
class Job {
  @PrimaryColumn('int') id;
  @ManyToOne(() => Crew, 'jobs') crew;
}

for (const database of databases.filter((one) => one !== sqljs)) {
  describe(`how a query has read a record on ${database.name}`, () => {
    let app: App;
    beforeAll(async () => {
      app = await start({
        database,
        entities: [Crew, Job],
        async seed({ manager }) {
          await manager.insert(
            Crew,
            [1, 2].map((id) => ({ id, level: id })),
          );
          await manager.insert(
            Job,
            [1, 2, 3].map((id) => ({ id, crew: { id: 1 } })),
          );
        },
      });
    });

    it('is asked about in the transaction that the check is given', async () => {
      const runner = app.source.createQueryRunner();
      await runner.startTransaction();
      try {
        const job = await runner.manager.findOneByOrFail(Job, { id: 1 });
        await runner.manager.update(Crew, 1, { level: 9 });
        expect(await verdicts(app, runner.manager, { crew: { level: 1 } }, job)).toEqual(NO);
      } finally {
        await runner.rollbackTransaction().finally(() => runner.release());
      }
    });

    if (!isMySql(database)) {
      it('does not take a list for whole under DISTINCT ON', async () => {
        const { manager } = app.source;
        const crew = await manager
          .createQueryBuilder(Crew, 'c')
          .leftJoinAndSelect('c.jobs', 'j')
          .distinctOn(['c.id'])
          .where('c.id = 1')
          .orderBy({ 'c.id': 'ASC', 'j.id': 'ASC' })
          .getOneOrFail();
        expect(crew.jobs).toHaveLength(1);
        expect(await verdicts(app, manager, { jobs: { id: 2 } }, crew)).toEqual(YES);
      });
      return;
    }

    const lock = { mode: 'pessimistic_write' } as const;
    it.each<[string, object, (manager: EntityManager) => Promise<unknown>]>([
      ['another lock', {}, (manager) => manager.findOne(Job, { where: { id: 2 }, lock })],
      ['a savepoint', {}, (manager) => manager.transaction(async () => {})],
      [
        'a query of its own',
        { relations: { crew: true }, relationLoadStrategy: 'query' },
        async () => {},
      ],
    ])('judges a locked row as it is now, after %s', async (_, options, next) => {
      const move = (id: number) => app.source.manager.update(Job, 3, { crew: { id } });
      await move(1);
      const answers = await app.source.transaction(async (manager) => {
        await manager.count(Job);
        await move(2);
        const job = await manager.findOneOrFail(Job, { where: { id: 3 }, lock, ...options });
        await next(manager);
        return verdicts(app, manager, { crew: { level: 1 } }, job);
      });
      expect(answers).toEqual(NO);
    });
  });
}
