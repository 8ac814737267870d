import type { ExecutionContext } from '@nestjs/common';
import { isObject } from '../../support/maybe-promise.js';

const FROM_REQUEST = Symbol.for('nestjs-can:from-request');

/** The parts of a request that Express and Fastify share. Nothing in them is validated yet. */
export interface RequestLike {
  readonly body: Record<string, unknown>;
  readonly query: Record<string, unknown>;
  readonly params: Record<string, string | undefined>;
  readonly headers: Record<string, string | string[] | undefined>;
  readonly user?: unknown;
}

/** An argument of `@Can` that is read from each request. */
export interface FromRequest {
  readonly read: (request: never, context: ExecutionContext) => unknown;
}

/** An argument of `@Can` that is read from the request, before any validation. It may be async. */
export function fromRequest<Request = RequestLike>(
  read: (request: Request, context: ExecutionContext) => unknown,
): FromRequest {
  return Object.defineProperty({ read }, FROM_REQUEST, { value: true });
}

export function isFromRequest(value: unknown): value is FromRequest {
  return isObject(value) && value[FROM_REQUEST] === true;
}
