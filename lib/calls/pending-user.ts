import { firstValueFrom, isObservable, type Observable } from 'rxjs';
import { isObject, isThenable } from '../support/maybe-promise.js';

/** A promise or an Observable, which is truthy even if it stands for nobody. */
export function isPending(user: unknown): boolean {
  return (
    isObject(user) &&
    (typeof user.then === 'function' || (typeof user.lift === 'function' && isObservable(user)))
  );
}

/** The user in a promise or an Observable, however they are nested. An empty one is a guest. */
export async function userIn(pending: unknown): Promise<unknown> {
  const found = await (isThenable(pending)
    ? pending
    : firstValueFrom(pending as Observable<unknown>, { defaultValue: null }));
  return isPending(found) ? userIn(found) : found || null;
}
