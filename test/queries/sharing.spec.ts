import { beforeAll, describe, expect, it, jest } from '@jest/globals';
import { allowed, anyOf, Decision, noneOf, where } from 'nestjs-can';
import { Raw } from 'typeorm';
import { Doc as Paper, drive, Folder } from '../composed/drive.js';
import { type App, start } from '../support/app.js';
import { ann, bob } from '../support/blog.js';
import { databases } from '../support/databases.js';
import { inRequest, JobsController } from '../support/in-request.js';
import { Doc, DocPolicy, entities, Member } from '../support/teams.js';
import { isOdd, pause, seedOffice } from './office.js';

const outcomes = async (checks: Promise<unknown>[]) =>
  (await Promise.allSettled(checks)).map((one) => ('value' in one ? one.value : one.reason.name));

describe.each(databases)('checks that wait at the same time, on $name', (database) => {
  let app: App;
  let docs: Doc[];
  const load = () => app.source.manager.find(Doc, { order: { id: 'ASC' } });
  /** What the work gives in a request of Ann's, and how many queries it costs. */
  const counted = (work: (gate: any) => Promise<unknown>) =>
    inRequest(app, ann, async () => {
      app.queries.length = 0;
      return [await work(app.gate), app.queries.filter((one) => one.startsWith('SELECT')).length];
    });

  beforeAll(async () => {
    app = await start({
      database,
      entities,
      seed: seedOffice,
      controllers: [JobsController],
      authorization: {
        policies: [DocPolicy],
        gates: {
          broken: (_user, doc: Doc) =>
            where({
              title: Raw((title) => `${title} = ${doc.id === 3 ? 'no_such_column' : "''"}`),
            }),
          slow: async (user: any) => {
            for (let turn = 0; turn < user.id * 20; turn++) await Promise.resolve();
            return allowed('update');
          },
          hidden: () => anyOf(allowed('update').orElse(Decision.denyAsNotFound())),
        },
      },
    });
    docs = await load();
  });

  it('cost a page of records one query beside its own', async () => {
    const page = async (gate) =>
      Promise.all((await load()).map((doc) => gate.allows('update', doc)));
    expect(await counted(page)).toEqual([docs.map(isOdd), 2]);
  });

  it('share it across users, abilities, and rules that take more or less long', async () => {
    const [one, two] = docs;
    const checks = (gate) =>
      Promise.all([
        gate.allows('update', one),
        gate.forUser(bob).allows('update', one),
        gate.forUser(bob).allows('slow', two),
        gate.allows('slow', two),
        gate.denies('update', two),
        gate.inspect('hidden', two).then(({ status }) => status),
        gate.abilities(['update'], [two, one]),
      ]);
    expect(await counted(checks)).toEqual([
      [true, false, true, false, true, 404, [{ update: false }, { update: true }]],
      1,
    ]);
  });

  it('are each about the record as it was when it was asked', async () => {
    const [doc] = await load();
    const checks = (gate) =>
      Promise.all(
        [1, 2, 1].map((teamId) => gate.allows('update', Object.assign(doc!, { teamId }))),
      ).finally(() => (doc!.teamId = 2));
    expect((await counted(checks))[0]).toEqual([true, false, true]);
  });

  it('remember no decision', async () => {
    const member = { teamId: 2, userId: ann.id };
    const answers = await inRequest(app, ann, async () => {
      const { manager } = app.source;
      const before = await app.gate.allows('update', docs[1]);
      await manager.insert(Member, member);
      const during = await app.gate.allows('update', docs[1]);
      await manager.delete(Member, member);
      return [before, during, await app.gate.allows('update', docs[1])];
    });
    expect(answers).toEqual([false, true, false]);
  });

  it("fail only where the error is a check's own", async () => {
    const keyless = Object.assign(new Doc(), { id: 2 ** 60, teamId: 1 });
    const checks = (gate) =>
      outcomes([
        ...docs.slice(0, 5).map((doc) => gate.allows('broken', doc)),
        gate.allows('update', keyless),
        gate.allows('update', docs[1]),
      ]);
    expect((await counted(checks))[0]).toEqual([
      true,
      true,
      'QueryFailedError',
      true,
      true,
      'Error',
      false,
    ]);
  });

  it('all get the error that has ended their transaction, and else only the one', async () => {
    const checks = (gate) =>
      app.source.transaction((manager) =>
        outcomes(docs.slice(1, 4).map((doc) => gate.using(manager).allows('broken', doc))),
      );
    const other = database.name === 'PostgreSQL' ? 'QueryFailedError' : true;
    const [found, queries] = await counted(checks);
    expect(found).toEqual([other, 'QueryFailedError', other]);
    expect(queries).toBe(database.name === 'PostgreSQL' ? 1 : 5);
  });

  it('share none between managers', async () => {
    const checks = (gate) =>
      app.source.transaction(async (manager) => {
        const member = { teamId: 2, userId: ann.id };
        await manager.insert(Member, member);
        const answers = await Promise.all(
          [gate, gate.using(manager), gate, gate.using(manager)].map((one) =>
            one.allows('update', docs[1]),
          ),
        );
        await manager.delete(Member, member);
        return answers;
      });
    // sql.js has one connection, so there everyone sees the transaction.
    const outside = database.name === 'sql.js';
    expect(await counted(checks)).toEqual([[outside, true, outside, true], 2]);
  });

  it('share none outside a request, where nothing tells whose they are', async () => {
    const gate = app.gate.forUser(ann);
    app.queries.length = 0;
    const answers = await Promise.all(docs.slice(0, 3).map((doc) => gate.allows('update', doc)));
    expect([answers, app.queries.length]).toEqual([[true, false, true], 3]);
  });

  it('do not wait for a check that is busy elsewhere', async () => {
    const checks = async (gate) => {
      const first = gate.allows('update', docs[0]);
      gate.define('after', async () => (await first) && (await pause(), allowed('update')));
      return Promise.all([first, gate.allows('after', docs[1])]);
    };
    expect(await counted(checks)).toEqual([[true, false], 2]);
  });
});

