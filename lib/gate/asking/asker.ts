import type { Ambient, Asker, Origin } from '../../calls/ambient.js';
import type { MaybePromise } from '../../support/maybe-promise.js';

/** Stands for the user of the check that is asking a rule, else for that of the request. */
export const CURRENT_USER = Symbol('current user');

/** Who is asking. It is read before any `await`, while a rule that asks is still on the stack. */
export function askerOf(
  ambient: Ambient,
  named: unknown,
  given: Origin | undefined,
): MaybePromise<Asker> {
  const origin = originFor(ambient, given);
  if (named !== CURRENT_USER) return { user: named, origin };
  const outer = ambient.asker();
  const user = outer ? outer.user : ambient.current().user();
  return user instanceof Promise
    ? user.then((found: unknown) => ({ user: found, origin }))
    : { user, origin };
}

/** Who `CURRENT_USER` is, for a synchronous check. */
export function currentUserNow(ambient: Ambient): unknown {
  const outer = ambient.asker();
  return outer ? outer.user : ambient.current().userNow();
}

/** A template's gate has its call already; any other takes the one that is current. */
export function originFor(ambient: Ambient, given: Origin | undefined): Origin | undefined {
  return given?.context ? given : ambient.origin(given?.manager);
}

export function unresolved(user: unknown): Error {
  const kind = 'then' in (user as object) ? 'a promise' : 'an Observable';
  return new TypeError(`gate.forUser() was given ${kind}. Await the user first.`);
}
