import { AsyncResource } from 'node:async_hooks';
import { afterAll, beforeAll, beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  Controller,
  ForbiddenException,
  Get,
  Module,
  Render,
  Req,
  Res,
  Sse,
  UseGuards,
} from '@nestjs/common';
import {
  Args,
  Context,
  Field,
  Info,
  Int,
  Mutation,
  ObjectType,
  Query,
  ResolveField,
  Resolver,
} from '@nestjs/graphql';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { Can, Fields, GateService, oncePerRequest, Policy } from 'nestjs-can';
import { graphql } from 'graphql';
import { BehaviorSubject, map, Observable, of, range } from 'rxjs';
import { io, type Socket } from 'socket.io-client';
import { DataSource } from 'typeorm';
import { type App, start } from '../support/app.js';
import { ann, bob, guest } from '../support/blog.js';
import { inRequest, JobsController } from '../support/in-request.js';
import { Doc, DocPolicy, entities, seedTeam } from '../support/teams.js';
import { ask, connect, graph } from './graphql-app.js';
import { NOT_FOUND } from './transports.js';

const turn = () => new Promise(setImmediate);
const isAnn = (user: any) => user.id === ann.id;

/** The id of the user whom the gate takes for the current one. */
async function who(gate: GateService): Promise<number | null> {
  let found;
  await gate.allowIf((user) => ((found = user), true), { allowGuest: true });
  return found === null ? null : found.id;
}

function counter() {
  let count = 0;
  return oncePerRequest(() => ++count);
}

/** What one remembered function gives twice now, and once a little later. */
async function overTurns() {
  const once = counter();
  const seen = [once(), once()];
  await turn();
  await turn();
  return [...seen, once()];
}

type Stage = 'middleware' | 'guard' | 'handler';
/** What the next request does on its way. */
let script: Partial<Record<Stage, (request: any, response?: any) => unknown>> = {};
/** The async context in which middleware goes on, as after a shared connection's callback. */
let elsewhere: AsyncResource | undefined;
beforeEach(() => {
  script = {};
  elsewhere = undefined;
});

@Controller()
class ScriptController {
  @Get('script')
  @UseGuards({
    canActivate: async (context) => (await script.guard?.(context.getArgs()[0]), true),
  })
  @Can('anyone')
  async run(@Req() request) {
    return { answer: await script.handler?.(request) };
  }

  @Sse('events')
  async events() {
    return of({ data: await overTurns() });
  }

  @Get('raw')
  raw(@Req() request, @Res() response) {
    script.handler!(request, response);
  }
}

/** Middleware of a module, which comes after the library's own. */
@Module({})
class Scripted {
  configure(consumer) {
    const middleware = async (request, _response, next) => {
      await script.middleware?.(request);
      if (elsewhere) elsewhere.runInAsyncScope(next);
      else next();
    };
    consumer.apply(middleware).forRoutes('script', 'job', 'graphql');
  }
}

function serve(authorization = {}) {
  return start({
    imports: [Scripted],
    controllers: [ScriptController, JobsController],
    authorization: { gates: { isAnn }, ...authorization },
    configure: (nest) => nest.get(GateService).define('anyone', () => true, { allowGuest: true }),
  });
}

const userOf = (context) => context.switchToHttp().getRequest().user;

describe.each<[string, ((context: any) => unknown) | undefined]>([
  ['request.user', undefined],
  ['getUser', userOf],
  ['a promise of an Observable', async (context) => of(userOf(context))],
  [
    'one Observable whose value changes',
    (context) => {
      const request = context.switchToHttp().getRequest();
      (request.session ??= new BehaviorSubject(null)).next(request.user);
      return request.session;
    },
  ],
])('a user from %s', (_, getUser) => {
  let app: App;
  beforeAll(async () => void (app = await serve({ getUser })));

  it('is whoever is signed in at the time, until the guards have run', async () => {
    const seen: unknown[] = [];
    const signInEach = async (request) => {
      for (const user of [ann, guest, bob]) {
        request.user = user;
        seen.push([await app.gate.allows('isAnn'), await who(app.gate)]);
      }
    };
    script = { middleware: signInEach, guard: signInEach, handler: () => who(app.gate) };
    await app.as(guest).get('/script').expect({ answer: bob.id });
    const each = [
      [true, ann.id],
      [false, null],
      [false, bob.id],
    ];
    expect(seen).toEqual([...each, ...each]);
  });

  if (getUser && getUser !== userOf) return;
  it('is no guest to can(), once a guard has signed one in', async () => {
    let answer;
    script.guard = async (request) => {
      if (!getUser) request.user = Promise.resolve(guest);
      await who(app.gate);
      request.user = ann;
      answer = app.gate.can('isAnn');
    };
    await app.as(guest).get('/script').expect(200);
    expect(answer).toBe(true);
  });
});

