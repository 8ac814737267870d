import { describe, expect, it } from '@jest/globals';
import { Controller, Injectable, UseGuards } from '@nestjs/common';
import { Field, ObjectType, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { Can, GateService } from 'nestjs-can';
import { firstValueFrom, of } from 'rxjs';
import { io } from 'socket.io-client';
import { ann, blog, bob, guest } from '../support/blog.js';
import { ask, graph } from './graphql-app.js';
import { rules, UNAUTHENTICATED, userOf } from './transports.js';

const authorization = { gates: { ...rules.gates, anyone: () => true } };

describe.each([
  ['a promise', async (user) => user],
  ['an Observable', (user) => of(user)],
])('a user who is %s', (_kind, wrap) => {
  const signIn = (holderOf, tokenOf) =>
    UseGuards({
      canActivate(context) {
        holderOf(context.getArgs()).user = wrap(userOf(tokenOf(context.getArgs())));
        return true;
      },
    });

  async function expectResolved(send: (user) => Promise<unknown>) {
    expect(await send(guest)).toMatchObject(UNAUTHENTICATED);
    expect(await send(ann)).toBe('true');
    expect(await send(bob)).toBe('false');
  }

  @Injectable()
  class Asking {
    constructor(protected gate: GateService) {}
  }

  it('is waited for in GraphQL', async () => {
    @Resolver()
    @signIn(([, , { req }]) => req, ([, , { req }]) => req.headers.token)
    class MeResolver extends Asking {
      @Query(() => String, { nullable: true })
      @Can('anyone')
      isAnn() {
        return String(this.gate.can('be-ann'));
      }
    }
    const app = await graph([MeResolver], { autoSchemaFile: true }, { authorization });
    await expectResolved(async (user) => {
      const { isAnn, errors } = await ask(app, user, '{ isAnn }');
      return isAnn ?? errors.isAnn;
    });
  });

  it('is waited for on a WebSocket', async () => {
    @WebSocketGateway()
    @signIn(([client]) => client.data, ([, { token }]) => token)
    class MeGateway extends Asking {
      @SubscribeMessage('is-ann')
      @Can('anyone')
      isAnn() {
        return String(this.gate.can('be-ann'));
      }
    }
    const app = await blog({ controllers: [], providers: [MeGateway], authorization });
    const socket = io(app.url, { transports: ['websocket'], forceNew: true });
    await expectResolved(
      (user) =>
        new Promise((done) =>
          socket.off('exception').on('exception', done).emit('is-ann', { token: user?.name }, done),
        ),
    ).finally(() => socket.close());
  });

  it('is waited for in a microservice', async () => {
    @Controller()
    @signIn(([, context]) => context, ([{ token }]) => token)
    class MeConsumer extends Asking {
      @MessagePattern('is-ann')
      @Can('anyone')
      isAnn() {
        return String(this.gate.can('be-ann'));
      }
    }
    const host = '127.0.0.1';
    let service;
    await blog({
      controllers: [MeConsumer],
      authorization,
      configure(app) {
        service = app.connectMicroservice({ transport: Transport.TCP, options: { host, port: 0 } });
        return app.startAllMicroservices();
      },
    });
    const { port } = service.unwrap().address();
    const client = ClientProxyFactory.create({ transport: Transport.TCP, options: { host, port } });
    await expectResolved((user) =>
      firstValueFrom(client.send('is-ann', { token: user?.name })).catch((error) => error),
    ).finally(() => client.close());
  });
});

it('gives a field resolver the user whom the last guard of its query has set', async () => {
  @Injectable()
  class Impersonating {
    constructor(private gate: GateService) {}
    async canActivate(context) {
      if (await this.gate.allows('be-ann')) context.getArgs()[2].req.user = bob;
      return true;
    }
  }
  @ObjectType()
  class Me {
    @Field() isAnn: boolean;
  }
  @Resolver(() => Me)
  class MeResolver {
    constructor(private gate: GateService) {}

    @Query(() => [Me])
    @UseGuards(Impersonating)
    me() {
      return [{}, {}];
    }

    @ResolveField()
    isAnn() {
      return this.gate.allows('be-ann');
    }
  }
  let lookups = 0;
  const getUser = async (context) => (lookups++, context.getArgs()[2].req.user);
  const app = await graph(
    [MeResolver],
    { autoSchemaFile: true },
    { authorization: { ...authorization, getUser } },
  );
  expect(await ask(app, ann, '{ me { isAnn } }')).toEqual({
    me: [{ isAnn: false }, { isAnn: false }],
  });
  expect(lookups).toBe(2);
});
