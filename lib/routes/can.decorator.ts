import { type ExecutionContext, UseGuards } from '@nestjs/common';
import { isObject } from '../context/maybe-promise.js';
import { assertKnownOptions } from '../context/messages.js';
import type { Class } from '../context/providers.js';
import type { Ability } from '../gate/gate.js';
import type { Model } from '../query/entities.js';
import { CanGuard } from './can.guard.js';
import { declare, type Declarations } from './declarations.js';
import { requireModule } from './require-module.js';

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

/** An argument of `@Can`: a parameter's name, a class, `fromRequest(…)`, or a fixed value. */
export type CanArgument = string | Model | FromRequest | number | boolean | object;

/** Requires an ability on a handler, or on every handler of a class or module. */
export function Can(ability: Ability, ...args: CanArgument[]): ClassDecorator & MethodDecorator {
  return checking({ decorator: 'Can', abilities: [ability], args });
}

/** Requires at least one of several abilities. */
export function CanAny(
  abilities: readonly Ability[],
  ...args: CanArgument[]
): ClassDecorator & MethodDecorator {
  return checking({ decorator: 'CanAny', abilities: [abilities].flat(), args });
}

/** Checks a controller's handlers against a model's policy by their names: `findOne` as `view`, and so on. */
export function AuthorizeResource(model: Model, options: { param?: string } = {}): ClassDecorator {
  assertKnownOptions('@AuthorizeResource', options, ['param']);
  return checking({ decorator: 'AuthorizeResource', model, param: options.param });
}

/** Marks a handler, class or module as deliberately open. It lifts inherited checks only. */
export function SkipAuthorization(): ClassDecorator & MethodDecorator {
  return (target: object, method?: string | symbol): void => {
    declarationsFor('SkipAuthorization', target, method).skip = true;
  };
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

function checking(check: Declarations['checks'][number]): ClassDecorator & MethodDecorator {
  return (target: object, method?: string | symbol, descriptor?: PropertyDescriptor): void => {
    // Decorators are applied from the bottom up.
    declarationsFor(check.decorator, target, method).checks.unshift(check);
    requireModule(method === undefined ? (target as Class) : target.constructor);
    UseGuards(CanGuard)(target, method!, descriptor!);
  };
}

function declarationsFor(
  decorator: string,
  target: object,
  method: string | symbol | undefined,
): Declarations {
  if (method === undefined) return declare(target as Class, undefined);
  const isStatic = typeof target === 'function';
  const isMethod = typeof Object.getOwnPropertyDescriptor(target, method)?.value === 'function';
  if (!isStatic && isMethod && typeof method === 'string')
    return declare(target.constructor, method);
  throw new Error(
    `${(isStatic ? target : target.constructor).name}.${String(method)}: @${decorator} is not on an ` +
      'instance method, so no guard can run. Move it to a handler.',
  );
}
