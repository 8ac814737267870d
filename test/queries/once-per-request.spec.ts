import { afterEach, beforeAll, describe, expect, it } from '@jest/globals';
import { Controller, Get, Res, Sse } from '@nestjs/common';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { Can, oncePerRequest, Policy, where } from 'nestjs-can';
import { concatMap, filter, from, interval, map, take } from 'rxjs';
import { io, type Socket } from 'socket.io-client';
import { DataSource, In } from 'typeorm';
import { until } from '../calls/transports.js';
import { type App, platforms, start } from '../support/app.js';
import { ann, bob } from '../support/blog.js';
import { inRequest, JobsController } from '../support/in-request.js';
import { Doc, entities, Member } from '../support/teams.js';
import { isOdd, pause, seedOffice } from './office.js';

/** Gives a new number each time that it is really called. */
function counter() {
  let count = 0;
  return oncePerRequest((..._args: unknown[]) => ++count);
}

describe.each(platforms)('oncePerRequest on %s', (platform) => {
  let app: App;
  let streamed = counter();
  const job = <T>(work: () => Promise<T>) => inRequest(app, ann, work);

  @Policy(Doc)
  class TeamsPolicy {
    constructor(private source: DataSource) {}

    readonly #teams = oncePerRequest(async (user: { id: number }) =>
      (await this.source.manager.findBy(Member, { userId: user.id })).map(({ teamId }) => teamId),
    );

    async viewAny(user) {
      return (await this.#teams(user)).length > 0;
    }
    async view(user) {
      return where<Doc>({ teamId: In(await this.#teams(user)) });
    }
  }

  @Controller()
  class StreamsController {
    @Get('docs')
    @Can('viewAny', Doc)
    async docs() {
      const { manager } = app.source;
      const all = await manager.find(Doc, { order: { id: 'ASC' } });
      const listed = await manager.countBy(Doc, await app.gate.where('view', Doc));
      return { listed, each: await Promise.all(all.map((doc) => app.gate.allows('view', doc))) };
    }

    /** It keeps quiet about the first events, as if the user may not see them. */
    @Sse('events')
    events() {
      return interval(2).pipe(
        take(4),
        map((at) => ({ at, data: `${streamed()}=${streamed()}` })),
        filter(({ at }) => at > 1),
      );
    }

    @Get('chunks')
    async chunks(@Res() reply) {
      const response = reply.raw ?? reply;
      for (let at = 0; at < 3; at++) {
        response.write(`${streamed()}=${streamed()} `);
        await pause();
      }
      response.end();
    }
  }

  beforeAll(async () => {
    app = await start({
      platform,
      entities,
      seed: seedOffice,
      controllers: [JobsController, StreamsController],
      authorization: { policies: [TeamsPolicy] },
    });
  });
  afterEach(() => void (streamed = counter()));

  it("loads a user's teams once for a route's check, a list and a page of checks", async () => {
    for (const user of [ann, bob, ann]) {
      app.queries.length = 0;
      const { body } = await app.as(user).get('/docs').expect(200);
      const each = Array.from({ length: 100 }, (_, at) => isOdd({ id: at + user.id }));
      expect(body).toEqual({ listed: 50, each });
      expect(app.queries.filter((query) => query.includes('FROM "member"'))).toHaveLength(1);
    }
  });

  it('goes by the identity of every argument, and by the function', async () => {
    const [once, other, user] = [counter(), counter(), { id: 1 }];
    const lists = [[], [undefined], [user], [{ id: 1 }], [user, 1], [user, '1'], [1, user], [NaN]];
    const found = await job(async () => {
      const first = lists.map((args) => once(...args));
      await pause();
      return [first, lists.map((args) => once(...args)), other(user)];
    });
    const numbers = lists.map((_, at) => at + 1);
    expect(found).toEqual([numbers, numbers, 1]);
  });

  it('remembers undefined, and shares a promise that is still pending', async () => {
    let calls = 0;
    const nothing = oncePerRequest(() => {
      calls++;
    });
    const query = oncePerRequest(
      // oxlint-disable-next-line no-thenable
      () => ({ then: (resolve) => resolve(++calls) }) as PromiseLike<number>,
    );
    const found = await job(async () => [
      nothing(),
      nothing(),
      ...(await Promise.all([query(), query()])),
    ]);
    expect([found, calls]).toEqual([[undefined, undefined, 2, 2], 2]);
  });

  it('forgets a rejection and a throw, and nothing else with them', async () => {
    let calls = 0;
    const flaky = (key: string) => {
      if (++calls === 2 || calls === 4) throw new Error(key);
      return calls;
    };
    const [later, now] = [oncePerRequest(async (key: string) => flaky(key)), oncePerRequest(flaky)];
    await job(async () => {
      expect(await later('kept')).toBe(1);
      await expect(later('lost')).rejects.toThrow('lost');
      expect([await later('lost'), await later('lost'), await later('kept')]).toEqual([3, 3, 1]);
      expect(() => now('lost')).toThrow('lost');
      expect([now('lost'), now('lost')]).toEqual([5, 5]);
    });
  });

  it('calls the function each time outside a request, also in what a request has left running', async () => {
    const once = counter();
    expect([once(), once()]).toEqual([1, 2]);
    let isOver = false;
    const { left } = await job(async () => ({
      left: until(() => once() > 0 && isOver).then(() => [once() - once()]),
    }));
    isOver = true;
    expect(await left).toEqual([-1]);
  });

  it('forgets between the events of a stream, also between those that it does not send', async () => {
    const text = await (await fetch(`${app.url}/events`)).text();
    expect(text.match(/\d=\d/g)).toEqual(['3=3', '4=4']);
  });

  it('forgets between the parts of a response', async () => {
    expect(await (await fetch(`${app.url}/chunks`)).text()).toBe('1=1 2=2 3=3 ');
  });
});

describe('oncePerRequest in a message', () => {
  let once = counter();
  let left: Promise<number> | undefined;
  let socket: Socket;

  @WebSocketGateway()
  class Gateway {
    @SubscribeMessage('ask')
    async ask() {
      const first = once();
      await pause();
      left = pause(20).then(() => once() - once());
      return [first, once()];
    }

    @SubscribeMessage('stream')
    stream() {
      return from([1, 2, 3]).pipe(
        concatMap(async () => ({ event: 'part', data: [once(), once()] })),
      );
    }

    @SubscribeMessage('quiet')
    quiet() {
      return interval(50).pipe(
        map(() => once()),
        filter((count) => count > 1),
        take(1),
      );
    }
  }

  const open = async () => {
    const app = await start({ providers: [Gateway] });
    socket = io(app.url, { transports: ['websocket'], forceNew: true });
    once = counter();
  };
  afterEach(() => void socket.close());

  it('remembers for that message alone, though the connection stays', async () => {
    await open();
    expect(await socket.emitWithAck('ask', {})).toEqual([1, 1]);
    expect(await left).toBe(-1);
    expect(await socket.emitWithAck('ask', {})).toEqual([4, 4]);
    expect(await left).toBe(-1);
  });

  it('forgets between the events of a reply', async () => {
    await open();
    const parts: number[][] = [];
    socket.on('part', (part) => parts.push(part)).emit('stream', {});
    await until(() => parts.length === 3);
    expect(parts).toEqual([
      [1, 1],
      [2, 2],
      [3, 3],
    ]);
  });

  it('does not remember for ever in a stream that has yet to send anything', async () => {
    await open();
    expect(await socket.emitWithAck('quiet', {})).toBe(2);
  });
});

it('calls the function each time without ambientUser', async () => {
  const app = await start({ controllers: [JobsController], authorization: { ambientUser: false } });
  const once = counter();
  expect(await inRequest(app, ann, async () => [once(), once()])).toEqual([1, 2]);
});

it('refuses what is no function', () => {
  expect(() => oncePerRequest(undefined as any)).toThrow('takes a function, not undefined');
});
