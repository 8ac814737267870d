import type { Ambient } from '../../calls/ambient.js';
import { blankMemory, type Memory, type Remembered } from '../../calls/request-state.js';
import { isThenable } from '../../support/maybe-promise.js';
import { kindOf } from '../../support/messages.js';
import { runningApps } from './running-apps.js';

/** Ends the arguments, after which comes who is asking. */
const ASKER = Symbol('asker');

/**
 * Remembers what `fn` gives, by the identity of its arguments, until the current request ends. It
 * forgets a rejection. Outside a request, it calls `fn` each time.
 */
export function oncePerRequest<Args extends unknown[], T>(
  fn: (...args: Args) => PromiseLike<T>,
): (...args: Args) => Promise<T>;
export function oncePerRequest<Args extends unknown[], T>(
  fn: (...args: Args) => T,
): (...args: Args) => T;
export function oncePerRequest(fn: (...args: unknown[]) => unknown): typeof fn {
  if (typeof fn !== 'function')
    throw new TypeError(`oncePerRequest() takes a function, not ${kindOf(fn)}.`);

  return function once(...args): unknown {
    const [current, another] = [...runningApps].flatMap(memoryOf);
    // If two apps claim the running code, one's request may outlast many of the other's.
    if (!current || another) return asPromise(fn(...args));

    const { ambient } = current;
    const asker = ambient.asker();
    const common = [once, ...args].reduce(further, current.memory);
    const who = asker ? [asker.user, asker.origin?.manager] : [ambient.call()];
    const own = [ASKER, ...who].reduce(further, common);
    if (own.result) return own.result.value;

    // What `fn` has learnt from the gate holds for one user, whom no argument need name.
    const first = common.result;
    if (first && !first.isPending && !first.isPersonal) return first.value;
    const result: Remembered = { value: undefined, isPending: false, isPersonal: false };
    const run = (): unknown => ambient.watched(result, asker, () => fn(...args));
    const runOrShare = (): unknown => (first!.isPersonal ? run() : first!.value);
    const value = first?.isPending
      ? (first.value as Promise<unknown>).then(runOrShare, runOrShare)
      : run();
    return remember(value, result, first ? [own] : [own, common]);
  };
}

function memoryOf({ ambient }: { ambient: Ambient }): { ambient: Ambient; memory: Memory }[] {
  const memory = ambient.call()?.memory();
  return memory ? [{ ambient, memory }] : [];
}

/** A query builder's `then` would run its query again for each caller. */
function asPromise(value: unknown): unknown {
  return isThenable(value) ? Promise.resolve(value) : value;
}

function remember(value: unknown, result: Remembered, places: readonly Memory[]): unknown {
  for (const place of places) place.result = result;
  if (!isThenable(value)) return (result.value = value);
  result.isPending = true;
  return (result.value = Promise.resolve(value).then(
    (settled) => ((result.isPending = false), settled),
    (error: unknown) => {
      for (const place of places) place.result = undefined;
      throw error;
    },
  ));
}

function further(memory: Memory, key: unknown): Memory {
  let next = memory.further.get(key);
  if (!next) memory.further.set(key, (next = blankMemory()));
  return next;
}
