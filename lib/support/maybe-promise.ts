/** A value that has to be awaited only if something on the way to it was asynchronous. */
export type MaybePromise<T> = T | Promise<T>;

export function isObject(value: unknown): value is Record<PropertyKey, unknown> {
  return typeof value === 'object' && value !== null;
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && typeof value.then === 'function';
}

/** Continues at once with a plain value, so that a synchronous path creates no promise. */
export function andThen<T, R>(
  value: T | PromiseLike<T>,
  next: (value: T) => MaybePromise<R>,
): MaybePromise<R> {
  return isThenable(value) ? Promise.resolve(value as PromiseLike<T>).then(next) : next(value);
}

/** Gives up on a promise without leaving a rejection that would end the process. */
export function abandon(promise: PromiseLike<unknown>): void {
  Promise.resolve(promise).catch(() => {});
}

/** Does the work for one item after another, waiting only where it has to. */
export function inOrder<T>(
  items: readonly T[],
  work: (item: T) => MaybePromise<unknown>,
  from = 0,
): MaybePromise<true> {
  for (let index = from; index < items.length; index++) {
    const result = work(items[index]!);
    if (result instanceof Promise) return result.then(() => inOrder(items, work, index + 1));
  }
  return true;
}

/** Work that yields what it may have to wait for: `const value = yield* settled(maybePromise)`. */
export type Work<T> = Generator<Promise<unknown>, T>;

export function* settled<T>(value: MaybePromise<T>): Work<T> {
  return value instanceof Promise ? ((yield value) as T) : value;
}

/** Does the work, synchronously for as long as nothing in it has to wait. */
export function perform<T>(work: Work<T>, step = work.next()): MaybePromise<T> {
  if (step.done) return step.value;
  return step.value.then(
    (value) => perform(work, work.next(value)),
    (error: unknown) => perform(work, work.throw(error)),
  );
}