describe('within a request', () => {
  class Memo {
    secret = 'secret';
  }
  @Policy(Memo)
  class MemoPolicy {
    view() {
      return true;
    }
    @Fields('view', ['secret']) read(user) {
      return isAnn(user);
    }
  }
  let app: App;
  beforeAll(async () => {
    app = await serve({ policies: [MemoPolicy], redactResponses: false });
  });

  /** The async context of a rule that is being asked for Ann. */
  async function contextOfCheck() {
    app.gate.define('leak', async () => Boolean((elsewhere = new AsyncResource('pool'))));
    await app.gate.forUser(ann).allows('leak');
  }

  it('the user follows request.user, also as a promise', async () => {
    script.handler = async (request) => {
      const seen: unknown[] = [];
      for (const user of [bob, Promise.resolve(ann), Promise.resolve(bob)]) {
        request.user = user;
        seen.push(await who(app.gate));
      }
      return seen;
    };
    await app
      .as(ann)
      .get('/script')
      .expect({ answer: [bob.id, ann.id, bob.id] });
  });

  it("the user is not that of an earlier check, or of the request's own", async () => {
    const asBob = () => inRequest(app, bob, () => who(app.gate));
    await contextOfCheck();
    expect(await asBob()).toBe(bob.id);
    script.middleware = contextOfCheck;
    expect(await asBob()).toBe(bob.id);
  });

  it('the user stays apart from that of a request that goes on in its context', async () => {
    const seen = await inRequest(app, ann, async () => {
      elsewhere = new AsyncResource('pool');
      return [await inRequest(app, bob, () => who(app.gate)), await who(app.gate)];
    });
    expect(seen).toEqual([bob.id, ann.id]);
  });

  it("a record's getter that waits asks for the user of the check", async () => {
    app.gate.define('export', (_user, record: any) => record.isOpen);
    const record = {
      get isOpen() {
        return turn().then(() => app.gate.allows('isAnn'));
      },
    };
    expect(await inRequest(app, ann, () => app.gate.forUser(bob).allows('export', record))).toBe(
      false,
    );
  });

  it("one user's copy is redacted anew for another", async () => {
    const copies = await inRequest(app, ann, async () => {
      const copy = await app.gate.redact(new Memo());
      return [copy, await app.gate.forUser(bob).redact(copy)];
    });
    expect(copies.map(({ secret }) => secret)).toEqual(['secret', undefined]);
  });

  it.each(['end', 'destroy'])('nothing is remembered after response.%s()', async (method) => {
    const once = counter();
    let seen;
    script.handler = (_request, response) => {
      seen = [once(), once()];
      response[method]();
      seen.push(once(), once());
    };
    await Promise.allSettled([app.as(ann).get('/raw')]);
    expect(seen).toEqual([1, 1, 2, 3]);
  });

  it('nothing is remembered for long by a stream that has yet to begin', async () => {
    expect(await (await fetch(`${app.url}/events`)).text()).toContain('data: [1,1,2]');
  });

  it("nothing is remembered for another app's requests that go on in its context", async () => {
    const [other, once] = [await serve(), counter()];
    const seen = await inRequest(app, ann, async () => {
      elsewhere = new AsyncResource('pool');
      const job = async () => once();
      return [await inRequest(other, ann, job), await inRequest(other, bob, job)];
    });
    expect(seen).toEqual([1, 2]);
  });
});

describe('without ambientUser', () => {
  it("a rule that has lost its user fails, and does not take the route's", async () => {
    const app = await serve({ ambientUser: false });
    app.gate.define('anyone', () => app.gate.forUser(bob).allows('later'));
    app.gate.define('later', () => turn().then(() => app.gate.allows('isAnn')));
    await app.as(ann).get('/script').expect(500);
  });

  it("a template's check tells getManager of its request", async () => {
    @Controller()
    class PagesController {
      @Get()
      @Render('page')
      show() {}
    }
    const doc = Object.assign(new Doc(), { id: 1, teamId: 1 });
    const getManager = (context) => {
      if (context && !isAnn(userOf(context))) throw new ForbiddenException();
      return 'default';
    };
    const app = await start({
      entities,
      controllers: [PagesController],
      authorization: { policies: [DocPolicy], ambientUser: false, getManager },
      configure: (nest) =>
        nest.use((_request, response, next) => {
          response.render = () => response.json([response.locals.can('view', doc)]);
          next();
        }),
    });
    await app.as(ann).get('/').expect([true]);
    await app.as(bob).get('/').expect([false]);
  });
});

