import { beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { TypeOrmModule } from '@nestjs/typeorm';
import { anyOf, allowed, Policy, where } from 'nestjs-can';
import {
  Column,
  Entity,
  type EntityManager,
  JoinColumn,
  ManyToOne,
  PrimaryColumn,
  Raw,
  Unique,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { ann, bob } from '../support/blog.js';
import { databases, isMySql, sqljs } from '../support/databases.js';
import { entities, Member, seedTeam, Team } from '../support/teams.js';

/** Its foreign keys have no property. */
@Entity()
class Task {
  @PrimaryColumn() id: number;
  @Column({ default: true, select: false }) open: boolean;
  @ManyToOne(() => Team) team: Team;
  @ManyToOne(() => Task) parent: Task;
}

@Entity()
@Unique(['id', 'region'])
class Site {
  @PrimaryColumn() id: number;
  @Column() region: number;
  @Column() level: number;
}

/** Half of its foreign key has a property. */
@Entity()
class Shift {
  @PrimaryColumn() id: number;
  @Column() region: number;
  @ManyToOne(() => Site)
  @JoinColumn([
    { name: 'siteId', referencedColumnName: 'id' },
    { name: 'region', referencedColumnName: 'region' },
  ])
  site: Site;
}

@Policy(Task)
class TaskPolicy {
  view(user) {
    return where<Task>({ team: { members: { userId: user.id } } });
  }
  update() {
    return where<Task>({ open: true });
  }
  reach() {
    return anyOf(where<Task>({ team: { id: 1 } }), where<Task>({ parent: allowed('reach') }));
  }
}

/** Of another data source. */
@Entity()
class Note {
  @PrimaryColumn() id: number;
}

const isOne = Raw((column) => `${column} = 1`);
const lock = { mode: 'pessimistic_write' } as const;

describe.each(databases)('a locked row on $name', (database) => {
  let app: App;
  beforeAll(async () => {
    app = await start({
      database,
      entities: [...entities, Task, Site, Shift],
      imports: [
        TypeOrmModule.forRoot({
          name: 'notes',
          type: 'sqljs',
          entities: [Note],
          synchronize: true,
        }),
      ],
      authorization: { policies: [TaskPolicy], strict: true },
      async seed({ manager }) {
        await seedTeam(manager, 'main', ann);
        await manager.insert(Member, { teamId: 2, userId: bob.id });
      },
    });
  });
  beforeEach(async () => {
    const { manager } = app.source;
    await manager.query('UPDATE task SET ' + app.source.driver.escape('parentId') + ' = NULL');
    await manager.query('DELETE FROM task');
    await manager.insert(Task, { id: 1, team: { id: 1 } });
    await manager.insert(Task, { id: 2, team: { id: 2 }, parent: { id: 1 } });
  });

  it('is judged by what its own transaction has written since', async () => {
    await app.source.transaction(async (manager) => {
      const gate = app.gate.forUser(ann).using(manager);
      // SQLite locks the whole database, and has no lock for a row.
      const task = await manager.findOneOrFail(Task, {
        where: { id: 1 },
        ...(database !== sqljs && { lock }),
      });
      expect(await gate.allows('view', task)).toBe(true);
      await manager.update(Task, 1, { team: { id: 2 } });
      expect(await gate.allows('view', task)).toBe(false);
    });
  });
  if (database === sqljs) return;

  /** Works in a transaction that has read something before another connection made a change. */
  const after = <T>(
    change: (other: EntityManager) => Promise<unknown>,
    work: (own) => Promise<T>,
  ) =>
    app.source.transaction(async (manager) => {
      await manager.count(Team);
      await change(app.source.manager);
      return work(manager);
    });
  const move = (other: EntityManager) => other.update(Task, 1, { team: { id: 2 } });
  const viewers = (options: object) => async (manager: EntityManager) => {
    const task = await manager.findOneOrFail(Task, { where: { id: 1 }, lock, ...options });
    const gate = app.gate.using(manager);
    return [
      await gate.forUser(ann).allows('view', task),
      await gate.forUser(bob).allows('view', task),
    ];
  };

  it.each([
    {},
    { lock: { mode: 'pessimistic_read' } },
    { select: { id: true } },
    { relations: { team: { members: true } }, relationLoadStrategy: 'query' },
  ])('is judged by its foreign key as it is now: %j', async (options) => {
    expect(await after(move, viewers(options))).toEqual([false, true]);
  });

  it('is judged by the hidden half of a foreign key as it is now', async () => {
    const { manager } = app.source;
    const sites = [1, 2].map((id) => ({ id, region: 1, level: id }));
    await manager.insert(Site, sites);
    await manager.insert(Shift, { id: 1, region: 1, site: sites[0] });
    const change = (other) =>
      other.query(`UPDATE shift SET ${app.source.driver.escape('siteId')} = 2`);
    app.gate.define('work', () => where<Shift>({ site: { level: 1 } }));
    const isAllowed = await after(change, async (own) => {
      const options = { relations: { site: true }, relationLoadStrategy: 'query' } as const;
      const [shift] = await own.find(Shift, { lock, ...options });
      return app.gate.forUser(ann).using(own).allows('work', shift);
    }).finally(async () => {
      await manager.query('DELETE FROM shift');
      await manager.query('DELETE FROM site');
    });
    expect(isAllowed).toBe(false);
  });

  it('is judged by the columns that were not loaded, in a page and in a chain', async () => {
    const change = (other) => other.update(Task, 2, { open: false, parent: null });
    const maps = await after(change, async (manager) => {
      const tasks = await manager.find(Task, { lock, order: { id: 'ASC' } });
      return app.gate.forUser(ann).using(manager).abilities(['update', 'reach'], tasks);
    });
    expect(maps).toEqual([
      { update: true, reach: true },
      { update: false, reach: false },
    ]);
  });

  it('may be newer than the transaction', async () => {
    const insert = (other) => other.insert(Task, { id: 3, team: { id: 2 } });
    expect(await after(insert, viewers({ where: { id: 3 } }))).toEqual([false, true]);
  });

  if (!isMySql(database)) return;
  const keeping = (manager: EntityManager): any =>
    app.gate
      .define('keep', (_user, record) =>
        where(record instanceof Task ? { open: isOne, team: { id: isOne } } : { id: isOne }),
      )
      .forUser(ann)
      .using(manager);
  const kept = async (manager: EntityManager, records: object[]) =>
    (await keeping(manager).abilities(['keep'], records)).map(({ keep }) => keep);

  it('is completed beside what memory holds, among records of other entities and sources', async () => {
    const answers = await after(move, async (manager) => {
      const team = await manager.findOneOrFail(Team, { where: { id: 1 }, lock });
      const task = await manager.findOneOrFail(Task, { where: { id: 1 }, lock });
      const note = Object.assign(new Note(), { id: 1 });
      return kept(manager, [team, Object.assign(task, { open: true }), note]);
    });
    expect(answers).toEqual([true, false, true]);
  });

  it('keeps a change in memory, in a column that is read for the next record', async () => {
    await app.source.manager.update(Task, [1, 2], { open: false, team: { id: 1 } });
    const reopen = (other) => other.update(Task, [1, 2], { open: true });
    const answers = await after(reopen, async (manager) => {
      const tasks = await manager.find(Task, { lock, order: { id: 'ASC' } });
      tasks[0].open = false;
      return kept(manager, tasks);
    });
    expect(answers).toEqual([false, true]);
  });

  it('is denied once its own transaction has deleted it', async () => {
    await app.source.transaction(async (manager) => {
      const task = await manager.findOneOrFail(Task, { where: { id: 2 }, lock });
      await manager.delete(Task, 2);
      expect(await app.gate.forUser(bob).using(manager).allows('view', task)).toBe(false);
    });
  });

  it('is the only one that a check locks, and only in its own transaction', async () => {
    const runner = app.source.createQueryRunner();
    const gate = app.gate.forUser(ann).using(runner.manager);
    const take = (id: number) =>
      app.source.transaction((other) =>
        other.findOneOrFail(Task, { where: { id }, lock: { ...lock, onLocked: 'nowait' } }),
      );
    try {
      await runner.startTransaction();
      const task = await runner.manager.findOneOrFail(Task, { where: { id: 2 }, lock });
      expect(await gate.allows('reach', task)).toBe(true);
      expect(await take(1)).toMatchObject({ id: 1 });
      await runner.commitTransaction();

      await runner.startTransaction();
      expect(await gate.allows('reach', task)).toBe(true);
      expect(await take(2)).toMatchObject({ id: 2 });
    } finally {
      await runner.rollbackTransaction().finally(() => runner.release());
    }
  });
});
