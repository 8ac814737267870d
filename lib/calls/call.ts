import type { ExecutionContext } from '@nestjs/common';
import { sendsEvents } from '../nest/handlers.js';
import { abandon, type MaybePromise } from '../support/maybe-promise.js';
import { isPending, userIn } from './pending-user.js';
import type { Memory, RequestState } from './request-state.js';
import type { Transport } from './transport.js';

export type GetUser = (context: ExecutionContext) => unknown;

/** One request, message or GraphQL field, and who made it. A guest is `null`. */
export class Call {
  /** Gives the answer that is kept: the user, the promise of one, or the error of `getUser`. */
  private kept: (() => MaybePromise<unknown>) | undefined;
  /** Until every guard has run, the next one may sign someone in, or someone else. */
  private isFinal = false;
  /** The last promise or Observable that stood for the user, and the user that came of it. */
  private awaited: { readonly pending: unknown; user: MaybePromise<unknown> } | undefined;
  /** How far its handler has come, unless it is an HTTP request, whose response tells. */
  private phase: 'open' | 'streaming' | 'over' = 'open';

  constructor(
    public context: ExecutionContext,
    public transport: Transport,
    private readonly getUser: GetUser | undefined,
    readonly request: RequestState,
  ) {}

  /** Where `oncePerRequest` may remember. Absent once the call is over. */
  memory(): Memory | undefined {
    const { phase } = this;
    if (phase === 'over') return undefined;
    return this.request.memory(phase === 'streaming' || sendsEvents(this.context.getHandler()));
  }

  /** Says that its handler has sent a value. Any more are events of a stream, each a request of its own. */
  stream(): void {
    this.phase = 'streaming';
    this.request.forget();
  }

  end(): void {
    this.phase = 'over';
  }

  /** Says that guards are about to run, as they do for each field of a GraphQL request. */
  reopen(): void {
    this.isFinal = false;
    this.kept = undefined;
  }

  /** Says that authentication is over. */
  finalize(): void {
    if (this.isFinal) return;
    this.isFinal = true;
    // An Observable that getUser gives again may have another value by now.
    this.awaited = undefined;
  }

  /** Reads the user now, before another message can sign its connection in as someone else. */
  pin(): void {
    try {
      const user = this.keep(this.read());
      if (user instanceof Promise) abandon(user);
    } catch (error) {
      this.kept = () => {
        throw error;
      };
    }
  }

  user(): MaybePromise<unknown> {
    if (this.kept) return this.kept();
    return this.isFinal && this.getUser ? this.keep(this.read()) : this.read();
  }

  /** The user for a synchronous check. */
  userNow(): unknown {
    if (!this.isFinal && this.getUser && this.awaited?.user === null) return null;
    const user = this.user();
    if (!(user instanceof Promise)) return user;
    abandon(user);
    throw new Error(
      `gate.can() cannot wait for ${this.getUser ? 'getUser' : 'the user'}, which is asynchronous. ` +
        'Use await gate.allows(), or gate.forUser(user).can().',
    );
  }

  private read(): MaybePromise<unknown> {
    const { getUser, context } = this;
    const found = getUser ? getUser(context) : this.transport.user(context.getArgs());
    if (!isPending(found)) return found || null;
    if (this.isFinal && this.awaited && this.awaited.pending === found) return this.awaited.user;
    const awaited = {
      pending: found,
      user: userIn(found).then((user): unknown => (awaited.user = user)) as unknown,
    };
    return (this.awaited = awaited).user;
  }

  private keep(user: MaybePromise<unknown>): MaybePromise<unknown> {
    const { awaited } = this;
    this.kept = user instanceof Promise ? () => awaited!.user : () => user;
    return user;
  }
}
