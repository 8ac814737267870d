import { blankMemory, type Memory } from '../../calls/request-state.js';
import { isThenable } from '../../support/maybe-promise.js';
import { kindOf } from '../../support/messages.js';
import { runningApps } from './running-apps.js';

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
    const ofRequest = currentMemory();
    const memory = ofRequest && [once, ...args].reduce(further, ofRequest);
    if (memory?.result) return memory.result.value;

    let value = fn(...args);
    // A query builder's `then` would run its query again for each caller.
    if (isThenable(value))
      value = Promise.resolve(value).catch((error: unknown) => {
        if (memory) memory.result = undefined;
        throw error;
      });
    if (memory) memory.result = { value };
    return value;
  };
}

/** Absent too if several apps claim the running code: one's request may outlast many of the other's. */
function currentMemory(): Memory | undefined {
  const memories = [...runningApps].flatMap((app) => app.currentCall()?.memory() ?? []);
  return memories.length === 1 ? memories[0] : undefined;
}

function further(memory: Memory, key: unknown): Memory {
  let next = memory.further.get(key);
  if (!next) memory.further.set(key, (next = blankMemory()));
  return next;
}
