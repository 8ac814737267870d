import { randomUUID } from 'node:crypto';
import { afterAll, afterEach, beforeAll, describe, expect, it } from '@jest/globals';
import { Controller, Get, Injectable, Module, Scope, UseGuards } from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import {
  type ClientProxy,
  ClientProxyFactory,
  EventPattern,
  MessagePattern,
  Payload,
  Transport,
} from '@nestjs/microservices';
import {
  AuthorizationModule,
  Can,
  fromRequest,
  GateService,
  ParamBinding,
  SkipAuthorization,
} from 'nestjs-can';
import { firstValueFrom, mergeMap, timer } from 'rxjs';
import type { App, Setup } from '../support/app.js';
import { ann, blog, bob, guest, Post, postBy } from '../support/blog.js';
import {
  Barrier,
  DENIED,
  NOT_FOUND,
  notIds,
  rules,
  seen,
  strictValidation,
  UNAUTHENTICATED,
  UNAUTHORIZED,
  until,
  userOf,
} from './transports.js';

interface Broker {
  name: string;
  server: any;
  client(microservice: any): any;
}

const tcp: Broker = {
  name: 'TCP',
  server: { transport: Transport.TCP, options: { host: '127.0.0.1', port: 0 } },
  client: (microservice) => ({
    transport: Transport.TCP,
    options: { host: '127.0.0.1', port: microservice.unwrap().address().port },
  }),
};

function redis(url: string): Broker {
  const { hostname: host, port, username, password } = new URL(url);
  const options = { host, port: Number(port || 6379), username, password };
  const server = { transport: Transport.REDIS, options };
  return { name: 'Redis', server, client: () => server };
}

const brokers = [tcp, ...(process.env.REDIS_URL ? [redis(process.env.REDIS_URL)] : [])];

// Other runs may share the broker.
const run = randomUUID();
const channel = (name: string) => `${run}.${name}`;

const proxies: ClientProxy[] = [];
afterAll(() => Promise.all(proxies.map((proxy) => proxy.close())));

function clientOf(broker: Broker, microservice: unknown) {
  const proxy = ClientProxyFactory.create(broker.client(microservice));
  proxies.push(proxy);
  /** The handler's answer, or `{ error }`. */
  const raw = (name: string, payload: unknown) =>
    firstValueFrom(proxy.send(channel(name), payload)).catch((error) => ({ error }));
  return {
    raw,
    send: (user, name: string, payload = {}) => raw(name, { token: user?.name, ...payload }),
    emit: (user, name: string, payload = {}) =>
      firstValueFrom(proxy.emit(channel(name), { token: user?.name, ...payload })),
  };
}

type Client = ReturnType<typeof clientOf>;

/** An HTTP app that also takes messages, started in the order that Nest's manual gives. */
async function hybrid(setup: Setup, { broker = tcp, inheritAppConfig = false } = {}) {
  let client!: Client;
  const app = await blog({
    controllers: [],
    authorization: rules,
    ...setup,
    async configure(nest) {
      nest.useGlobalPipes(strictValidation());
      const microservice = nest.connectMicroservice(broker.server, { inheritAppConfig });
      await nest.startAllMicroservices();
      client = clientOf(broker, microservice);
      await setup.configure?.(client);
    },
  });
  return { app, client };
}

class TokenGuard {
  async canActivate(context) {
    if (context.getType() !== 'rpc') return true;
    const [payload, transportContext] = context.getArgs();
    transportContext.user = userOf(payload?.token);
    return true;
  }
}

const handled: string[] = [];
const crowd = new Barrier(20);

@Controller()
@UseGuards(TokenGuard)
class PostsConsumer {
  constructor(private gate: GateService) {}

  @MessagePattern(channel('update'))
  @Can('update', 'post')
  update(@Payload('post', ParamBinding) post: Post) {
    handled.push(`update ${post.id}`);
    return { id: post.id, isChecked: seen.has(post) };
  }

  @MessagePattern(channel('show'))
  show(@Payload('id', ParamBinding) post: Post) {
    return { id: post.id };
  }

  @MessagePattern(channel('view'))
  @Can('view', 'post')
  view() {}

  @MessagePattern(channel('fail'))
  @Can('fail', 'post')
  fail() {}

  @MessagePattern(channel('context'))
  @Can('be-named', fromRequest((context: any) => context.user.name))
  context() {
    return 'ok';
  }

  @MessagePattern(channel('authorize'))
  async authorize() {
    await this.gate.authorize('update', postBy(ann));
    return 'ok';
  }

