import { describe, expect, it, beforeAll } from '@jest/globals';
import { allowed, anyOf, where } from 'nestjs-can';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { ENTITIES, Team } from './graph.js';

describe.each(databases)('on $name', (database) => {
  let app: App;
  beforeAll(async () => {
    app = await start({
      database,
      entities: Object.values(ENTITIES),
      async seed({ manager }) {
        await manager.insert(Team, { code: 'top', level: 1 });
        await manager.insert(Team, { code: 'middle', level: 2, parent: { code: 'top' } });
        await manager.insert(Team, { code: 'alone', level: 2 });
      },
    });
  });

  it('walks up from a changed record whose key is text of a limited length', async () => {
    const gate = app.gate
      .define('view', () => anyOf(where({ level: 1 }), where({ parent: allowed('view') })))
      .forUser({});
    const team = await app.source.manager.findOneByOrFail(Team, { code: 'alone' });
    expect(await gate.allows('view', team)).toBe(false);
    team.parent = { code: 'middle' };
    expect(await gate.allows('view', team)).toBe(true);
  });
});
