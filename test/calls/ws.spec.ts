import { afterEach, beforeAll, describe, expect, it } from '@jest/globals';
import { Module, UseGuards, UsePipes } from '@nestjs/common';
import { MessageBody, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { Can, CanAny, fromRequest, GateService, ParamBinding, SkipAuthorization } from 'nestjs-can';
import { mergeMap, timer } from 'rxjs';
import { io, type Socket } from 'socket.io-client';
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
  userOf,
} from './transports.js';

const sockets: Socket[] = [];
afterEach(() => sockets.splice(0).forEach((socket) => socket.close()));

function connect(app: App, user: { name: string } | null) {
  const socket = io(app.url, {
    transports: ['websocket'],
    forceNew: true,
    auth: { token: user?.name },
  });
  sockets.push(socket);
  return socket;
}

/** The handler's answer, or `{ exception }`. */
const send = (socket: Socket, event: string, message: unknown = {}) =>
  new Promise<any>((resolve) => {
    socket.off('exception').on('exception', (exception) => resolve({ exception }));
    socket.emit(event, message, resolve);
  });

const chat = (providers: any[], setup: Setup = {}) =>
  blog({ controllers: [], providers, authorization: rules, ...setup });

/** Signs a socket in as it connects. */
class SignedIn {
  handleConnection(client) {
    client.data.user = userOf(client.handshake.auth.token);
  }
}

/** Signs each message in by its own token. */
class TokenGuard {
  canActivate(context) {
    const [client, message] = context.getArgs();
    client.data.user = userOf(message.token);
    return true;
  }
}

const handled: Post[] = [];
const pair = new Barrier(2);
let entered = () => {};

@WebSocketGateway()
class PostsGateway extends SignedIn {
  constructor(private gate: GateService) {
    super();
  }

  @SubscribeMessage('update')
  @Can('update', 'post')
  update(@MessageBody('post', ParamBinding) post: Post) {
    handled.push(post);
    return { id: post.id, isChecked: seen.has(post) };
  }

  @SubscribeMessage('validated')
  @UsePipes(strictValidation())
  @Can('update', 'post')
  validated(@MessageBody('id', ParamBinding) post: Post) {
    return { id: post.id, isChecked: seen.has(post) };
  }

  @SubscribeMessage('show')
  show(@MessageBody('post', ParamBinding) post: Post) {
    return { id: post.id };
  }

  @SubscribeMessage('view')
  @Can('view', 'post')
  view() {
    return 'ok';
  }

  @SubscribeMessage('archive')
  @Can('archive', 'post')
  archive() {}

  @SubscribeMessage('either')
  @CanAny(['archive', 'update'], 'post')
  either() {
    return 'ok';
  }

  @SubscribeMessage('fail')
  @Can('fail', 'post')
  fail() {}

  @SubscribeMessage('named')
  @Can('be-named', 'name')
  named() {
    return 'ok';
  }

  @SubscribeMessage('handshake')
  @Can('be-named', fromRequest((client: any) => client.handshake.auth.token))
  handshake() {
    return 'ok';
  }

  @SubscribeMessage('authorize')
  async authorize() {
    await this.gate.authorize('update', postBy(ann));
    return 'ok';
  }

  @SubscribeMessage('stream')
  stream() {
    return timer(1).pipe(mergeMap(() => this.authorize()));
  }

  @SubscribeMessage('overlap')
  async overlap() {
    await pair.wait();
    return { isAnn: await this.gate.allows('be-ann') };
  }

  @SubscribeMessage('token')
  @UseGuards(TokenGuard)
  async token() {
    entered();
    await pair.wait();
    return { isAnn: this.gate.can('be-ann') };
  }

  @SubscribeMessage('guard-above')
  @UseGuards(TokenGuard)
  @Can('be-ann')
  guardAbove() {
    return 'ok';
  }

  @SubscribeMessage('guard-below')
  @Can('be-ann')
  @UseGuards(TokenGuard)
  guardBelow() {
    return 'ok';
  }
}

