import { beforeAll, describe, expect, it } from '@jest/globals';
import { allOf, where } from 'nestjs-can';
import { type App, start } from '../support/app.js';
import { ann } from '../support/blog.js';
import { Doc, entities } from '../support/teams.js';

describe.each([
  ['not', { teamId: { not: 1 } }],
  ['in', { teamId: { in: [1] } }],
  ['OR', { OR: [{ teamId: 1 }] }],
])("Prisma's %s in a condition", (operator, conditions: any) => {
  const hint = `'${operator}' looks like another ORM's operator. A condition takes values`;
  const gates = { lone: () => where(conditions), composed: () => allOf(true, where(conditions)) };
  let app: App;
  beforeAll(async () => void (app = await start({ entities, authorization: { gates } })));
  const errorOf = (ability: string, record: object) =>
    app.gate.forUser(ann).allows(ability, record).catch(String);

  it.each(['lone', 'composed'])('gets a hint on an entity: %s', async (ability) => {
    expect(await errorOf(ability, Object.assign(new Doc(), { id: 1, teamId: 1 }))).toMatch(hint);
  });

  it.each(['lone', 'composed'])('gets the hint first on a plain row: %s', async (ability) => {
    const error = await errorOf(ability, { id: 1, teamId: 1 });
    expect(error).toMatch(hint);
    expect(String(error).split(hint)[0]).not.toMatch('is not loaded');
  });
});
