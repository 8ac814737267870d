import { describe, expect, it } from '@jest/globals';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller, Get, UnauthorizedException, UseGuards } from '@nestjs/common';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { Can } from 'nestjs-can';
import { actingAs } from 'nestjs-can/testing';
import { firstValueFrom } from 'rxjs';
import { io } from 'socket.io-client';
import { platforms, type Setup, start } from '../support/app.js';
import { ann, bob, guest } from '../support/blog.js';

class JwtAuthGuard {
  canActivate(): boolean {
    throw new UnauthorizedException('No token');
  }
}

@Controller()
@UseGuards(JwtAuthGuard)
@Can('is-ann')
class Home {
  @Get()
  get() {}
  @MessagePattern('ask')
  ask() {
    return 200;
  }
}

@Resolver()
@UseGuards(JwtAuthGuard)
class Queries {
  @Query(() => Number)
  @Can('is-ann')
  status() {
    return 200;
  }
}

@WebSocketGateway()
@UseGuards(JwtAuthGuard)
class Gateway {
  @SubscribeMessage('ask')
  @Can('is-ann')
  ask() {
    return { event: 'answer', data: 200 };
  }
}

const appWith = (guard, setup: Setup = { controllers: [Home] }) =>
  start({
    authorization: { gates: { 'is-ann': (user: any) => user.id === ann.id } },
    override: (builder) => builder.overrideGuard(JwtAuthGuard).useValue(guard),
    ...setup,
  });

/** Ann, Bob and a guest in turn, on one app and one connection. */
function inTurn() {
  const users = [ann, bob, guest];
  return actingAs(async () => users.shift());
}
const thrice = async (ask: () => Promise<unknown>) => [await ask(), await ask(), await ask()];

describe('actingAs', () => {
  it.each(platforms)(
    'signs in whom the function gives for each request on %s',
    async (platform) => {
      const app = await appWith(inTurn(), { platform, controllers: [Home] });
      expect(await thrice(async () => (await app.as(guest).get('/')).status)).toEqual([
        200, 403, 401,
      ]);
    },
  );

  it('takes a user', async () => {
    await (await appWith(actingAs(ann))).as(guest).get('/').expect(200);
  });

  it('makes a guest of a user whom an earlier guard signed in', async () => {
    await (await appWith(actingAs(null))).as(ann).get('/').expect(401);
  });

  it('hands the function the execution context', async () => {
    const guard = actingAs((context) => ({ ann, bob })[context.getArgByIndex(0).query.as]);
    const client = (await appWith(guard)).as(guest);
    await client.get('/?as=ann').expect(200);
    await client.get('/?as=bob').expect(403);
    await client.get('/').expect(401);
  });

  it('signs a user in on GraphQL', async () => {
    const imports = [GraphQLModule.forRoot({ driver: ApolloDriver, autoSchemaFile: true })];
    const app = await appWith(inTurn(), { imports, providers: [Queries] });
    const ask = async () => {
      const { body } = await app.as(guest).post('/graphql').send({ query: '{ status }' });
      return body.data?.status ?? body.errors[0].extensions.statusCode;
    };
    expect(await thrice(ask)).toEqual([200, 403, 401]);
  });

  it('gives a GraphQL context that has no request one', () => {
    const shared = {};
    const context = new ExecutionContextHost([undefined, {}, shared, {}]);
    context.setType('graphql');
    expect(actingAs(ann).canActivate(context)).toBe(true);
    expect(shared).toEqual({ req: { user: ann } });
  });

  it('signs a user in on a WebSocket, and out again', async () => {
    const app = await appWith(inTurn(), { providers: [Gateway] });
    const socket = io(app.url, { transports: ['websocket'] });
    const ask = () =>
      new Promise((resolve) => {
        socket.once('answer', resolve).once('exception', (error) => resolve(error.statusCode));
        socket.emit('ask', {});
      });
    expect(await thrice(ask).finally(() => socket.close())).toEqual([200, 403, 401]);
  });

  it('signs a user in on a microservice', async () => {
    let port;
    await appWith(inTurn(), {
      controllers: [Home],
      async configure(nest) {
        const options = { host: '127.0.0.1', port: 0 };
        const service = nest.connectMicroservice({ transport: Transport.TCP, options });
        await nest.startAllMicroservices();
        ({ port } = service.unwrap().address());
      },
    });
    const client = ClientProxyFactory.create({ options: { host: '127.0.0.1', port } });
    const ask = () => firstValueFrom(client.send('ask', {})).catch((error) => error.statusCode);
    expect(await thrice(ask).finally(() => client.close())).toEqual([200, 403, 401]);
  });

  it('says so where a call has no place for a user', () => {
    const context = new ExecutionContextHost([{}]);
    context.setType('telegram');
    expect(() => actingAs(ann).canActivate(context)).toThrow("a call of type 'telegram'");
  });
});