describe('a gateway', () => {
  let app: App;
  beforeAll(async () => void (app = await chat([PostsGateway])));
  afterEach(() => void (app.queries.length = handled.length = app.logs.error.length = 0));
  const ask = (user, event: string, message?: unknown) => send(connect(app, user), event, message);

  it.each([1, '1'])(
    'hands over the record that the policy saw, for %j, in one query',
    async (id) => {
      expect(await ask(ann, 'update', { post: id })).toEqual({ id: 1, isChecked: true });
      expect(app.queries).toHaveLength(1);
    },
  );

  it("sends a denial's status, message and code, and logs no error", async () => {
    expect(await ask(bob, 'update', { post: 1 })).toEqual({ exception: DENIED });
    expect(await ask(ann, 'archive', { post: 1 })).toEqual({
      exception: { statusCode: 423, message: 'Locked.' },
    });
    expect(handled).toEqual([]);
    expect(app.logs.error).toEqual([]);
  });

  it('answers 401 to a guest before any query', async () => {
    expect(await ask(guest, 'update', { post: 1 })).toEqual({ exception: UNAUTHENTICATED });
    expect(app.queries).toEqual([]);
  });

  it('answers alike for a hidden record and a missing one', async () => {
    expect(await ask(bob, 'view', { post: 1 })).toEqual({ exception: NOT_FOUND });
    expect(await ask(bob, 'view', { post: 999 })).toEqual({ exception: NOT_FOUND });
  });

  it('passes @CanAny by one ability', async () => {
    expect(await ask(ann, 'either', { post: 1 })).toBe('ok');
  });

  it('binds without a check', async () => {
    expect(await ask(guest, 'show', { post: 2 })).toEqual({ id: 2 });
    expect(await ask(guest, 'show', { post: 999 })).toEqual({ exception: NOT_FOUND });
    expect(await ask(guest, 'show', {})).toEqual({ exception: NOT_FOUND });
  });

  it('binds a field of another name under a strict ValidationPipe', async () => {
    expect(await ask(ann, 'validated', { id: 1 })).toEqual({ id: 1, isChecked: true });
  });

  it.each(notIds)('answers 404, with no query, to %s as the id', async (_, post) => {
    expect(await ask(bob, 'update', { post })).toEqual({ exception: NOT_FOUND });
    expect(await ask(bob, 'show', { post })).toEqual({ exception: NOT_FOUND });
    expect(app.queries).toEqual([]);
  });

  it.each([[{}], ['1'], [1], [null], [[1]], [Buffer.from('1')]])(
    'answers 404 to the message %j, which lacks the field',
    async (message) => {
      expect(await ask(ann, 'update', message)).toEqual({ exception: NOT_FOUND });
    },
  );

  it('gives a gate an unbound field only if it is text or a number', async () => {
    expect(await ask(ann, 'named', { name: 'Ann' })).toBe('ok');
    expect(await ask(ann, 'named', { name: 'Bob' })).toEqual({ exception: UNAUTHORIZED });
    expect(await ask(ann, 'named', { name: ['Ann'] })).toEqual({ exception: NOT_FOUND });
    expect(await ask(ann, 'named', {})).toEqual({ exception: NOT_FOUND });
  });

  it('gives fromRequest the socket', async () => {
    expect(await ask(ann, 'handshake')).toBe('ok');
    expect(await ask(bob, 'handshake')).toBe('ok');
  });

  it('never takes the user from the message', async () => {
    const message = { post: 1, user: ann, data: { user: ann }, req: { user: ann } };
    expect(await ask(guest, 'update', message)).toEqual({ exception: UNAUTHENTICATED });
    expect(await ask(bob, 'update', message)).toEqual({ exception: DENIED });
  });

  it("keeps a rule's error internal, and logs it", async () => {
    const { exception } = await ask(ann, 'fail', { post: 1 });
    expect(exception).toMatchObject({ status: 'error', message: 'Internal server error' });
    expect(app.logs.error).toEqual(['the secret of the rule']);
  });

  it.each(['authorize', 'stream'])("sends the denial of gate.authorize in '%s'", async (event) => {
    expect(await ask(ann, event)).toBe('ok');
    expect(await ask(bob, event)).toEqual({ exception: DENIED });
  });

  it.each(['guard-above', 'guard-below'])("decides after the guard in '%s'", async (event) => {
    const socket = connect(app, guest);
    expect(await send(socket, event, { token: 'Ann' })).toBe('ok');
    expect(await send(socket, event, { token: 'Bob' })).toEqual({ exception: UNAUTHORIZED });
    expect(await send(socket, event, {})).toEqual({ exception: UNAUTHENTICATED });
  });

  it('loads the record again for each message of a connection', async () => {
    const socket = connect(app, ann);
    await send(socket, 'update', { post: 1 });
    await send(socket, 'update', { post: 1 });
    expect(handled[0]).not.toBe(handled[1]);
    expect(await send(socket, 'update', { post: 2 })).toEqual({ exception: DENIED });
  });

  it('gives overlapping messages of two sockets each its own user', async () => {
    expect(await Promise.all([ask(ann, 'overlap'), ask(bob, 'overlap')])).toEqual([
      { isAnn: true },
      { isAnn: false },
    ]);
  });

  it("keeps a message's user when a later message signs the socket in as another", async () => {
    const socket = connect(app, guest);
    const isRunning = new Promise<void>((resolve) => (entered = resolve));
    const asBob = send(socket, 'token', { token: 'Bob' });
    await isRunning;
    const asAnn = send(socket, 'token', { token: 'Ann' });
    expect(await Promise.all([asBob, asAnn])).toEqual([{ isAnn: false }, { isAnn: true }]);
  });
});