  @MessagePattern(channel('stream'))
  stream() {
    return timer(1).pipe(mergeMap(() => this.authorize()));
  }

  @MessagePattern(channel('overlap'))
  @Can('update', 'post')
  async overlap(@Payload('post', ParamBinding) post: Post) {
    await crowd.wait();
    return { id: post.id, isAnn: await this.gate.allows('be-ann') };
  }

  @EventPattern(channel('published'))
  @Can('update', 'post')
  published(@Payload('post', ParamBinding) post: Post) {
    handled.push(`published ${post.id}`);
  }

  @EventPattern(channel('touched'))
  async touched() {
    await this.authorize();
    handled.push('touched');
  }

  @EventPattern(channel('shared'))
  @Can('be-ann')
  sharedWithAnn() {
    handled.push('for Ann');
  }

  @EventPattern(channel('shared'))
  async sharedWithAll() {
    await firstValueFrom(timer(1));
    handled.push('for all');
  }

  @EventPattern(channel('failed'))
  @Can('fail', 'post')
  failed() {
    handled.push('failed');
  }
}

describe.each(brokers)('a consumer on $name', (broker) => {
  let app: App;
  let client: Client;
  beforeAll(async () => {
    ({ app, client } = await hybrid({ controllers: [PostsConsumer] }, { broker }));
  });
  afterEach(() => {
    for (const list of [app.queries, app.logs.warn, app.logs.error, handled]) list.length = 0;
  });

  it('hands over the record that the policy saw, in one query', async () => {
    expect(await client.send(ann, 'update', { post: 1 })).toEqual({ id: 1, isChecked: true });
    expect(app.queries).toHaveLength(1);
  });

  it("replies with a denial's status, message and code, and logs no error", async () => {
    expect(await client.send(bob, 'update', { post: 1 })).toEqual({ error: DENIED });
    expect(handled).toEqual([]);
    expect(app.logs.error).toEqual([]);
  });

  it('replies 401 to a guest before any query', async () => {
    expect(await client.send(guest, 'update', { post: 1 })).toEqual({ error: UNAUTHENTICATED });
    expect(app.queries).toEqual([]);
  });

  it('replies alike for a hidden record, a missing one and an absent field', async () => {
    for (const payload of [{ post: 1 }, { post: 999 }, {}])
      expect(await client.send(bob, 'view', payload)).toEqual({ error: NOT_FOUND });
  });

  it('binds without a check', async () => {
    expect(await client.raw('show', { id: '2' })).toEqual({ id: 2 });
    for (const payload of [{ id: 999 }, {}, 2, '2', [2]])
      expect(await client.raw('show', payload)).toEqual({ error: NOT_FOUND });
  });

  it.each(notIds)('replies 404, with no query, to %s as the id', async (_, post) => {
    expect(await client.send(bob, 'update', { post })).toEqual({ error: NOT_FOUND });
    expect(app.queries).toEqual([]);
  });

  it('never takes the user from the payload', async () => {
    const payload = { post: 1, user: ann, data: { user: ann }, req: { user: ann } };
    expect(await client.send(guest, 'update', payload)).toEqual({ error: UNAUTHENTICATED });
    expect(await client.send(bob, 'update', payload)).toEqual({ error: DENIED });
  });

  it("gives fromRequest the transport's context", async () => {
    expect(await client.send(bob, 'context')).toBe('ok');
  });

  it("keeps a rule's error internal, and logs it", async () => {
    expect(await client.send(ann, 'fail', { post: 1 })).toEqual({
      error: { status: 'error', message: 'Internal server error' },
    });
    expect(app.logs.error).toEqual(['the secret of the rule']);
  });

  it.each(['authorize', 'stream'])("replies with gate.authorize's denial in '%s'", async (name) => {
    expect(await client.send(ann, name)).toBe('ok');
    expect(await client.send(bob, name)).toEqual({ error: DENIED });
  });

  it('gives overlapping messages on one connection each its own user and record', async () => {
    const users = Array.from({ length: 20 }, (_, index) => (index % 3 ? ann : bob));
    const replies = users.map((user) => client.send(user, 'overlap', { post: user.id }));
    expect(await Promise.all(replies)).toEqual(
      users.map((user) => ({ id: user.id, isAnn: user === ann })),
    );
  });

  it.each([
    ['denied', bob, 'published', { post: 1 }, "403 'Not your post.'"],
    ["a guest's", guest, 'published', { post: 1 }, "401 'This action is unauthorized.'"],
    ['about no record', ann, 'published', { post: 999 }, "404 'Not Found'"],
    ['denied by gate.authorize', bob, 'touched', {}, "403 'Not your post.'"],
  ])('drops and logs an event that is %s, and lives on', async (_, user, name, payload, why) => {
    await client.emit(user, name, payload);
    await until(() => app.logs.warn.length);
    await client.emit(ann, 'published', { post: 1 });
    await until(() => handled.length);
    expect(handled).toEqual(['published 1']);
    expect(app.logs).toEqual({
      warn: [`PostsConsumer.${name} dropped an event: ${why}`],
      error: [],
    });
  });

  it('drops an event only for the handler that refuses it', async () => {
    await client.emit(bob, 'shared');
    await until(() => handled.length && app.logs.warn.length);
    expect(handled).toEqual(['for all']);
  });

  it("logs a rule's error in an event as an error, not as a denial", async () => {
    await client.emit(ann, 'failed', { post: 1 });
    await until(() => app.logs.error.length);
    expect(await client.send(ann, 'authorize')).toBe('ok');
    expect(app.logs.error).toContain('the secret of the rule');
    expect([app.logs.warn, handled]).toEqual([[], []]);
  });
});

