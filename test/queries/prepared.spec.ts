import { beforeEach, describe, expect, it } from '@jest/globals';
import { allowed, anyOf, where } from 'nestjs-can';
import { In } from 'typeorm';
import { Doc, Folder, Team } from '../composed/drive.js';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';

describe.each(databases)('a check of a rule that reaches itself, on $name', (database) => {
  const isPostgres = database.name === 'PostgreSQL';
  let app: App;
  let leaf: Folder;
  const asks = (gate: any = app.gate, ids = [1]) =>
    Promise.all([ids, [2]].map((owners) => gate.forUser({ owners }).allows('view', leaf)));
  const kept = async () =>
    isPostgres ? (await app.source.query('SELECT name FROM pg_prepared_statements')).length : 0;

  beforeEach(async () => {
    // One connection, which is the one that keeps the statements.
    const create = async () => {
      const { options, drop } = await database.create();
      return { options: { ...options, poolSize: 1 } as typeof options, drop };
    };
    app = await start({
      database: { ...database, create },
      entities: [Team, Folder, Doc],
      seed: ({ manager }) =>
        manager.save(Folder, [
          { id: 1, ownerId: 1 },
          { id: 2, parentId: 1 },
        ]),
    });
    app.gate.define('view', (user: any) =>
      anyOf(where({ ownerId: In(user.owners) }), where({ parent: allowed('view') })),
    );
    leaf = await app.source.manager.findOneByOrFail(Folder, { id: 2 });
  });

  it('keeps the plan on PostgreSQL, never the answer, and shows in the log', async () => {
    app.queries.length = 0;
    for (let turn = 0; turn < 8; turn++) expect(await asks()).toEqual([true, false]);
    expect(app.queries.filter((query) => query.includes('WITH RECURSIVE'))).toHaveLength(16);
    expect(await kept()).toBe(Number(isPostgres));
    await app.source.manager.update(Folder, 1, { ownerId: 2 });
    expect(await asks()).toEqual([false, true]);
  });

  it('keeps none in a transaction', async () => {
    const answers = await app.source.transaction((manager) => asks(app.gate.using(manager)));
    expect([answers, await kept()]).toEqual([[true, false], 0]);
  });

  it('keeps at most 64', async () => {
    for (let length = 1; length <= 70; length++) {
      const ids = Array.from({ length }, (_, at) => -at + 1);
      expect(await asks(app.gate, ids)).toEqual([true, false]);
    }
    expect(await kept()).toBe(isPostgres ? 64 : 0);
  });

  if (!isPostgres) return;
  it('lets a subscriber send a statement of its own first', async () => {
    app.source.subscribers.push({
      beforeQuery: ({ query, queryRunner }) =>
        query.includes('WITH RECURSIVE')
          ? queryRunner.query('SELECT set_config($1, $2, false)', ['app.tenant', '7'])
          : undefined,
    });
    expect(await asks()).toEqual([true, false]);
    expect(await app.source.query('SHOW app.tenant')).toEqual([{ 'app.tenant': '7' }]);
  });

  it.each([
    ['a pooler has lost it', 'DEALLOCATE ALL'],
    ['a migration has changed a column', 'ALTER TABLE folder ALTER "parentId" TYPE smallint'],
  ])('asks again, and keeps no more, once %s', async (_, statement) => {
    await asks();
    await app.source.query(statement);
    expect(await asks()).toEqual([true, false]);
    await app.source.query('DEALLOCATE ALL');
    expect([await asks(app.gate, [1, 3]), await kept()]).toEqual([[true, false], 0]);
  });
});
