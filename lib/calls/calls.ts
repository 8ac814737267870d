import type { CanActivate, ExecutionContext, HttpServer } from '@nestjs/common';
import { contextOf } from '../nest/handlers.js';
import type { Ambient } from './ambient.js';
import { Call, type GetUser } from './call.js';
import { graphql, operationOf } from './graphql.transport.js';
import { http, rawOf } from './http.transport.js';
import { RequestState } from './request-state.js';
import type { Transport } from './transport.js';

interface Fastify {
  addHook(name: string, hook: Function): void;
  use?: (...args: unknown[]) => unknown;
}

/** Opens a call for each request, message and GraphQL field that one app serves. */
export class Calls implements CanActivate {
  // Nest hands the guards and interceptors of one message the same array of arguments.
  private readonly messages = new WeakMap<unknown[], Call>();
  private readonly operations = new WeakMap<object, RequestState>();
  private readonly servers = new WeakSet<HttpServer>();

  constructor(
    private readonly getUser: GetUser | undefined,
    readonly ambient: Ambient,
  ) {}

  /** Whether it matters, even to a handler without checks, when its guards have run. */
  get keepsUsers(): boolean {
    return this.ambient.isOn && this.getUser !== undefined;
  }

  /** The call of a handler whose other guards have all run. */
  of(context: ExecutionContext, transport: Transport): Call {
    const args = context.getArgs();
    const known = transport === http ? this.adopt(context, http) : this.messages.get(args);
    const shared = transport === graphql && !known ? this.adopt(context, graphql) : undefined;
    const call = known ?? this.open(context, transport, shared?.request);
    call.finalize();
    if (transport !== http && !known) {
      this.messages.set(args, call);
      // Another field may have settled on a user while this one's guards were still running.
      shared?.reopen();
      shared?.finalize();
      // getUser may be costly, so it runs unasked only where a connection holds the user.
      if (!this.getUser || context.getType() === 'ws') call.pin();
    }
    return call;
  }

  /** Has an HTTP server open a call for each request, for the middleware that is added later. */
  attach(server: HttpServer): void {
    if (!this.ambient.isOn || this.servers.has(server)) return;
    this.servers.add(server);
    const open = (request: unknown, response: unknown, next: () => void): void => {
      this.ambient.serve(this.open(contextOf([request, response, next]), http), next);
    };
    if (server.getType() !== 'fastify') return void server.use(open);
    // On Fastify, a first middleware would make every request pay for its middleware layer.
    const fastify = server.getInstance() as Fastify;
    fastify.addHook('onRequest', open);
    // That layer is a hook too, and may precede ours. Only an app that has middleware opens the call there.
    const { use } = fastify;
    if (!use) return;
    fastify.use = (...args) => {
      fastify.use = use;
      fastify.use(open);
      return fastify.use(...args);
    };
  }

  /**
   * Runs as the first global guard. Middleware that calls `next` from a shared connection's
   * callback continues in the async context of another request or check, and so as another user.
   */
  canActivate(context: ExecutionContext): true {
    const type = context.getType<string>();
    const transport = type === 'http' ? http : type === 'graphql' ? graphql : undefined;
    if (!transport?.request(context.getArgs())) return true;
    // Field resolvers run outside their query's interceptors, in the HTTP request's call.
    const own = this.adopt(context, transport);
    own?.reopen();
    const isAstray = own ? this.ambient.asker() : transport === http || this.ambient.call();
    if (isAstray) this.ambient.enter(own ?? this.open(context, transport));
    return true;
  }

  private open(context: ExecutionContext, transport: Transport, request?: RequestState): Call {
    request ??= this.requestOf(context.getArgs(), transport);
    return new Call(context, transport, this.getUser, request);
  }

  private requestOf(args: readonly unknown[], transport: Transport): RequestState {
    if (transport !== graphql) return new RequestState(transport === http ? args[1] : undefined);
    const operation = operationOf(args);
    let request = this.operations.get(operation);
    if (!request) {
      this.operations.set(operation, (request = new RequestState()));
      request.standsFor(operation);
    }
    return request;
  }

  /** The ambient call, if it is this request's, now told which handler it is for. */
  private adopt(context: ExecutionContext, transport: Transport): Call | undefined {
    const call = this.ambient.call();
    if (!call) return undefined;
    const request = rawOf(transport.request(context.getArgs()));
    if (!request || request !== rawOf(call.transport.request(call.context.getArgs()))) {
      return undefined;
    }
    if (transport === graphql && !call.request.standsFor(operationOf(context.getArgs())))
      return undefined;
    call.context = context;
    call.transport = transport;
    return call;
  }
}
