import type { ExecutionContext } from '@nestjs/common';
import { abandon, isThenable, type MaybePromise } from './maybe-promise.js';
import type { Transport } from './transport.js';

export type GetUser = (context: ExecutionContext) => unknown;

/** One request, message or GraphQL field, and who made it. A guest is `null`. */
export class Call {
  /** Gives the answer that is kept: the user, the promise of one, or the error of `getUser`. */
  private kept: (() => MaybePromise<unknown>) | undefined;
  /** A guest seen before every guard has run may only mean that nobody has signed in yet. */
  private isFinal = false;
  private hasAwaitedGuest = false;

  constructor(
    public context: ExecutionContext,
    public transport: Transport,
    private readonly getUser: GetUser | undefined,
  ) {}

  /** Says that authentication is over. */
  finalize(): void {
    if (this.isFinal) return;
    this.isFinal = true;
    // A lookup that is still under way began too early to count.
    if (this.kept?.() instanceof Promise) this.kept = undefined;
  }

  /** Reads the user now, before another message can sign its connection in as someone else. */
  pin(): void {
    try {
      const user = this.user();
      if (isThenable(user)) abandon(user);
      else this.kept = () => user;
    } catch (error) {
      this.kept = () => {
        throw error;
      };
    }
  }

  user(): MaybePromise<unknown> {
    if (this.kept) return this.kept();
    if (!this.getUser) return this.transport.user(this.context.getArgs()) || null;
    const found = this.getUser(this.context);
    if (!isThenable(found)) return this.keep(found || null);

    const waiting = (): Promise<unknown> => pending;
    const pending = Promise.resolve(found).then((user) => {
      this.hasAwaitedGuest = !user;
      return this.kept === waiting ? this.keep(user || null) : user || null;
    });
    this.kept = waiting;
    return pending;
  }

  /** The user for a synchronous check. */
  userNow(): unknown {
    if (this.hasAwaitedGuest && !this.kept) return null;
    const user = this.user();
    if (!isThenable(user)) return user;
    abandon(user);
    throw new Error(
      'gate.can() cannot wait for getUser, which is asynchronous. ' +
        'Use await gate.allows(), or gate.forUser(user).can().',
    );
  }

  private keep(user: unknown): unknown {
    this.kept = user !== null || this.isFinal ? () => user : undefined;
    return user;
  }
}
