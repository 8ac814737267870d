import { beforeAll, describe, expect, it } from '@jest/globals';
import { allOf, allowed, anyOf, noneOf, where } from 'nestjs-can';
import { MoreThan } from 'typeorm';
import { databases, isMySql } from '../support/databases.js';
import { Doc, drive, Folder } from './drive.js';

const mine = (user) => where({ ownerId: user.id });
const view = (user) => anyOf(mine(user), where({ parent: allowed('view') }));

describe.each(databases)('a rule that reaches itself on $name', (database) => {
  const t = drive({ database });

  it('holds at any depth, and a ring grants nothing by itself', async () => {
    t.define({ view, hidden: () => noneOf(allowed('view')) });
    expect(await t.ids('view')).toEqual([1, 2, 3, 4, 7, 8]);
    expect(await t.ids('hidden')).toEqual([5, 6, 9, 10]);
  });

  it('is one statement for a list, a check and a page of checks', async () => {
    const gate = t.define({ view });
    const folders = await t.app.source.manager.find(Folder);
    t.app.queries.length = 0;
    await t.app.source.manager.findBy(Folder, await gate.where('view', Folder));
    await gate.allows(
      'view',
      folders.find(({ id }) => id === 4),
    );
    await gate.abilities(['view'], folders);
    expect(t.app.queries).toEqual(Array(3).fill(expect.stringContaining('WITH RECURSIVE')));
  });

  it('follows a loaded chain in memory', async () => {
    const gate = t.define({ view });
    expect(gate.can('view', await t.load(Folder, 3, { parent: { parent: true } }))).toBe(true);
    expect(gate.can('view', await t.load(Folder, 10, { parent: true }))).toBe(false);
    const short = await t.load(Folder, 4, { parent: true });
    expect(() => gate.can('view', short)).toThrow("'parent.parent' is not loaded");
  });

  it('stops at a part that stands beside the step', async () => {
    const inherits = noneOf(where({ tenantId: 2 }));
    t.define({
      view: (user) => anyOf(mine(user), allOf(inherits, where({ parent: allowed('view') }))),
    });
    expect(await t.ids('view')).toEqual([1, 2, 7, 8]);
  });

  it('uses another such rule: teams in teams, on folders in folders', async () => {
    t.define({
      member: (user) => anyOf(where({ leadId: user.id }), where({ teams: allowed('member') })),
      view: () => anyOf(where({ teams: allowed('member') }), where({ parent: allowed('view') })),
      read: () => where({ folder: allowed('view') }),
    });
    expect(await t.ids('view')).toEqual([9, 10]);
    expect(await t.ids('read', Doc)).toEqual([4]);
  });

  it('steps through several relations, and through another ability', async () => {
    t.define({ view: (user) => anyOf(mine(user), where({ parent: { parent: allowed('view') } })) });
    expect(await t.ids('view')).toEqual([1, 3, 7]);
    t.define({
      view: () => anyOf(where({ docs: allowed('read') }), where({ parent: allowed('view') })),
      read: () => anyOf(where({ id: 2 }), where({ folder: allowed('view') })),
    });
    expect(await t.ids('view')).toEqual([1, 2, 3, 4]);
    expect(await t.ids('read', Doc)).toEqual([1, 2, 3]);
  });

  it('lets two abilities reach each other, one of them on the same record', async () => {
    t.define({
      view: () => anyOf(allowed('edit'), where({ parent: allowed('view'), tenantId: 2 })),
      edit: (user) =>
        anyOf(
          mine(user),
          where({ parent: allowed('edit'), id: 2 }),
          where({ parent: allowed('view'), id: 4 }),
        ),
    });
    expect(await t.ids('view')).toEqual([1, 2, 3, 4, 7]);
    expect(await t.ids('edit')).toEqual([1, 2, 4, 7]);
  });

  it('takes as many ways as the limit allows', async () => {
    const ways = Array.from({ length: 100 }, (_, id) =>
      where({ id: id % 4 || 8, parent: allowed('view') }),
    );
    t.define({ view: (user) => anyOf(mine(user), ...ways) });
    expect(await t.ids('view')).toEqual([1, 2, 3, 7, 8]);
  });

  it('rests on five others that each reach themselves in four ways', async () => {
    for (let at = 0; at <= 5; at++) {
      const ways = [1, 2, 3, 4].map((tenantId) => where({ tenantId, parent: allowed(`r${at}`) }));
      t.define({ [`r${at}`]: (user) => anyOf(at ? allowed(`r${at - 1}`) : mine(user), ...ways) });
    }
    expect(await t.ids('r5')).toEqual([1, 2, 3, 4, 7, 8]);
  });

  it('ends the chain at an ancestor outside a restriction', async () => {
    t.define({ view });
    t.restrict(Folder, (user: any) => where({ tenantId: user.tenantId }));
    expect(await t.ids('view')).toEqual([1, 2, 7, 8]);
  });

  it('judges a folder by where it has been moved in memory', async () => {
    const gate = t.define({ view });
    const [into, out] = [await t.load(Folder, 10), await t.load(Folder, 4)];
    [into.parentId, out.parentId] = [3, 9];
    expect(await gate.abilities(['view'], [into, out])).toEqual([{ view: true }, { view: false }]);
  });
});

