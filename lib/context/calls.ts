import { AsyncLocalStorage } from 'node:async_hooks';
import type { CanActivate, ExecutionContext, HttpServer } from '@nestjs/common';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { Call, type GetUser } from './call.js';
import { graphql } from './graphql.transport.js';
import { http, rawRequest } from './http.transport.js';
import type { Transport } from './transport.js';

interface Fastify {
  addHook(name: string, hook: Function): void;
}

/** The calls that one app is serving, and which of them the running code belongs to. */
export class Calls implements CanActivate {
  private readonly storage: AsyncLocalStorage<Call> | undefined;
  // Nest hands the guards and interceptors of one message the same array of arguments.
  private readonly messages = new WeakMap<unknown[], Call>();
  private readonly servers = new WeakSet<HttpServer>();

  constructor(
    private readonly getUser: GetUser | undefined,
    readonly ambient: boolean,
  ) {
    this.storage = ambient ? new AsyncLocalStorage() : undefined;
  }

  get active(): boolean {
    return this.storage?.getStore() !== undefined;
  }

  current(): Call {
    const call = this.storage?.getStore();
    if (call) return call;
    const cause = this.ambient ? 'this code runs outside a request' : 'ambientUser is false';
    throw new Error(
      `GateService does not know the user, because ${cause}. ` +
        'Use gate.forUser(user), or gate.forUser(null) for a guest.',
    );
  }

  /** The call of a handler whose other guards have all run. */
  of(context: ExecutionContext, transport: Transport): Call {
    const args = context.getArgs();
    const known = transport === http ? this.adopt(context, http) : this.messages.get(args);
    const call = known ?? new Call(context, transport, this.getUser);
    call.finalize();
    if (transport !== http && !known) {
      this.messages.set(args, call);
      // getUser may be costly, so it runs unasked only where a connection holds the user.
      if (!this.getUser || context.getType() === 'ws') call.pin();
    }
    return call;
  }

  run<T>(call: Call, work: () => T): T {
    return this.storage ? this.storage.run(call, work) : work();
  }

  /** Has an HTTP server open a call for each request, for the middleware that is added later. */
  attach(server: HttpServer): void {
    if (!this.ambient || this.servers.has(server)) return;
    this.servers.add(server);
    const open = (request: unknown, response: unknown, next: () => void): void => {
      const context = new ExecutionContextHost([request, response, next]);
      this.run(new Call(context, http, this.getUser), next);
    };
    // On Fastify, a first middleware would make every request pay for its middleware layer.
    if (server.getType() === 'fastify')
      (server.getInstance() as Fastify).addHook('onRequest', open);
    else server.use(open);
  }

  /**
   * Runs as the first global guard. Middleware that calls `next` from a shared connection's
   * callback continues in the async context of another request, and so as another user.
   */
  canActivate(context: ExecutionContext): true {
    const type = context.getType<string>();
    if (type === 'graphql') {
      // Field resolvers run outside their query's interceptors, in the HTTP request's call.
      this.adopt(context, graphql);
    } else if (type === 'http' && !this.adopt(context, http)) {
      this.storage?.enterWith(new Call(context, http, this.getUser));
    }
    return true;
  }

  close(): void {
    this.storage?.disable();
  }

  /** The ambient call, if it is this request's, now told which handler it is for. */
  private adopt(context: ExecutionContext, transport: Transport): Call | undefined {
    const call = this.storage?.getStore();
    if (!call) return undefined;
    const request = rawRequest(transport.request(context.getArgs()));
    if (!request || request !== rawRequest(call.transport.request(call.context.getArgs()))) {
      return undefined;
    }
    call.context = context;
    call.transport = transport;
    return call;
  }
}