describe.each(databases)('checks of rules that reach themselves, on $name', (database) => {
  const files = drive({ database, controllers: [JobsController] });

  it('share one recursive query, and never take the answer of a rule that looks alike', async () => {
    const { app } = files;
    files.define({
      view: (user) => anyOf(where({ ownerId: user.id }), where({ parent: allowed('view') })),
      read: () => where({ folder: allowed('view') }),
      miss: () => noneOf(where({ folder: allowed('view') })),
    });
    const order = { id: 'ASC' } as const;
    const folders = await app.source.manager.find(Folder, { order });
    const papers = await app.source.manager.find(Paper, { order });
    const idsAllowed = async (user, ability: string, records: any[]) => {
      const gate = app.gate.forUser(user);
      const answers = await Promise.all(records.map((one) => gate.allows(ability, one)));
      return records.filter((_, at) => answers[at]).map(({ id }) => id);
    };
    app.queries.length = 0;
    const found = await inRequest(app, ann, () =>
      Promise.all([
        idsAllowed(ann, 'view', folders),
        idsAllowed(bob, 'view', folders),
        idsAllowed(ann, 'read', papers),
        idsAllowed(ann, 'miss', papers),
      ]),
    );
    expect(found).toEqual([
      [1, 2, 3, 4, 7, 8],
      [9, 10],
      [1, 2, 3],
      [4, 5],
    ]);
    // One query for each table, with one walk for each user or rule.
    expect(app.queries.map((query) => query.split('WITH RECURSIVE').length - 1)).toEqual([2, 2]);
  });
});

it("answers under a test's fake timers", async () => {
  const app = await start({
    entities,
    seed: seedOffice,
    controllers: [JobsController],
    authorization: { policies: [DocPolicy] },
  });
  const docs = await app.source.manager.find(Doc, { take: 2 });
  const answers = await inRequest(app, ann, () => {
    jest.useFakeTimers();
    return Promise.all(docs.map((doc) => app.gate.allows('update', doc))).finally(() =>
      jest.useRealTimers(),
    );
  });
  expect(answers).toEqual([true, false]);
});
