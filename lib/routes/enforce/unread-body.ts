import type { IncomingMessage } from 'node:http';
import {
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
  UnsupportedMediaTypeException,
} from '@nestjs/common';
import { concatMap, type Observable } from 'rxjs';
import { rawOf } from '../../calls/http.transport.js';

/** Where an upload interceptor puts what it has read. */
const PARTS = ['body', 'file', 'files'];

/** The checks that wait for a request's body. On the request, as every app shares the interceptors. */
const WAITING = Symbol.for('nestjs-can:waiting-checks');

type Request = { [WAITING]?: () => Promise<unknown> };

/** Whether a request has a body that nothing has read, as a multipart one is before interceptors. */
export function hasUnreadBody(request: unknown): boolean {
  const { headers, readableEnded } = rawOf(request) as Partial<IncomingMessage>;
  const isEmpty = headers?.['content-length'] === '0';
  return headers?.['content-type'] !== undefined && !isEmpty && readableEnded === false;
}

/** A form that only the handler will read holds fields that no check can see. */
export function assertSeen(request: unknown): void {
  const { headers, readableDidRead } = rawOf(request) as IncomingMessage;
  if (/^\s*multipart\//i.test(headers['content-type']!) && !readableDidRead)
    throw new UnsupportedMediaTypeException('This route does not read multipart forms.');
}

/**
 * Tries a check, and says whether it needs the body. If so its outcome counts for nothing. The work
 * is told whether it has been found out, so that it can stop.
 */
export async function needsBody(
  request: object,
  work: (isFutile: () => boolean) => unknown,
): Promise<boolean> {
  let isNeeded = false;
  // On Fastify, `file` and `files` are methods, with which the check reads the form by itself.
  const parts = PARTS.filter((name) => typeof Reflect.get(request, name) !== 'function');
  const restores = parts.map((name) => watch(request, name, () => (isNeeded = true)));
  try {
    await work(() => isNeeded);
  } catch (error) {
    if (!isNeeded) throw error;
  } finally {
    for (const restore of restores) restore();
  }
  return isNeeded;
}

function watch(request: object, name: string, onRead: () => void): () => void {
  const own = Object.getOwnPropertyDescriptor(request, name);
  const value: unknown = Reflect.get(request, name);
  const restore = (): void => {
    if (Object.getOwnPropertyDescriptor(request, name)?.get !== get) return;
    if (own) Object.defineProperty(request, name, own);
    else Reflect.deleteProperty(request, name);
  };
  const get = (): unknown => (onRead(), value);
  const set = (next: unknown): void => {
    onRead();
    restore();
    Reflect.set(request, name, next);
  };
  Object.defineProperty(request, name, {
    get,
    set,
    configurable: true,
    enumerable: own?.enumerable,
  });
  return restore;
}

/** Has the checks run once the interceptors have. */
export function postpone(request: Request, checks: () => Promise<unknown>): void {
  let outcome: Promise<unknown> | undefined;
  request[WAITING] = () => (outcome ??= checks());
}

/** Stands last among a handler's interceptors, and runs the checks that waited for them. */
export const beforeHandler: NestInterceptor = {
  intercept(context: ExecutionContext, next: CallHandler<unknown>) {
    const request = context.getArgByIndex<Request>(0);
    const checks = request[WAITING];
    if (!checks) return next.handle();
    reached.add(request);
    return checks().then(() => next.handle());
  },
};

const reached = new WeakSet<Request>();

/** Stands first, for an interceptor that answers in the handler's place, as a cache does. */
export const beforeResponse: NestInterceptor = {
  intercept(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    const request = context.getArgByIndex<Request | undefined>(0);
    const checks = context.getType() === 'http' && request![WAITING];
    if (!checks) return next.handle();
    return next.handle().pipe(
      concatMap(async (result) => {
        if (!reached.has(request!)) await checks();
        return result;
      }),
    );
  },
};