async function expectOnlyAnn(client: Client, name: string) {
  expect(await client.send(ann, name)).toBe('ok');
  expect(await client.send(bob, name)).toEqual({ error: UNAUTHORIZED });
  expect(await client.send(guest, name)).toEqual({ error: UNAUTHENTICATED });
}

describe('a hybrid app', () => {
  it('binds under the global ValidationPipe that it inherits', async () => {
    const setup = { controllers: [PostsConsumer] };
    const { client } = await hybrid(setup, { inheritAppConfig: true });
    expect(await client.send(ann, 'update', { post: 1 })).toEqual({ id: 1, isChecked: true });
    expect(await client.send(bob, 'update', { post: 1 })).toEqual({ error: DENIED });
    expect(await client.send(bob, 'authorize')).toEqual({ error: DENIED });
  });

  it.each([false, true])(
    'decides after a guard above or below @Can, with inheritAppConfig %s',
    async (inheritAppConfig) => {
      @Controller()
      class Consumer {
        @MessagePattern(channel('above'))
        @UseGuards(TokenGuard)
        @Can('be-ann')
        above() {
          return 'ok';
        }
        @MessagePattern(channel('below'))
        @Can('be-ann')
        @UseGuards(TokenGuard)
        below() {
          return 'ok';
        }
      }
      const { client } = await hybrid({ controllers: [Consumer] }, { inheritAppConfig });
      await expectOnlyAnn(client, 'above');
      await expectOnlyAnn(client, 'below');
    },
  );

  it('serves one method over HTTP and as a message, each in its own way', async () => {
    @Controller()
    @UseGuards(TokenGuard)
    class Both {
      @Get('both')
      @MessagePattern(channel('both'))
      @Can('be-ann')
      both() {
        return 'ok';
      }
    }
    const { app, client } = await hybrid({ controllers: [Both] });
    await expectOnlyAnn(client, 'both');
    await app.as(ann).get('/both').expect(200);
    await app.as(bob).get('/both').expect(403);
  });

  it('holds a message that comes before init until the hooks of onModuleInit are in', async () => {
    let hasArrived = false;
    let early!: Promise<unknown>;
    @Injectable()
    class Bans {
      constructor(private gate: GateService) {}
      onModuleInit() {
        this.gate.before(() => false);
      }
    }
    @Controller()
    @UseGuards(TokenGuard, { canActivate: () => (hasArrived = true) })
    class Consumer {
      @MessagePattern(channel('early'))
      @Can('be-ann')
      early() {
        return 'ok';
      }
    }
    await hybrid({
      controllers: [Consumer],
      providers: [Bans],
      async configure(client: Client) {
        early = client.send(ann, 'early');
        await until(() => hasArrived);
      },
    });
    expect(await early).toEqual({ error: UNAUTHORIZED });
  });

  it("holds such a message for a handler's own gate.authorize too", async () => {
    let hasArrived = false;
    let early!: Promise<unknown>;
    @Controller()
    @UseGuards(TokenGuard, { canActivate: () => (hasArrived = true) })
    class Consumer {
      constructor(private gate: GateService) {}
      onModuleInit() {
        this.gate.before(() => false);
      }
      @MessagePattern(channel('early'))
      async early() {
        await this.gate.authorize('be-ann');
        return 'ok';
      }
    }
    await hybrid({
      controllers: [Consumer],
      async configure(client: Client) {
        early = client.send(ann, 'early');
        await until(() => hasArrived);
      },
    });
    expect(await early).toEqual({ error: UNAUTHORIZED });
  });

  it('checks a request-scoped consumer', async () => {
    @Controller({ scope: Scope.REQUEST })
    class ScopedConsumer extends PostsConsumer {}
    const { app, client } = await hybrid({ controllers: [ScopedConsumer] });
    expect(await client.send(ann, 'update', { post: 1 })).toEqual({ id: 1, isChecked: true });
    expect(app.queries).toHaveLength(1);
    expect(await client.send(bob, 'update', { post: 1 })).toEqual({ error: DENIED });
    expect(await client.send(bob, 'authorize')).toEqual({ error: DENIED });
    await client.emit(bob, 'published', { post: 1 });
    await until(() => app.logs.warn.length);
    expect(app.logs.warn).toEqual([expect.stringContaining('published dropped an event: 403')]);
  });

  it('asks getUser once for each message', async () => {
    let lookups = 0;
    const getUser = async (context) => (lookups++, userOf(context.switchToRpc().getData().key));
    const authorization = { ...rules, getUser };
    const { client } = await hybrid({ controllers: [PostsConsumer], authorization });
    expect(await client.send(bob, 'update', { post: 1, key: 'Ann' })).toMatchObject({ id: 1 });
    expect(await client.send(ann, 'update', { post: 1, key: 'Bob' })).toEqual({ error: DENIED });
    expect(await client.send(ann, 'authorize', { key: 'Bob' })).toEqual({ error: DENIED });
    expect(lookups).toBe(3);
  });
});

