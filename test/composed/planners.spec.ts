// Statements that MySQL 8.4 and MariaDB 10.11 answer wrongly, if they are written the plain way.
import { describe, expect, it } from '@jest/globals';
import { allOf, allowed, anyOf, noneOf, where } from 'nestjs-can';
import { In, Not } from 'typeorm';
import { start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { idsOf, visible } from '../support/forum.js';
import { ENTITIES, Folder, Shelf, Team } from './graph.js';

describe.each(databases)('on $name, a walk over keys of two columns', (database) => {
  const onOpenShelf = where({ level: Not(2), shelf: allowed('open') });

  it.each([
    ['once', noneOf(onOpenShelf), [2, 3, 4]],
    ['twice', noneOf(allOf(noneOf(onOpenShelf), where({ tier: 1 }))), [1]],
  ])(
    'tells apart keys that share a column, in a write that negates it %s',
    async (_, rule, ids) => {
      const app = await start({ database, entities: Object.values(ENTITIES) });
      const { manager } = app.source;
      const [open, shut, other] = [
        { room: 3, place: 'yy' },
        { room: 3, place: 'x' },
        { room: 2, place: 'x' },
      ];
      await manager.insert(Shelf, [{ ...open, tier: 1 }, shut, other]);
      const shelves = [open, shut, other, null];
      await manager.insert(
        Folder,
        shelves.map((shelf, at) => ({ id: at + 1, level: 1, tier: 1, shelf })),
      );
      const gate = app.gate
        .define('open', () =>
          anyOf(where({ tier: 1 }), where({ children: { parent: allowed('open') } })),
        )
        .define('edit', () => rule)
        .forUser({ id: 1 });

      await manager.update(Folder, await gate.where('edit', Folder), { level: 9 });
      expect(idsOf(await manager.findBy(Folder, { level: 9 }))).toEqual(ids);
    },
  );
});

describe.each(databases)('on $name, a walk through several tables', (database) => {
  it('judges each level by its own rows', async () => {
    const app = await start({ database, entities: Object.values(ENTITIES) });
    const { manager } = app.source;
    const codes = ['a', 'b', 'c', 'd', 'e', 'f'];
    await manager.insert(
      Team,
      codes.map((code) => ({ code, tier: 1 })),
    );
    // Each folder's team, parent and guests. The walk starts at 2, 6 and 8, and 0 is deleted.
    const rows: [string, number | null, string[]][] = [
      ['a', null, ['a', 'b']],
      ['c', 0, []],
      ['a', 1, []],
      ['a', null, []],
      ['d', null, ['c', 'd']],
      ['e', 4, ['a', 'f']],
      ['f', null, ['a']],
      ['b', 6, []],
      ['b', 7, ['a']],
      ['b', 8, []],
      ['a', 9, ['a']],
      ['e', 10, ['c']],
    ];
    for (const [id, [code, parentId, guests]] of rows.entries()) {
      const deletedAt = id === 0 ? new Date('2020-01-01') : null;
      const tier = [2, 6, 8].includes(id) ? 1 : 2;
      const links = { team: { code }, guests: guests.map((one) => ({ code: one })) };
      await manager.save(Folder, { id, level: 2, tier, parentId, deletedAt, ...links });
    }
    const onward = where({ tier: Not(2), folders: allowed('view') });
    const rule = anyOf(where({ level: Not(1), parent: { guests: onward } }), where({ tier: 1 }));
    const gate = app.gate.define('view', () => rule).forUser({ id: 1 });

    expect(await visible(app, gate, Folder)).toEqual([2, 6, 7, 8, 9, 11]);
  });
});

describe.each(databases)('on $name, a walk that has a constant beside a subquery', (database) => {
  it('filters a write to its own table', async () => {
    const app = await start({ database, entities: Object.values(ENTITIES) });
    const { manager } = app.source;
    await manager.insert(Folder, [{ id: 1, tier: 1 }, { id: 2, parentId: 1 }, { id: 3 }]);
    const never = where({ level: In([]), children: { tier: 2 } });
    const rule = anyOf(never, where({ tier: 1 }), where({ parent: allowed('edit') }));
    const gate = app.gate.define('edit', () => rule).forUser({ id: 1 });

    await manager.update(Folder, await gate.where('edit', Folder), { level: 9 });
    expect(idsOf(await manager.findBy(Folder, { level: 9 }))).toEqual([1, 2]);
  });
});
