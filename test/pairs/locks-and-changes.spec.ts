import { describe, expect, it } from '@jest/globals';
import { start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { ann, entities, load, outcome, rolledBack, seed, Unit, UnitPolicy } from './units.js';

describe.each(databases)('on $name', (database) => {
  it.each([
    ['in full', undefined],
    ['in part', { id: true, name: true, ownerId: true }],
  ])('judges what a row locked %s would be by that row as it is now', async (_how, select) => {
    const authorization = { policies: [UnitPolicy], redactResponses: false };
    const app = await start({ database, entities, seed, authorization });
    const found = await rolledBack(app.source, async (manager) => {
      await load(manager, 1);
      // Since the snapshot, 3 has left Ann's chain and become her own, and 7 has joined it.
      await app.source.manager.update(Unit, 3, { parentId: 6, ownerId: ann.id });
      await app.source.manager.update(Unit, 7, { parentId: 1 });
      const change = async (id: number, changes: object) => {
        const unit = await manager.findOneOrFail(Unit, {
          where: { id },
          select,
          // SQLite has neither locks nor snapshots.
          lock: database.name === 'sql.js' ? undefined : { mode: 'pessimistic_write' },
        });
        return outcome(
          app.gate.forUser(ann).using(manager).authorizeChanges('update', unit, changes),
        );
      };
      return [await change(3, { ownerId: 9 }), await change(7, { name: 'a' })];
    });
    expect(found).toEqual([403, 'ok']);
  });
});
