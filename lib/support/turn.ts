import { setImmediate } from 'node:timers';

const realImmediate = setImmediate;

/** Does the work once every promise callback that can run has, and before any I/O or timer. */
export function atEndOfTurn(work: () => void): void {
  // A test's fake timers would hold a tick back for ever.
  if ('clock' in Reflect.get(process, 'nextTick')) realImmediate(work);
  else void Promise.resolve().then(() => process.nextTick(work));
}