describe("a gateway's user", () => {
  it('is client.user where client.data has none', async () => {
    @WebSocketGateway()
    class Gateway {
      handleConnection(client) {
        client.user = userOf(client.handshake.auth.token);
      }
      @SubscribeMessage('ping')
      @Can('be-ann')
      ping() {
        return 'ok';
      }
    }
    const app = await chat([Gateway]);
    expect(await send(connect(app, ann), 'ping')).toBe('ok');
    expect(await send(connect(app, bob), 'ping')).toEqual({ exception: UNAUTHORIZED });
  });

  it('comes from getUser, once for each message', async () => {
    let lookups = 0;
    const getUser = async (context) => (lookups++, userOf(context.switchToWs().getData().token));
    const app = await chat([PostsGateway], { authorization: { ...rules, getUser } });
    const socket = connect(app, ann);
    expect(await send(socket, 'update', { post: 1, token: 'Ann' })).toMatchObject({ id: 1 });
    expect(await send(socket, 'update', { post: 1, token: 'Bob' })).toEqual({ exception: DENIED });
    expect(await send(socket, 'authorize', { token: 'Ann' })).toBe('ok');
    expect(await send(socket, 'authorize', { token: 'Bob' })).toEqual({ exception: DENIED });
    expect(lookups).toBe(4);
  });

  it('is checked with ambientUser off', async () => {
    const app = await chat([PostsGateway], { authorization: { ...rules, ambientUser: false } });
    expect(await send(connect(app, ann), 'update', { post: 1 })).toMatchObject({ id: 1 });
    expect(await send(connect(app, bob), 'update', { post: 1 })).toEqual({ exception: DENIED });
  });
});

describe('a check on a group of messages', () => {
  class Messages extends SignedIn {
    @SubscribeMessage('closed')
    closed() {
      return 'ok';
    }
    @SubscribeMessage('open')
    @SkipAuthorization()
    open() {
      return 'ok';
    }
  }
  @WebSocketGateway()
  @Can('be-ann')
  class CheckedGateway extends Messages {}
  @WebSocketGateway()
  class PlainGateway extends Messages {}
  @Module({ providers: [PlainGateway] })
  @Can('be-ann')
  class CheckedModule {}

  it.each([
    ['gateway', { providers: [CheckedGateway] }],
    ['module', { imports: [CheckedModule] }],
  ])('covers a %s', async (_, setup) => {
    const app = await chat([], setup);
    expect(await send(connect(app, ann), 'closed')).toBe('ok');
    expect(await send(connect(app, bob), 'closed')).toEqual({ exception: UNAUTHORIZED });
    expect(await send(connect(app, bob), 'open')).toBe('ok');
  });

  it('is asked for by requireAuthorization', async () => {
    const authorization = { ...rules, requireAuthorization: true };
    await expect(chat([PlainGateway], { authorization })).rejects.toThrow(
      /on purpose:\n {2}PlainGateway\.closed$/,
    );
  });
});

describe('startup with a gateway', () => {
  it('fails on an unknown ability', async () => {
    @WebSocketGateway()
    class Gateway {
      @SubscribeMessage('update')
      @Can('updte', 'post')
      update() {}
    }
    await expect(chat([Gateway])).rejects.toThrow(/Gateway\.update: .*Did you mean 'update'\?/);
  });

  it('fails on a check on handleConnection, where Nest runs no guard', async () => {
    @WebSocketGateway()
    class Gateway {
      @Can('be-ann')
      handleConnection() {}
      @SubscribeMessage('ping')
      ping() {}
    }
    await expect(chat([Gateway])).rejects.toThrow('Gateway.handleConnection: @Can covers no');
  });

  it('fails on ParamBinding for the whole message', async () => {
    @WebSocketGateway()
    class Gateway {
      @SubscribeMessage('show')
      show(@MessageBody(ParamBinding) _post: Post) {}
    }
    await expect(chat([Gateway])).rejects.toThrow("@MessageBody('post', ParamBinding)");
  });

  it('fails without AuthorizationModule', async () => {
    @WebSocketGateway()
    class Gateway {
      @SubscribeMessage('ping')
      @Can('be-ann')
      ping() {}
    }
    await expect(chat([Gateway], { authorization: false })).rejects.toThrow(
      'no AuthorizationModule',
    );
  });
});