describe('a standalone microservice', () => {
  class Messages {
    @MessagePattern(channel('closed'))
    closed() {
      return 'ok';
    }
    @MessagePattern(channel('open'))
    @SkipAuthorization()
    open() {
      return 'ok';
    }
    @EventPattern(channel('event'))
    event() {}
  }
  @Controller()
  @Can('be-ann')
  class CheckedConsumer extends Messages {}
  @Controller()
  class PlainConsumer extends Messages {}
  @Module({ controllers: [PlainConsumer] })
  @Can('be-ann')
  class CheckedModule {}

  const started: { close(): Promise<unknown> }[] = [];
  afterEach(() => Promise.all(started.splice(0).map((one) => one.close())));

  async function standalone({ authorization, imports = [], controllers }: Setup) {
    @Module({
      imports: [AuthorizationModule.forRoot({ ...rules, ...authorization }), ...imports],
      controllers,
      providers: [{ provide: APP_GUARD, useClass: TokenGuard }],
    })
    class Root {}
    const options = { ...tcp.server, logger: false, abortOnError: false };
    const microservice = await NestFactory.createMicroservice(Root, options);
    await microservice.listen();
    started.push(microservice);
    return clientOf(tcp, microservice);
  }

  it.each([
    ['controller', { controllers: [CheckedConsumer] }],
    ['module', { imports: [CheckedModule] }],
  ])('enforces the check of a %s, after a global guard', async (_, setup) => {
    const client = await standalone(setup);
    await expectOnlyAnn(client, 'closed');
    expect(await client.send(guest, 'open')).toBe('ok');
  });

  it('binds plain rows, and knows the user in a handler', async () => {
    const bindings = {
      post: (id: string) => (id === '1' ? postBy(ann) : null),
      id: () => null,
    };
    const client = await standalone({ controllers: [PostsConsumer], authorization: { bindings } });
    expect(await client.send(ann, 'update', { post: 1 })).toEqual({ id: 1, isChecked: true });
    expect(await client.send(ann, 'update', { post: 2 })).toEqual({ error: NOT_FOUND });
    expect(await client.send(bob, 'authorize')).toEqual({ error: DENIED });
  });

  it('lists forgotten messages and events under requireAuthorization', async () => {
    const setup = { controllers: [PlainConsumer], authorization: { requireAuthorization: true } };
    await expect(standalone(setup)).rejects.toThrow(
      /on purpose:\n {2}PlainConsumer\.closed\n {2}PlainConsumer\.event$/,
    );
  });

  it('fails to start on an unknown ability', async () => {
    @Controller()
    class Consumer {
      @EventPattern(channel('typo'))
      @Can('be-an')
      typo() {}
    }
    await expect(standalone({ controllers: [Consumer] })).rejects.toThrow(
      /Consumer\.typo: .*Did you mean 'be-ann'\?/,
    );
  });
});
