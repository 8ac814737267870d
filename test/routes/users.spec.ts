import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { describe, expect, it, jest } from '@jest/globals';
import { Controller, Get, Injectable, Module, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { AuthorizationModule, Can, GateService } from 'nestjs-can';
import { EMPTY, map, of, throwError, timer } from 'rxjs';
import { platforms, type Setup, start } from '../support/app.js';
import { ann, bob, guest } from '../support/blog.js';
import { gates } from '../support/gate.js';

const pause = () => new Promise((resolve) => setTimeout(resolve, 1));
const requestOf = (context) => context.switchToHttp().getRequest();

/** Each way in which a user may be yet to come. */
const wrappers: Record<string, (user: unknown) => unknown> = {
  promise: async (user) => user,
  observable: (user) => of(user, bob),
  later: (user) => timer(1).pipe(map(() => user)),
  nested: async (user) => of(Promise.resolve(user)),
  empty: (user) => (user ? of(user) : EMPTY),
};
const pendingUser = (context) => {
  const { headers, query } = requestOf(context);
  if (query.as === 'failing') return throwError(() => new Error('the session store is down'));
  return wrappers[query.as]!(JSON.parse(headers['x-user'] ?? 'null'));
};

@Injectable()
class Impersonating {
  constructor(private gate: GateService) {}
  async canActivate(context) {
    if (await this.gate.allows('ann')) requestOf(context).user = bob;
    return true;
  }
}

@Controller()
class MeController {
  constructor(private gate: GateService) {}

  @Get('anyone')
  @Can('signed-in')
  anyone() {
    return [this.gate.can('ann')];
  }

  @Get('unchecked')
  async unchecked() {
    return [await this.gate.allows('signed-in')];
  }

  @Get('impersonate')
  @UseGuards(Impersonating)
  @Can('ann')
  impersonate() {}

  @Get('impersonate/unchecked')
  @UseGuards(Impersonating)
  async impersonateUnchecked() {
    return [await this.gate.allows('ann')];
  }

  @Get('for-bob')
  async forBob() {
    const asBob = this.gate.forUser(bob);
    return [
      asBob.can('nested'),
      await asBob.allows('nested'),
      await asBob.allows('nested-later'),
      (await asBob.abilities(['nested-later']))['nested-later'],
      await asBob.allowIf(() => this.gate.allows('ann')).then(Boolean, () => false),
      this.gate.can('ann'),
      await this.gate.allows('nested-later'),
    ];
  }

  @Get('nested')
  @Can('nested')
  nested() {}
}

function defineAll(gate: GateService) {
  gate.define('signed-in', () => true);
  gate.define('ann', (user: any) => user.id === ann.id);
  gate.define('nested', () => gate.can('ann'));
  gate.define('nested-later', () => pause().then(() => gate.allows('ann')));
}

describe.each(platforms)('the user of a route on %s', (platform) => {
  const serve = (setup: Setup = {}) =>
    start({
      platform,
      controllers: [MeController],
      ...setup,
      configure(app) {
        defineAll(app.get(GateService));
        return setup.configure?.(app);
      },
    });

  const signIn = {
    canActivate: (context) => ((requestOf(context).user = pendingUser(context)), true),
  };
  it.each<[string, Setup]>([
    ['getUser', { authorization: { getUser: pendingUser } }],
    ['request.user', { configure: (app) => app.useGlobalGuards(signIn) }],
  ])('is whoever a promise or an Observable from %s gives first', async (_from, setup) => {
    const app = await serve(setup);
    for (const as of Object.keys(wrappers)) {
      await app.as(guest).get('/anyone').query({ as }).expect(401);
      await app.as(guest).get('/unchecked').query({ as }).expect([false]);
      await app.as(ann).get('/anyone').query({ as }).expect([true]);
      await app.as(bob).get('/anyone').query({ as }).expect([false]);
    }
    await app.as(ann).get('/anyone?as=failing').expect(500);
  });

  it.each([
    ['by default', undefined],
    ['with getUser', (context) => requestOf(context).user],
    ['with an async getUser', async (context) => requestOf(context).user],
  ])('is the last that a guard has set, %s', async (_how, getUser) => {
    const app = await serve({ authorization: { getUser } });
    await app.as(ann).get('/impersonate').expect(403);
    await app.as(ann).get('/impersonate/unchecked').expect([false]);
  });

  it("is, inside a rule, that of the check and not the request's", async () => {
    const app = await serve();
    await app.as(ann).get('/for-bob').expect([false, false, false, false, false, true, true]);
  });

  it('is known inside a rule with ambientUser: false', async () => {
    const app = await serve({ authorization: { ambientUser: false } });
    await app.as(ann).get('/nested').expect(200);
    await app.as(bob).get('/nested').expect(403);
  });

  it('is not that of a check in whose context middleware went on', async () => {
    @Module({})
    class Pooled {
      constructor(private gate: GateService) {}
      configure(consumer) {
        const viaConnectionOfRule = async (_request, _response, next) => {
          let connection: AsyncResource;
          await this.gate
            .forUser(ann)
            .allowIf(() => ((connection = new AsyncResource('pool')), true));
          connection!.runInAsyncScope(next);
        };
        consumer.apply(viaConnectionOfRule).forRoutes(MeController);
      }
    }
    const app = await serve({ imports: [Pooled] });
    await app.as(bob).get('/anyone').expect([false]);
  });
});

it("knows the user in Fastify's middleware in an app from NestFactory", async () => {
  const seen: boolean[] = [];
  @Module({
    imports: [AuthorizationModule.forRoot({ getUser: () => ann })],
    controllers: [MeController],
  })
  class AppModule {
    constructor(private gate: GateService) {
      defineAll(gate);
    }
    configure(consumer) {
      consumer
        .apply((_request, _response, next) => (seen.push(this.gate.can('ann')), next()))
        .forRoutes(MeController);
    }
  }
  const app = await NestFactory.create<any>(AppModule, new FastifyAdapter(), { logger: false });
  await app.init();
  const { statusCode } = await app.inject({ url: '/anyone' }).finally(() => app.close());
  expect([statusCode, seen]).toEqual([200, [true]]);
});

describe('forUser', () => {
  it('refuses a promise and an Observable, but not a user who can subscribe', async () => {
    const { gate } = await gates({ gates: { any: () => true } });
    expect(() => gate.forUser(Promise.resolve(null))).toThrow(/a promise. Await the user/);
    expect(() => gate.forUser(of(null))).toThrow(/an Observable. Await the user/);
    expect(gate.forUser({ subscribe() {} }).can('any')).toBe(true);
  });

  it('keeps interleaved checks apart outside a request, and ends with a rule that throws', async () => {
    const { gate } = await gates();
    defineAll(gate);
    const users = Array.from({ length: 50 }, (_, index) => (index % 3 ? ann : bob));
    const answers = await Promise.all(
      users.map((user) => gate.forUser(user).allows('nested-later')),
    );
    expect(answers).toEqual(users.map((user) => user === ann));

    gate.define('failing', () => JSON.parse('{'));
    expect(() => gate.forUser(ann).can('failing')).toThrow(/JSON/);
    expect(() => gate.can('ann')).toThrow(/outside a request/);
  });

  it('leaves AsyncLocalStorage off with ambientUser: false, and fails after an await', async () => {
    const { gate } = await gates({ ambientUser: false });
    defineAll(gate);
    const run = jest.spyOn(AsyncLocalStorage.prototype, 'run');
    try {
      expect(await gate.forUser(ann).allows('nested')).toBe(true);
      await expect(gate.forUser(ann).allows('nested-later')).rejects.toThrow(
        /ambientUser is false/,
      );
      expect(run).not.toHaveBeenCalled();
    } finally {
      run.mockRestore();
    }
  });
});
