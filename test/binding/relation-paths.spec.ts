import { beforeAll, describe, expect, it } from '@jest/globals';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { answers, route } from './routes.js';
import { tenants } from './tenants.js';

const under = (path: string, relation: string, options = {}) =>
  route(path, { [path.split(':').at(-1)!]: { parent: 'team', relation, ...options } });

describe.each(databases)('a parent several tables away, on $name', (database) => {
  let app: App;
  beforeAll(async () => {
    app = await start({
      ...tenants,
      database,
      controllers: [
        under('tasks/:team/:task', 'project.team'),
        under('deleted/:team/:task', 'project.team', { withDeleted: true }),
        under('origin/:team/:task', 'origin.project.team'),
        under('labels/:team/:label', 'tasks.project.team'),
        under('open/:team/:label', 'openProjects.team'),
        under('implied/:owner/:task', 'project.team', { parent: 'owner' }),
      ],
    });
  }, 60_000);

  it.each([
    [
      'finds only its own',
      {
        '/tasks/acme/1': 'Forge',
        '/tasks/zeta/2': 'Pack',
        '/tasks/zeta/1': 404,
        '/tasks/none/1': 404,
      },
    ],
    ['finds nothing across an absent row', { '/tasks/acme/4': 404 }],
    [
      'crosses a deleted row only withDeleted',
      { '/tasks/acme/3': 404, '/deleted/acme/3': 'Sweep', '/deleted/zeta/3': 404 },
    ],
    ['crosses an embedded relation', { '/origin/zeta/1': 'Forge', '/origin/acme/1': 404 }],
    ['crosses a junction table', { '/labels/acme/1': 'bug', '/labels/zeta/1': 404 }],
    ['crosses only rows of the subclass', { '/open/zeta/1': 'bug', '/open/acme/1': 404 }],
    ['infers the parent from the path', { '/implied/acme/1': 'Forge', '/implied/zeta/1': 404 }],
  ])('%s', async (_, expected) => {
    expect(await answers(app, expected)).toEqual(expected);
  });

  it('costs one query for the parent, and one for the record', async () => {
    app.queries.length = 0;
    await app.as(null).get('/labels/acme/1').expect(200);
    expect(app.queries).toHaveLength(2);
  });
});

it('does not start with a wrong path', async () => {
  const paths = ['projet.team', 'project.tem', 'project.label', 'project.'];
  const controllers = paths.map((path, at) => under(`${at}/:team/:task`, path));
  const { message } = await start({ ...tenants, controllers }).catch((error) => error);
  expect(message.split('\n')).toEqual([
    expect.stringContaining("is no relation of Task. Did you mean 'project'?"),
    expect.stringContaining("is no relation of Project. Did you mean 'team'?"),
    expect.stringContaining("'project.label' leads from Task to Label, not to its parent Team."),
    expect.stringContaining("'', in the option relation, is no relation of Project."),
  ]);
});
