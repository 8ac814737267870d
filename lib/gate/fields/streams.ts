import { pipeline, type Readable, Transform } from 'node:stream';
import { concatMap, isObservable } from 'rxjs';
import { abandon } from '../../support/maybe-promise.js';

type Redact = (value: unknown) => Promise<unknown>;

/** Whether its values come later: a promise, an Observable, an async iterable or a stream of objects. */
export function isDeferred(value: object): boolean {
  const { then, lift, pipe, getReader, readableObjectMode } = value as Record<string, unknown>;
  if (typeof then === 'function' || (typeof lift === 'function' && isObservable(value)))
    return true;
  if (typeof pipe === 'function') return readableObjectMode === true;
  return Symbol.asyncIterator in value && typeof getReader !== 'function';
}

/** The same kind of thing, with each value redacted as it comes. */
export function redactLater(source: object, redact: Redact): unknown {
  if ('then' in source) {
    const promise = Promise.resolve(source).then(redact);
    // Nothing says that anybody will await it.
    abandon(promise);
    return promise;
  }
  if (isObservable(source)) return source.pipe(concatMap(redact));
  if (!('pipe' in source)) return iteratorOver(source as AsyncIterable<unknown>, redact);
  const step = new Transform({
    objectMode: true,
    transform: (chunk: unknown, _encoding, done) =>
      void redact(chunk).then((copy) => done(null, copy), done),
  });
  // An error reaches the reader through `step`.
  return pipeline(source as Readable, step, () => {});
}

/** A web stream does not say whether it holds bytes or records. */
export function redactWebStream(value: unknown, redact: Redact): unknown {
  const stream = value as ReadableStream<unknown> | null | undefined;
  if (typeof stream?.getReader !== 'function' || stream.locked) return value;
  return stream.pipeThrough(
    new TransformStream({ transform: async (chunk, out) => out.enqueue(await redact(chunk)) }),
  );
}

/** No generator, which would hold `return` back until the next event, and so never unsubscribe. */
function iteratorOver(
  source: AsyncIterable<unknown>,
  redact: Redact,
): AsyncIterableIterator<unknown> {
  let iterator: AsyncIterator<unknown> | undefined;
  const open = (): AsyncIterator<unknown> => (iterator ??= source[Symbol.asyncIterator]());
  const end = async (value?: unknown): Promise<IteratorResult<unknown>> => {
    await open().return?.(value);
    return { done: true, value };
  };
  const pass = async ({
    done,
    value,
  }: IteratorResult<unknown, unknown>): Promise<IteratorResult<unknown>> => {
    try {
      return { done, value: await redact(value) } as IteratorResult<unknown>;
    } catch (error) {
      abandon(end());
      throw error;
    }
  };
  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    next: async () => pass(await open().next()),
    return: end,
    throw: async (error: unknown) =>
      pass(await (open().throw?.(error) ?? Promise.reject(error as Error))),
  };
}
