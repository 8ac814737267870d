import { AsyncResource } from 'node:async_hooks';
import { Agent } from 'node:http';
import { describe, expect, it } from '@jest/globals';
import { Controller, Get, Injectable, Module, Post, UseGuards } from '@nestjs/common';
import { Can, GateService } from 'nestjs-can';
import { HeaderAuth, platforms, type Setup, start } from '../support/app.js';
import { ann, bob, guest } from '../support/blog.js';

const pause = (ms = 1) => new Promise((resolve) => setTimeout(resolve, ms));
const fromHeader = (context) =>
  JSON.parse(context.switchToHttp().getRequest().headers['x-user'] ?? 'null');

/** The user whom the gate takes for the current one. */
async function whoAmI(gate: GateService) {
  let found;
  await gate.allowIf((user) => ((found = user), true), { allowGuest: true });
  return { user: found };
}

@Injectable()
class AskingGuard {
  constructor(private gate: GateService) {}
  async canActivate(context) {
    context.switchToHttp().getRequest().asked = await whoAmI(this.gate);
    return true;
  }
}

@Controller()
class MeController {
  constructor(private gate: GateService) {}

  @Get()
  get() {
    return whoAmI(this.gate);
  }

  @Post()
  async later() {
    await pause(Math.random() * 20);
    return whoAmI(this.gate);
  }

  @Get('checked')
  @Can('anyone')
  async checked() {
    return [await this.gate.allows('ann'), this.gate.can('ann')];
  }

  @Get('sync')
  sync() {
    return [this.gate.can('ann')];
  }

  @Get('both')
  async both() {
    const answers = await Promise.all([this.gate.allows('ann'), this.gate.allows('ann')]);
    return [...answers, this.gate.can('ann')];
  }

  @Get('early')
  @UseGuards(AskingGuard, HeaderAuth)
  @Can('ann')
  early() {}

  @Get('authorize')
  authorize() {
    return this.gate.authorize('ann');
  }
}

describe.each(platforms)('the current user on %s', (platform) => {
  const serve = ({ authorization, ...setup }: Setup = {}) =>
    start({
      platform,
      controllers: [MeController],
      authorization: { gates: { ann: (user: any) => user.id === ann.id }, ...authorization },
      ...setup,
      configure: (app) => {
        app.get(GateService).define('anyone', () => true, { allowGuest: true });
        return setup.configure?.(app);
      },
    });

  it('is request.user', async () => {
    const app = await serve();
    await app.as(ann).get('/').expect({ user: ann });
    await app.as(guest).get('/').expect({ user: null });
    await app.as(ann).get('/authorize').expect(200);
    await app.as(bob).get('/authorize').expect(403);
  });

  it('is its own in each of hundreds of interleaved requests', async () => {
    const app = await serve();
    const users = Array.from({ length: 300 }, (_, id) => (id % 10 ? { id } : null));
    const responses = await Promise.all(
      users.map((user) =>
        app
          .as(user)
          .post('/')
          .send({ padding: 'x'.repeat(20_000) }),
      ),
    );
    expect(responses.map(({ body }) => body.user)).toEqual(users);
  });

  it('does not outlive its request on a kept-alive connection', async () => {
    const app = await serve();
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    for (const user of [ann, guest, bob, guest])
      await app.as(user).get('/').agent(agent).expect({ user });
    agent.destroy();
  });

  it("is its own after middleware that continues in another request's context", async () => {
    let firstContext: AsyncResource;
    @Module({})
    class Pooled {
      configure(consumer) {
        const viaSharedConnection = (_request, _response, next) =>
          (firstContext ??= new AsyncResource('pool')).runInAsyncScope(next);
        consumer.apply(viaSharedConnection).forRoutes(MeController);
      }
    }
    const app = await serve({ imports: [Pooled] });
    const users = [ann, guest, bob, { id: 3 }];
    await app.as(ann).get('/');
    const responses = await Promise.all(users.map((user) => app.as(user).post('/')));
    expect(responses.map(({ body }) => body.user)).toEqual(users);
  });

  it('is known in middleware, which may also be what signs the user in', async () => {
    const seen: unknown[] = [];
    @Module({})
    class Signing {
      constructor(private gate: GateService) {}
      configure(consumer) {
        const signIn = async (request, _response, next) => {
          request.user = bob;
          seen.push(await whoAmI(this.gate));
          next();
        };
        consumer.apply(signIn).forRoutes(MeController);
      }
    }
    const app = await serve({ imports: [Signing] });
    await app.as(guest).get('/').expect({ user: bob });
    expect(seen).toEqual([{ user: bob }]);
  });

  it.each([
    ['by default', undefined],
    ['with getUser', (context) => context.switchToHttp().getRequest().user],
    ['with an async getUser', async (context) => context.switchToHttp().getRequest().user],
  ])('is not stuck as a guest by a check before authentication, %s', async (_how, getUser) => {
    const app = await serve({ authenticate: false, authorization: { getUser } });
    await app.as(ann).get('/early').expect(200);
    await app.as(guest).get('/early').expect(401);
  });

  it.each([ann, guest])('is looked up once a request by an async getUser: %j', async (user) => {
    const handlers: string[] = [];
    const getUser = async (context) => {
      handlers.push(context.getHandler().name);
      await pause();
      return fromHeader(context);
    };
    const app = await serve({ authenticate: false, authorization: { getUser } });
    await app
      .as(user)
      .get('/checked')
      .expect([user === ann, user === ann]);
    expect(handlers).toEqual(['checked']);
    await app
      .as(user)
      .get('/both')
      .expect(Array(3).fill(user === ann));
    expect(handlers).toHaveLength(2);
  });

  it('cannot be waited for by can()', async () => {
    const app = await serve({ authorization: { getUser: async () => ann } });
    await app.as(ann).get('/sync').expect(500);
    expect(app.logs.error).toEqual([
      expect.stringMatching(/cannot wait for getUser.*await gate.allows/),
    ]);
  });

  it('is an error outside a request, not a guest', async () => {
    const app = await serve();
    await app.as(ann).get('/');
    await expect(app.gate.allows('anyone')).rejects.toThrow(/outside a request. Use gate.forUser/);
    expect(() => app.gate.cannot('anyone')).toThrow(/outside a request/);
    expect((await app.gate.allowIf(true)).allowed).toBe(true);
  });

  it('is known to routes only, with ambientUser: false', async () => {
    const app = await serve({ authorization: { ambientUser: false } });
    await app.as(bob).get('/checked').expect(500);
    expect(app.logs.error).toEqual([expect.stringMatching(/ambientUser is false/)]);
  });
});