describe('the database of gate.using()', () => {
  let app: App;
  let other: DataSource;
  // Each time an app that has yet to meet a manager.
  beforeEach(async () => {
    app = await start({
      entities,
      authorization: { policies: [DocPolicy] },
      seed: ({ manager }) => seedTeam(manager, 'main', ann),
    });
  });
  beforeAll(async () => {
    other = await new DataSource({ type: 'sqljs', entities, synchronize: true }).initialize();
    await seedTeam(other.manager, 'other', bob);
  });
  afterAll(() => other.destroy());

  const doc = () => Object.assign(new Doc(), { id: 1, teamId: 1 });
  const mayUpdate = () =>
    Promise.all([ann, bob].map((one) => app.gate.forUser(one).allows('update', doc())));

  it.each<[string, (gate: any, begin: () => unknown) => unknown]>([
    ['can()', (gate, begin) => gate.can('run', begin)],
    ['allows()', (gate, begin) => gate.allows('run', begin)],
    [
      'can() within another check',
      (gate, begin) => gate.allows('run', () => app.gate.can('run', begin)),
    ],
    [
      "a record's getter that waits",
      (gate, begin) =>
        gate.allows('read', {
          get isOpen() {
            return turn().then(begin);
          },
        }),
    ],
  ])('answers a check that starts in %s', async (_, check) => {
    app.gate.define('run', (_user, work: any) => work());
    app.gate.define('read', (_user, record: any) => record.isOpen);
    let answers;
    await check(app.gate.forUser(ann).using(other), () => Boolean((answers = mayUpdate())));
    expect(await answers).toEqual([false, true]);
  });
});

describe.each<[string, ((context: any) => unknown) | undefined]>([
  ['its socket', undefined],
  ['getUser', (context) => context.getArgs()[0].data.user],
])('a message whose user comes from %s', (_, getUser) => {
  let app: App;
  let socket: Socket;
  let session: { user: unknown };
  let afterwards: Promise<number[]>;

  @WebSocketGateway()
  @UseGuards({
    canActivate(context) {
      const [client, body] = context.getArgs();
      (session = client.data).user = bob;
      if (body.inherits) Object.setPrototypeOf(body, body.inherits);
      return true;
    },
  })
  class Gateway {
    @SubscribeMessage('checked')
    @Can('meanwhile')
    checked() {
      return who(app.gate);
    }

    @SubscribeMessage('unchecked')
    unchecked() {
      session.user = ann;
      return who(app.gate);
    }

    @SubscribeMessage('sized')
    @Can('meanwhile', 'length')
    sized() {
      return 'done';
    }

    @SubscribeMessage('stream')
    stream() {
      return new Observable((subscriber) => {
        subscriber.next({ event: 'begun' });
        void turn()
          .then(overTurns)
          .then((data) => subscriber.next({ event: 'part', data }))
          .then(() => subscriber.complete());
      });
    }

    @SubscribeMessage('burst')
    burst() {
      const once = counter();
      const seen: number[] = [];
      afterwards = turn().then(() => [...seen, once(), once()]);
      return range(3).pipe(map(() => ({ event: 'burst', data: seen.push(once()) })));
    }

    @SubscribeMessage('slow')
    slow() {
      const once = counter();
      const seen = [once(), once()];
      const clock = jest.spyOn(performance, 'now').mockReturnValue(performance.now() + 60_000);
      seen.push(once());
      clock.mockRestore();
      return seen;
    }
  }

  beforeAll(async () => {
    const meanwhile = () => Boolean((session.user = ann));
    app = await start({ providers: [Gateway], authorization: { getUser, gates: { meanwhile } } });
    socket?.close();
    socket = io(app.url, { transports: ['websocket'], forceNew: true });
  });
  afterAll(() => void socket.close());
  const send = (event: string, body: unknown = {}) =>
    new Promise((done) => socket.off('exception').on('exception', done).emit(event, body, done));

  it.each(['checked', 'unchecked'])('keeps that user in a handler that is %s', async (event) => {
    expect(await send(event)).toBe(bob.id);
  });

  it.each([
    ['is absent', {}],
    ["is an array's", [1]],
    ['is inherited', { inherits: { length: 1 } }],
  ])('has no field that %s', async (_, body) => {
    expect(await send('sized', { length: 1 })).toBe('done');
    expect(await send('sized', body)).toMatchObject(NOT_FOUND);
  });

  it('does not remember from one event of its reply to the next', async () => {
    const part = new Promise((done) => socket.once('part', done).emit('stream', {}));
    expect(await part).toEqual([1, 1, 2]);
  });

  it('does not remember between events that it sends at once, nor after the last', async () => {
    await new Promise<void>((done) =>
      socket
        .off('burst')
        .on('burst', (count) => count === 3 && done())
        .emit('burst', {}),
    );
    expect(await afterwards).toEqual([1, 2, 3, 4, 5]);
  });

  it('does not remember for as long as it stays unanswered', async () => {
    expect(await send('slow')).toEqual([1, 1, 2]);
  });
});

