import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from '@jest/globals';
import type { Explanation } from 'nestjs-can';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { Project, Task, TasksModule } from './tenants.js';

const read = (path: string) => readFileSync(path, 'utf8').replaceAll('\r\n', '\n');
const page = read('docs/rules-from-rules.md');

const owner = { id: 1, tenantId: 1, isAdmin: false };
const assignee = { id: 2, tenantId: 1, isAdmin: false };
const admin = { id: 3, tenantId: 1, isAdmin: true };
const otherAdmin = { id: 4, tenantId: 2, isAdmin: true };

it('shows the tenants that are tested, but for their imports', () => {
  expect(page).toContain(
    `\`\`\`ts\n${read('test/docs/tenants.ts').replace(/^.*?\n\n/s, '')}\`\`\``,
  );
});

describe.each(databases)("the manual's tenants on $name", (database) => {
  let app: App;
  beforeAll(async () => {
    app = await start({
      database,
      entities: [Project, Task],
      authorization: { strict: true },
      imports: [TasksModule],
      async seed({ manager }) {
        // The second tenant's rows name users of the first, who must not get them.
        await manager.insert(
          Project,
          [1, 2].map((tenantId) => ({ tenantId, ownerId: 1 })),
        );
        await manager.insert(Task, [
          { tenantId: 1, assigneeId: 2, project: { id: 1 } },
          { tenantId: 1, assigneeId: 1, project: { id: 1 } },
          { tenantId: 2, assigneeId: 2, project: { id: 2 } },
          { tenantId: 1, assigneeId: 9, project: { id: 2 } },
        ]);
      },
    });
  });

  it("lists no other tenant's task, nor one by another tenant's project", async () => {
    const lists: number[][] = [];
    for (const user of [owner, assignee, admin, otherAdmin]) {
      const { body } = await app.as(user).get('/tasks').expect(200);
      lists.push(body.map(({ id }) => id).sort((a, b) => a - b));
    }
    expect(lists).toEqual([[1, 2], [1], [1, 2], [3]]);
  });

  it('explains a denial as the page shows', async () => {
    const task = await app.source.manager.findOneByOrFail(Task, { id: 2 });
    const { steps } = await app.gate.forUser(assignee).explain('view', task);
    const lines = (all: Explanation['steps'], indent = ''): string =>
      all
        .map(
          (one) =>
            `${indent}${one.source}: ${JSON.stringify(one.result)}\n${lines(one.steps ?? [], `${indent}  `)}`,
        )
        .join('');
    expect(lines(steps)).toBe(/^```text\n(.*?)^```/ms.exec(page)![1]);
  });

  it('is not overridden by a hook', async () => {
    const remove = app.gate.before(() => true);
    await app.as(otherAdmin).delete('/tasks/1').expect(404).then(remove);
  });

  it('answers 401 to a guest, 404 outside the tenant and 403 inside it', async () => {
    await app.as(null).get('/tasks').expect(401);
    await app.as(null).delete('/tasks/1').expect(401);
    const missing = await app.as(admin).delete('/tasks/99').expect(404);
    await app.as(admin).delete('/tasks/3').expect(404, missing.text);
    await app.as(assignee).delete('/tasks/1').expect(403);
    await app.as(otherAdmin).delete('/tasks/3').expect(200);
    expect(await app.source.manager.existsBy(Task, { id: 3 })).toBe(false);
  });
});
