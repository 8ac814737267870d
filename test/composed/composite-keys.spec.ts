import { describe, expect, it } from '@jest/globals';
import { allOf, allowed, anyOf, noneOf, where } from 'nestjs-can';
import { Not } from 'typeorm';
import { start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { idsOf } from '../support/forum.js';
import { ENTITIES, Folder, Shelf } from './graph.js';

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
