import { describe, expect, it } from '@jest/globals';
import { Controller, Get, Module, Param, Post as HttpPost } from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import {
  AllowGuest,
  Can,
  CanAny,
  Decision,
  fromRequest,
  Gate,
  ParamBinding,
  Policy,
  UsePolicy,
} from 'nestjs-can';
import { platforms, type Setup, start } from '../support/app.js';
import { ann, blog, bob, guest, Post, PostPolicy } from '../support/blog.js';

const first = { id: 1, authorId: ann.id, title: 'Hello' };

function route(path: string | string[], ...decorators: MethodDecorator[]) {
  @Controller()
  class Route {
    handle() {}
  }
  Reflect.decorate(
    [HttpPost(path), ...decorators],
    Route.prototype,
    'handle',
    Object.getOwnPropertyDescriptor(Route.prototype, 'handle'),
  );
  return [Route];
}

describe.each(platforms)('the arguments of @Can on %s', (platform) => {
  /** An app whose gate `spy` allows, and keeps its arguments. */
  async function spying(controllers, setup: Setup = {}) {
    const calls: unknown[][] = [];
    const spy = (_user, ...args) => calls.push(args) > 0;
    return {
      calls,
      ...(await blog({ platform, controllers, authorization: { gates: { spy } }, ...setup })),
    };
  }

  it('are records, text, classes, fixed values and what the request holds', async () => {
    const folder = fromRequest(async (request, context) => [
      request.body.folder,
      context.getHandler().name,
    ]);
    const app = await spying(
      route(':post/:tab', Can('spy', 'post', 'tab', Post, 7, { fixed: true }, folder)),
    );
    await app.as(ann).post('/1/about').send({ folder: 3 }).expect(201);
    expect(app.calls).toEqual([[first, 'about', Post, 7, { fixed: true }, [3, 'handle']]]);
  });

  it('include the parameters of the global prefix and of RouterModule', async () => {
    @Module({ controllers: route(':post', Can('spy', 'tenant', 'team', 'post')) })
    class Team {}
    const imports = [Team, RouterModule.register([{ path: 'teams/:team', module: Team }])];
    const app = await spying([], { imports, configure: (nest) => nest.setGlobalPrefix(':tenant') });
    await app.as(ann).post('/acme/teams/red/1').expect(201);
    expect(app.calls).toEqual([['acme', 'red', first]]);
  });

  it('are undefined for an absent parameter, unless a policy needs its record', async () => {
    const paths = (prefix) => [prefix, `${prefix}/:post`];
    const app = await spying([
      ...route(paths('gate'), Can('spy', 'post')),
      ...route(paths('policy'), Can('update', 'post')),
    ]);
    app.nest.get(PostPolicy).update = () => true;
    await app.as(ann).post('/gate').expect(201);
    await app.as(ann).post('/policy').expect(404);
    expect(app.calls).toEqual([[undefined]]);
  });

  it('pick the policy by a class, and pass it the rest', async () => {
    class Comment {}
    @Policy(Comment)
    class CommentPolicy {
      create(user, post) {
        return user.id !== post.authorId;
      }
    }
    const app = await blog({
      platform,
      controllers: route(':post', Can('create', Comment, 'post')),
      authorization: { policies: [CommentPolicy] },
    });
    await app.as(bob).post('/1').expect(201);
    await app.as(ann).post('/1').expect(403);
  });

  it('name a parameter by its entity', async () => {
    @Controller()
    class ById {
      @Get(':tab/:id')
      @Can('update', 'post')
      show(@Param('id', ParamBinding) post: Post) {
        return post;
      }
    }
    const app = await blog({ platform, controllers: [ById] });
    await app.as(ann).get('/2/1').expect(200);
    await app.as(ann).get('/1/2').expect(403);
  });

  it('go to a class gate', async () => {
    class Owns extends Gate {
      handle(user, post) {
        return user.id === post.authorId;
      }
    }
    const app = await blog({
      platform,
      controllers: route(':post', Can(Owns, 'post'), Can(new Owns(), 'post')),
    });
    await app.as(ann).post('/1').expect(201);
    await app.as(bob).post('/1').expect(403);
    await app.as(guest).post('/1').expect(401);
  });

  it('never let a body stand in for a record', async () => {
    const app = await blog({
      platform,
      controllers: route(
        '',
        Can(
          'update',
          fromRequest((request) => request.body),
        ),
      ),
    });
    await app.as(ann).post('/').send({ authorId: ann.id }).expect(403);
  });

  it('are loaded only when their check is reached', async () => {
    const app = await spying(route(':post', Can('first'), Can('spy', 'post')), {
      authorization: { gates: { first: () => false, spy: () => true } },
    });
    await app.as(ann).post('/1').expect(403);
    expect(app.queries).toEqual([]);
  });
});

it('gives an Express wildcard as its text', async () => {
  const app = await start({
    controllers: route('files/*path', Can('read', 'path')),
    authorization: { gates: { read: (_user, path: string) => path === 'a/b' } },
  });
  await app.as(ann).post('/files/a/b').expect(201);
  await app.as(ann).post('/files/a/c').expect(403);
});

describe('a subject that a function finds', () => {
  class NotePolicy {
    @AllowGuest()
    read(_user, note) {
      return note.id === 'public';
    }
    edit() {
      return true;
    }
  }
  @UsePolicy(NotePolicy)
  class Note {
    constructor(readonly id: string) {}
  }

  it('is checked by its own policy, and is not looked up for a guest whom no rule admits', async () => {
    const found: string[] = [];
    const note = (id: string) => (found.push(id), new Note(id));
    const controllers = [
      ...route('read/:note', Can('read', 'note')),
      ...route('edit/:note', Can('edit', 'note')),
    ];
    const app = await start({ controllers, authorization: { bindings: { note } } });
    await app.as(guest).post('/read/public').expect(201);
    await app.as(guest).post('/read/private').expect(401);
    await app.as(guest).post('/edit/other').expect(401);
    expect(found).toEqual(['public', 'private']);
  });
});

describe('@CanAny', () => {
  const gates = {
    yes: async () => true,
    no: () => false,
    late: async () => false,
    worded: () => Decision.deny('Why'),
    priced: () => Decision.denyWithStatus(402),
    hidden: () => Decision.denyAsNotFound(),
  };

  it.each<[string[], number, string | undefined]>([
    [['no', 'late', 'yes'], 201, undefined],
    [['no', 'late'], 403, 'This action is unauthorized.'],
    [['no', 'worded'], 403, 'Why'],
    [['no', 'priced'], 402, 'This action is unauthorized.'],
    [['worded', 'priced', 'hidden'], 404, 'Not Found'],
  ])('answers %j with %d', async (abilities, status, message) => {
    const app = await start({
      controllers: route('', CanAny(abilities)),
      authorization: { gates },
    });
    expect((await app.as(ann).post('/').expect(status)).body.message).toBe(message);
  });

  it('lets a guest try if one of its rules admits guests', async () => {
    const app = await start({
      controllers: route('', CanAny(['yes', 'no'])),
      authorization: { gates },
    });
    await app.as(guest).post('/').expect(401);
    app.gate.define('no', () => true, { allowGuest: true });
    await app.as(guest).post('/').expect(201);
  });
});
