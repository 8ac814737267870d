import type { ExecutionContext } from '@nestjs/common';
import { abandon, isThenable, type MaybePromise } from './maybe-promise.js';
import type { Transport } from './transport.js';

export type GetUser = (context: ExecutionContext) => unknown;

/** One request, message or GraphQL field, and who made it. A guest is `null`. */
export class Call {
  private found: unknown;
  private pending: Promise<unknown> | undefined;
  private authenticated = false;

  constructor(
    public context: ExecutionContext,
    public transport: Transport,
    private readonly getUser: GetUser | undefined,
  ) {}

  /** The user once every other guard has run, when a guest will stay one. */
  finalUser(): MaybePromise<unknown> {
    this.found ||= undefined;
    this.pending = undefined;
    this.authenticated = true;
    return this.user();
  }

  user(): MaybePromise<unknown> {
    if (!this.getUser) return this.transport.user(this.context.getArgs()) || null;
    // A guest seen earlier may only mean that authentication had not run yet.
    if (this.found || (this.found === null && this.authenticated)) return this.found;
    if (this.pending) return this.pending;

    const user = this.getUser(this.context);
    if (!isThenable(user)) return (this.found = user || null);
    const pending: Promise<unknown> = Promise.resolve(user)
      .then((found) => (this.pending === pending ? (this.found = found || null) : found || null))
      .finally(() => {
        if (this.pending === pending) this.pending = undefined;
      });
    return (this.pending = pending);
  }

  /** The user for a synchronous check. */
  userNow(): unknown {
    const user = this.user();
    if (!isThenable(user)) return user;
    abandon(user);
    if (this.found === null) return null;
    throw new Error(
      'gate.can() cannot wait for getUser, which is asynchronous. ' +
        'Use await gate.allows(), or gate.forUser(user).can().',
    );
  }
}
