import { describe, expect, it } from '@jest/globals';
import { allOf, allowed, anyOf, noneOf, where } from 'nestjs-can';
import { IsNull, Not } from 'typeorm';
import { databases } from '../support/databases.js';
import { Doc, drive, Folder } from './drive.js';

const mine = (user) => where({ ownerId: user.id });

describe.each(databases)('composed conditions on $name', (database) => {
  const t = drive({ database });
  const ids = (answer: unknown, model = Folder as any) =>
    t.define({ view: () => answer }) && t.ids('view', model);

  it('joins conditions and plain answers', async () => {
    const [own, open] = [where({ ownerId: 1 }), where({ status: 'open' })];
    expect(await ids(allOf(own, open, true))).toEqual([1]);
    expect(await ids(allOf(own, false))).toEqual([]);
    expect(await ids(allOf(own, null))).toEqual([]);
    expect(await ids(anyOf(own, where({ id: 2 }), false, null))).toEqual([1, 2, 7]);
    expect(await ids(anyOf(own, true))).toEqual(await t.all());
    expect(await ids(anyOf())).toEqual([]);
    expect(await ids(noneOf())).toEqual(await t.all());
    expect(await ids(noneOf(noneOf(own)))).toEqual([1, 7]);
  });

  it("includes rows with NULL in noneOf, which TypeORM's Not leaves out", async () => {
    expect(await ids(noneOf(where({ status: 'archived' })))).toEqual([1, 3, 4, 5, 6, 7, 8, 9, 10]);
    expect(await ids(where({ status: Not('archived') }))).toEqual([1]);
  });

  it('allows noneOf of a relation only if no related record matches', async () => {
    expect(await ids(noneOf(where({ docs: { title: 'notes' } })))).toEqual([
      2, 3, 4, 5, 6, 7, 8, 9, 10,
    ]);
    expect(await ids(noneOf(where({ folder: { ownerId: 1 } })), Doc)).toEqual([3, 4, 5]);
  });

  it('needs a related record for a condition under a relation', async () => {
    expect(await ids(where({ folder: noneOf(where({ ownerId: 1 })) }), Doc)).toEqual([3, 4]);
    expect(await ids(where({ folder: anyOf(true) }), Doc)).toEqual([1, 2, 3, 4]);
    expect(await ids(where({ folder: where({ ownerId: IsNull() }) }), Doc)).toEqual([3]);
  });

  it('does not take a filtered join for all that a relation holds', async () => {
    const gate = t.define({ view: () => noneOf(where({ docs: { title: 'notes' } })) });
    const folder = await t.app.source.manager
      .createQueryBuilder(Folder, 'it')
      .leftJoinAndSelect('it.docs', 'doc', "doc.title = 'plan'")
      .where('it.id = 1')
      .getOneOrFail();
    expect(folder.docs).toHaveLength(1);
    expect(await gate.allows('view', folder)).toBe(false);
    expect(() => gate.can('view', folder)).toThrow('cannot be checked in memory');
  });

  it('lets different related records meet the parts of an allOf', async () => {
    const [plan, notes] = [where({ title: 'plan' }), where({ title: 'notes' })];
    expect(await ids(allOf(where({ docs: plan }), where({ docs: notes })))).toEqual([1]);
    expect(await ids(where({ docs: allOf(plan, notes) }))).toEqual([]);
  });

  it('reads its own row at each level of a relation to the same table', async () => {
    const above = allOf(where({ status: 'archived' }), where({ parent: where({ ownerId: 1 }) }));
    expect(await ids(where({ tenantId: 2, parent: above }))).toEqual([3]);
  });

  it('follows the parent, also where a hook grants it', async () => {
    t.define({ open: mine, read: () => where({ folder: allowed('open') }) });
    expect(await t.ids('read', Doc)).toEqual([1, 2]);
    t.before((_user, ability) => (ability === 'open' ? true : null));
    expect(await t.ids('read', Doc)).toEqual([1, 2, 3, 4]);
    t.before((_user, ability) => (ability === 'open' ? false : null));
    expect(await t.ids('read', Doc)).toEqual([]);
  });

  it('passes further arguments on, and waits for a rule', async () => {
    const gate = t.define({
      has: async (_user, _folder, status) => where({ status }),
      view: () => anyOf(allowed('has', 'open'), where({ parent: allowed('has', 'archived') })),
    });
    expect(await t.ids('view')).toEqual([1, 3]);
    const folder = await t.load(Folder, 1);
    expect(() => gate.can('view', folder)).toThrow("gate 'has' is asynchronous");
  });

  it('checks a page of children with no more queries than a page of parents', async () => {
    const gate = t.define({
      open: () => where({ teams: { id: 'all' } }),
      read: () => where({ folder: allowed('open') }),
    });
    const docs = await t.app.source.manager.find(Doc, { order: { id: 'ASC' } });
    t.app.queries.length = 0;
    const maps = await gate.abilities(['read'], docs);
    expect(maps.map(({ read }) => read)).toEqual([false, false, false, true, false]);
    expect(t.app.queries).toHaveLength(1);
  });

  it('answers can without a query when the records are loaded', async () => {
    const gate = t.define({ open: mine, read: () => where({ folder: allowed('open') }) });
    const docs = await t.app.source.manager.find(Doc, { relations: { folder: true } });
    expect(docs.filter((doc) => gate.can('read', doc)).map(({ id }) => id)).toEqual([1, 2]);
    const bare = await t.load(Doc, 1);
    expect(() => gate.can('read', bare)).toThrow("'folder' is not loaded");
  });

  const up = (name: string) => where({ parent: allowed(name) });
  it.each<[string, (a: string, b: string, at: number) => unknown, number[]]>([
    ['in anyOf', (a, b) => anyOf(allowed(a), allowed(b)), [1, 7]],
    [
      'in allOf and anyOf by turns',
      (a, b, at) => (at % 2 ? allOf : anyOf)(allowed(a), allowed(b)),
      [1, 7],
    ],
    ['under noneOf', (a, b) => noneOf(noneOf(allowed(a)), noneOf(allowed(b))), [1, 7]],
    ['through a relation', (a, b) => anyOf(up(a), up(b)), [7, 8]],
    ['and itself', (a, b, at) => anyOf(allowed(a), allowed(b), up(`a${at}`)), [1, 2, 3, 4, 7, 8]],
  ])(
    'runs each of 20 rules once, where each uses the two before it %s',
    async (_, use, expected) => {
      const runs = Array.from({ length: 20 }, () => 0);
      for (const at of runs.keys()) {
        t.define({
          [`a${at}`](user) {
            runs[at]++;
            return at < 2 ? mine(user) : use(`a${at - 1}`, `a${at - 2}`, at);
          },
        });
      }
      t.app.queries.length = 0;
      await t.app.source.manager.findBy(Folder, await t.asAnn.where('a19', Folder));
      expect(runs).toEqual(runs.map(() => 1));
      expect(t.app.queries).toHaveLength(1);
      expect(t.app.queries[0].length).toBeLessThan(20_000);

      // In a check, one that reaches itself answers once for the record and once for its relatives.
      runs.fill(0);
      await t.asAnn.allows('a19', await t.load(Folder, 8));
      expect(Math.max(...runs)).toBe(_ === 'and itself' ? 2 : 1);
      expect(await t.ids('a19')).toEqual(expected);
    },
  );

  it('narrows a write, inside a transaction too', async () => {
    const gate = t.define({
      open: mine,
      edit: () => allOf(where({ folder: allowed('open') }), noneOf(where({ title: 'notes' }))),
    });
    const undo = new Error('undo');
    const work = t.app.source.transaction(async (manager) => {
      await manager.update(Folder, 9, { ownerId: 1 });
      const doc = await manager.findOneByOrFail(Doc, { id: 4 });
      expect(await gate.using(manager).allows('edit', doc)).toBe(true);
      await manager.delete(Doc, await gate.using(manager).where('edit', Doc));
      const left = await manager.find(Doc, { order: { id: 'ASC' } });
      expect(left.map(({ id }) => id)).toEqual([2, 3, 5]);
      throw undo;
    });
    await expect(work).rejects.toBe(undo);
  });
});
