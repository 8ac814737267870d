import { UseGuards } from '@nestjs/common';
import type { Model } from '../../conditions/model.js';
import type { Ability } from '../../gate/answers/gate.js';
import type { Class } from '../../support/classes.js';
import { assertKnownOptions } from '../../support/messages.js';
import { CanGuard } from './can.guard.js';
import { type Declarations, declare, markOwner } from './declarations.js';
import type { FromRequest } from './from-request.js';
import type { RecordOf } from './record-of.js';
import { requireModule } from './require-module.js';

/** An argument of `@Can`: a parameter's name, a class, `recordOf(…)`, `fromRequest(…)`, or a fixed value. */
export type CanArgument = string | Model | RecordOf | FromRequest | number | boolean | object;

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
export function AuthorizeResource(
  model: Model,
  options: {
    /** The parameter that holds the record's key. Default: the one named like the model, else `id`. */
    param?: string;
    /** Handlers that get no mapping. What else they inherit stays. */
    except?: readonly string[];
  } = {},
): ClassDecorator {
  assertKnownOptions('@AuthorizeResource', options, ['param', 'except']);
  const { param, except = [] } = options;
  if (!Array.isArray(except) || except.some((name) => typeof name !== 'string')) {
    throw new TypeError(
      "@AuthorizeResource: the option except takes handlers' names, such as ['search'].",
    );
  }
  return checking({ decorator: 'AuthorizeResource', model, param, except: [...except] });
}

/** Marks a handler, class or module as deliberately open. It lifts inherited checks only. */
export function SkipAuthorization(): ClassDecorator & MethodDecorator {
  return (target: object, method?: string | symbol): void => {
    declarationsFor('SkipAuthorization', target, method).skip = true;
  };
}

function checking(check: Declarations['checks'][number]): ClassDecorator & MethodDecorator {
  return (target: object, method?: string | symbol, descriptor?: PropertyDescriptor): void => {
    // Decorators are applied from the bottom up.
    declarationsFor(check.decorator, target, method).checks.unshift(check);
    if (method === undefined) markOwner(target as Class);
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
