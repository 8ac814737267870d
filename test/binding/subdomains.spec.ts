import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { Controller, Get, Param } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Can, HostParam, ParamBinding, Policy, recordOf } from 'nestjs-can';
import { DataSource } from 'typeorm';
import { type App, platforms, type Setup, start } from '../support/app.js';
import { ann, bob, guest } from '../support/blog.js';
import { expectDoubt } from '../support/doubts.js';
import { Project, Task, Team, tenants } from './tenants.js';

const host = ':team.example.com';

@Policy([Team, Project])
class OwnPolicy {
  view(user, { id }) {
    return user.id === id;
  }
}

const get = (app: App, team: string, path: string, user: unknown = ann) =>
  app
    .as(user)
    .get(path)
    .set('host', team ? `${team}.example.com` : 'example.com');

/** The status under the subdomains of Acme, of Zeta and of no team. */
const statuses = (app: App, path: string) =>
  Promise.all(['acme', 'zeta', 'none'].map(async (team) => (await get(app, team, path)).status));

describe.each(platforms)('a subdomain on %s', (platform) => {
  describe('as a parameter', () => {
    @Controller({ host })
    class Home {
      @Get('home')
      @Can('view', 'team')
      home(@HostParam('team', ParamBinding) team: Team, @HostParam('team') text: string) {
        return { team, text };
      }

      @Get('checked')
      @Can('view', 'team')
      checked() {}

      @Get('record')
      @Can('view', recordOf(Team, 'team'))
      record() {}

      @Get('projects/:id')
      project(@Param('id', ParamBinding.with({ parent: 'team' })) _project: Project) {}

      @Get('teams/:id')
      @Can('view', 'team')
      other(@Param('id', ParamBinding) _team: Team) {}

      @Get('all/:project')
      all(@Param(ParamBinding) models: object) {
        return Object.keys(models);
      }
    }

    @Controller({ host: /^(?<team>\w+)\.example\.com$/ })
    class Pattern {
      @Get('pattern')
      @Can('view', 'team')
      show() {}
    }

    let app: App;
    beforeAll(async () => {
      const authorization = { policies: [OwnPolicy], strict: true };
      app = await start({ ...tenants, platform, authorization, controllers: [Home, Pattern] });
    });

    it('is bound and checked, with one query', async () => {
      await get(app, 'acme', '/home').expect(200, { team: { id: 1, name: 'acme' }, text: 'acme' });
      expect(app.queries).toHaveLength(1);
      await get(app, 'zeta', '/home', bob).expect(200);
      await get(app, 'acme', '/home', guest).expect(401);
    });

    it.each(['/home', '/checked', '/record', '/pattern'])(
      'gives 200, 403 and 404 at %s',
      async (path) => {
        expect(await statuses(app, path)).toEqual([200, 403, 404]);
      },
    );

    it('may be a parent', async () => {
      expect(await statuses(app, '/projects/1')).toEqual([200, 404, 404]);
    });

    it("does not take the place of a path's record of that entity", async () => {
      await get(app, 'acme', '/teams/zeta').expect(403);
      await get(app, 'acme', '/all/1').expect(200, ['project']);
    });

    it('is no path parameter in OpenAPI', () => {
      const { paths } = SwaggerModule.createDocument(app.nest, new DocumentBuilder().build());
      expect(paths['/home'].get!.parameters).toEqual([]);
      expect(paths['/projects/{id}'].get!.parameters).toMatchObject([{ name: 'id' }]);
    });
  });

  describe('under scopeBindings', () => {
    @Controller({ host: [host, 'example.com'] })
    class Scoped {
      @Get('projects/:id')
      project(@Param('id', ParamBinding) _project: Project) {}

      @Get('checked/:id')
      @Can('view', recordOf(Project, 'id'))
      checked() {}

      @Get('projects/:project/tasks/:task')
      nested(@Param('task', ParamBinding.with({ relation: 'project' })) _task: Task) {}

      @Get('tasks/:task')
      far(@Param('task', ParamBinding.with({ relation: 'project.team' })) _task: Task) {}

      @Get('shared/:task')
      shared(@Param('task', ParamBinding.with({ parent: false })) _task: Task) {}
    }

    let app: App;
    beforeAll(async () => {
      const authorization = { policies: [OwnPolicy], scopeBindings: true, strict: true };
      app = await start({ ...tenants, platform, authorization, controllers: [Scoped] });
    });

    it.each(['/projects/1', '/checked/1', '/projects/1/tasks/1', '/tasks/1'])(
      "gives 404 for another tenant's record at %s",
      async (path) => expect(await statuses(app, path)).toEqual([200, 404, 404]),
    );

    it('scopes nothing on a host without it, or with parent: false', async () => {
      await get(app, '', '/projects/2').expect(200);
      expect(await statuses(app, '/shared/1')).toEqual([200, 200, 200]);
    });
  });
});