describe.each<[string, ((context: any) => unknown) | undefined]>([
  ['the request', undefined],
  ['getUser', (context) => context.getArgs()[2].req.user],
])('GraphQL fields whose guards sign in different users, read from %s', (_, getUser) => {
  let app: App;
  let byGuards: unknown[] = [];
  let once = counter();

  @ObjectType()
  class Seat {
    @Field(() => Int, { nullable: true }) root: number;
  }
  const signIn = UseGuards({
    async canActivate(context) {
      const [, { id }, { req }] = context.getArgs();
      if (id === bob.id) await turn();
      req.user = { id };
      if (context.getHandler().name === 'take') byGuards.push(await who(app.gate));
      return true;
    },
  });
  const id = Args('id', { type: () => Int });

  @Resolver(() => Seat)
  class SeatsResolver {
    @Query(() => Seat) @signIn seat(@id _id: number) {
      return {};
    }
    @Query(() => Seat) @signIn async slow(@id _id: number) {
      await turn();
      await turn();
      return { root: await who(app.gate) };
    }
    @Mutation(() => Seat) @signIn take(@id _id: number) {
      return {};
    }
    @Query(() => [Int]) async nested(
      @id depth: number,
      @Context() contextValue,
      @Info() { schema },
    ) {
      const own = once();
      if (depth === 1) return [own];
      const { data } = await graphql({
        schema,
        contextValue,
        source: `{ nested(id: ${depth - 1}) }`,
      });
      return [own, ...(data!.nested as number[])];
    }
    @ResolveField(() => Int, { nullable: true }) user() {
      return who(app.gate);
    }
  }

  beforeAll(async () => {
    app = await graph(
      [SeatsResolver],
      { autoSchemaFile: true, subscriptions: { 'graphql-ws': true } },
      {
        entities: undefined,
        seed: undefined,
        controllers: [JobsController],
        authorization: { getUser },
        imports: [Scripted],
        configure: undefined,
      },
    );
  });
  const both = { a: { user: ann.id }, b: { user: bob.id } };

  it('each have theirs, one after the other', async () => {
    byGuards = [];
    expect(
      await ask(app, guest, 'mutation { a: take(id: 1) { user } b: take(id: 2) { user } }'),
    ).toEqual(both);
    expect(byGuards).toEqual([ann.id, bob.id]);
  });

  it("each have theirs, if one ends during the other's guards", async () => {
    expect(await ask(app, guest, '{ a: seat(id: 1) { user } b: seat(id: 2) { user } }')).toEqual(
      both,
    );
  });

  if (getUser) return;
  it('remember nothing for an operation that runs within theirs', async () => {
    once = counter();
    expect(await ask(app, guest, '{ nested(id: 3) }')).toEqual({ nested: [1, 2, 3] });
    expect(await connect(app, {})('{ nested(id: 2) }')).toEqual([{ nested: [4, 5] }]);
  });

  it('each keep theirs while they wait', async () => {
    const { a } = await ask(app, guest, '{ a: slow(id: 1) { root } b: seat(id: 2) { user } }');
    expect(a).toEqual({ root: ann.id });
  });

  it('do not have that of a request in whose context middleware went on', async () => {
    await inRequest(app, ann, async () => void (elsewhere = new AsyncResource('pool')));
    byGuards = [];
    expect(await ask(app, guest, 'mutation { take(id: 2) { user } }')).toEqual({
      take: { user: bob.id },
    });
    expect(byGuards).toEqual([bob.id]);
  });
});