describe.each(databases)('a chain of 2,000 on $name', (database) => {
  const t = drive({ database });
  beforeAll(async () => {
    const rows = Array.from({ length: 2000 }, (_, at) => `(${101 + at}, ${at ? 100 + at : 1})`);
    const column = t.app.source.driver.escape('parentId');
    await t.app.source.query(`INSERT INTO folder (id, ${column}) VALUES ${rows.join(', ')}`);
    t.define({ view, purge: () => noneOf(allowed('view')) });
  });

  // Both stop at 1,000 levels unless they are told otherwise.
  const outcome = (right: unknown) =>
    isMySql(database) ? expect.stringMatching(/max_recursi(ve_iterations|on_depth)/) : right;
  const settle = (work: Promise<unknown>) => work.catch((error: Error) => error.message);

  it('gives the right answer or an error, and deletes nothing wrongly', async () => {
    const { manager } = t.app.source;
    const last = await t.load(Folder, 2100);
    const chain = { id: MoreThan(100) };
    expect(await settle(t.asAnn.allows('view', last))).toEqual(outcome(true));
    expect(await settle(t.asAnn.allows('purge', last))).toEqual(outcome(false));
    const count = manager.countBy(Folder, await t.asAnn.where('view', Folder, chain));
    expect(await settle(count)).toEqual(outcome(2000));
    const removal = manager.delete(Folder, await t.asAnn.where('purge', Folder, chain));
    expect(await settle(removal.then(({ affected }) => affected))).toEqual(outcome(0));
    expect(await manager.countBy(Folder, chain)).toBe(2000);
  }, 60_000);

  it('does so too for a rule with many ways', async () => {
    const ways = [1, 2, 3, 4, 5].map((tenantId) =>
      where({ parent: allOf(where({ tenantId }), allowed('wide')) }),
    );
    const gate = t.define({
      wide: (user) => anyOf(mine(user), ...ways),
      rest: () => noneOf(allowed('wide')),
    });
    const count = t.app.source.manager.countBy(Folder, await gate.where('rest', Folder));
    expect(await settle(count)).toEqual(outcome(4));
  }, 60_000);

  if (database.name === 'MariaDB') {
    it.each([0, 1, 2, 3, 4, 5, 6])('never cuts a chain short at a limit of %i', async (limit) => {
      const answers = await t.app.source.transaction(async (manager) => {
        await manager.query(`SET max_recursive_iterations = ${limit}`);
        const all: unknown[] = [];
        for (const id of [101, 102, 103, 104, 105, 106, 107, 108])
          all.push(await settle(t.asAnn.using(manager).allows('purge', await t.load(Folder, id))));
        await manager.query('SET max_recursive_iterations = DEFAULT');
        return all;
      });
      expect(answers).not.toContain(true);
      expect(answers.at(-1)).toMatch('max_recursive_iterations');
    });
  }

  it('checks a shallow record, however much the user holds', async () => {
    expect(await t.asAnn.allows('view', await t.load(Folder, 600))).toBe(true);
  });
});