describe('a subdomain under scopeBindings, with a database for each tenant', () => {
  @Controller({ host })
  class Routes {
    @Get(':project')
    show(@Param('project', ParamBinding) _project: Project) {}
  }
  const source = new DataSource({ type: 'sqljs', entities: tenants.entities, synchronize: true });
  const authorization = { scopeBindings: true, getManager: () => source.manager };
  beforeAll(async () => tenants.seed(await source.initialize()));
  afterAll(() => source.destroy());

  it('scopes within a database that only a request names', async () => {
    const app = await start({ controllers: [Routes], authorization });
    expect(await statuses(app, '/1')).toEqual([200, 404, 404]);
  });

  it('warns if the tenants are in a central one', () =>
    expectDoubt(
      { entities: [Team], controllers: [Routes], authorization },
      /cannot tie 'project'/,
    ));
});

describe('a subdomain that a function finds', () => {
  it('scopes under scopeBindings, as the entity that the handler takes it for', async () => {
    @Controller({ host: ':tenant.example.com' })
    class Routes {
      @Get(':project')
      show(
        @HostParam('tenant', ParamBinding) _team: Team,
        @Param('project', ParamBinding) _project: Project,
      ) {}
    }
    const tenant = (name: string) => app.source.manager.findOneBy(Team, { name });
    const authorization = { scopeBindings: true, bindings: { tenant } };
    const app: App = await start({ ...tenants, controllers: [Routes], authorization });
    expect(await statuses(app, '/1')).toEqual([200, 404, 404]);
  });
});

describe('a doubtful subdomain', () => {
  const scoped = (path: string, bindings = {}): Setup => {
    @Controller({ host })
    class Routes {
      @Get(path)
      show(@Param(ParamBinding) _models: object) {}
    }
    return { ...tenants, controllers: [Routes], authorization: { scopeBindings: true, bindings } };
  };

  it('warns if no relation links it to the child', () =>
    expectDoubt(
      scoped(':task'),
      /Routes\.show: scopeBindings cannot tie 'task' to the subdomain 'team'/,
    ));

  it('warns if a function finds the child', () =>
    expectDoubt(
      scoped(':project', { project: () => ({}) }),
      /cannot tie 'project' to the subdomain/,
    ));

  it('warns if the path hides it', () =>
    expectDoubt(scoped(':team'), /'team' is a parameter of the host and of the path/));

  it('finds no record outside it when an optional parent is absent', async () => {
    @Controller({ host })
    class Routes {
      @Get('{labels/:label/}projects/:project')
      show(
        @Param('label', ParamBinding.with({ parent: false })) _label: unknown,
        @Param('project', ParamBinding.with({ relation: 'label' })) _project: Project,
      ) {}
    }
    const app = await start({
      ...tenants,
      controllers: [Routes],
      authorization: { scopeBindings: true },
    });
    await get(app, 'zeta', '/projects/1').expect(404);
    expect(app.logs.warn).toEqual([expect.stringContaining('which is optional')]);
  });

  it('does not start with a wrong name', async () => {
    @Controller({ host })
    class Routes {
      @Get('a')
      misspelt(@HostParam('taem', ParamBinding) _team: Team) {}

      @Get('b')
      inPath(@Param('team', ParamBinding) _team: Team) {}

      @Get('c/:team')
      twice(@HostParam('team', ParamBinding) _team: Team) {}

      @Get('d/:id')
      @Can('view', 'team')
      unclear(
        @HostParam('team', ParamBinding) _own: Team,
        @Param('id', ParamBinding) _team: Team,
      ) {}
    }
    const { message } = await start({ ...tenants, controllers: [Routes] }).catch((error) => error);
    expect(message.split('\n')).toEqual([
      expect.stringContaining("names no parameter of the controller's host. Did you mean 'team'?"),
      expect.stringContaining("It is in the host, so take it with @HostParam of 'nestjs-can'."),
      expect.stringContaining('has the name of a parameter of the path.'),
      expect.stringContaining("could mean any of 'id', 'team'"),
    ]);
  });
});
