import {
  type CallHandler,
  type CanActivate,
  type ExecutionContext,
  Inject,
  Injectable,
  type NestInterceptor,
  Optional,
} from '@nestjs/common';
import type { Observable } from 'rxjs';
import { handlerBehind } from '../../nest/handlers.js';
import { type Class, lineageOf, methodOf, methodsOf } from '../../support/classes.js';
import { carriedBy, declarationsOf } from './declarations.js';

/** The app's `Enforcer`. Handler metadata is shared by all apps, so it names classes that inject it. */
export const ENFORCER = Symbol.for('nestjs-can:enforcer');

interface Enforcing extends CanActivate, NestInterceptor {
  /** Throws unless the handler's checks will be decided, now or by a later guard. */
  assertPlanned(context: ExecutionContext): void;
}

/**
 * The guard that `@Can` applies. Wherever it is listed, the decision is made once, after every
 * other guard. In a test, `overrideGuard(CanGuard)` replaces that decision.
 */
@Injectable()
export class CanGuard implements CanActivate {
  constructor(@Optional() @Inject(ENFORCER) private readonly enforcer?: object) {}

  canActivate(context: ExecutionContext): boolean {
    if (this.enforcer) (this.enforcer as Enforcing).assertPlanned(context);
    // Made with `new`, it has no enforcer although the app has.
    else if (!handlerBehind(context.getHandler()))
      assertUnchecked(context.getClass(), context.getHandler());
    return true;
  }
}

/** Stands last among a handler's guards, and decides for `CanGuard`. */
@Injectable()
export class DecidingGuard implements CanActivate {
  constructor(@Optional() @Inject(ENFORCER) private readonly enforcer?: CanActivate) {}

  canActivate(context: ExecutionContext): ReturnType<CanActivate['canActivate']> {
    return this.enforcer
      ? this.enforcer.canActivate(context)
      : assertUnchecked(context.getClass(), context.getHandler());
  }
}

/** Carries the user into handlers that are not HTTP, and their denials out to the client. */
@Injectable()
export class CallInterceptor implements NestInterceptor {
  constructor(@Optional() @Inject(ENFORCER) private readonly enforcer?: NestInterceptor) {}

  intercept(
    context: ExecutionContext,
    next: CallHandler<unknown>,
  ): Observable<unknown> | Promise<Observable<unknown>> {
    return this.enforcer ? this.enforcer.intercept(context, next) : next.handle();
  }
}

/** The part of the enforcer that holds handlers to field rules. */
export interface WithFields {
  readonly ofFields: NestInterceptor;
}

/** Stands last among a handler's interceptors, for `CanChange` and `redactResponses`. */
@Injectable()
export class FieldInterceptor implements NestInterceptor {
  constructor(@Optional() @Inject(ENFORCER) private readonly enforcer?: object) {}

  intercept(
    context: ExecutionContext,
    next: CallHandler<unknown>,
  ): Observable<unknown> | Promise<Observable<unknown>> {
    return this.enforcer
      ? (this.enforcer as WithFields).ofFields.intercept(context, next)
      : next.handle();
  }
}

/** The first place in a class or its ancestors that has a check, such as `PostsController.update`. */
export function firstChecked(type: Class): string | undefined {
  for (const owner of lineageOf(type)) {
    for (const [method, { checks }] of declarationsOf(owner) ?? []) {
      if (checks.length > 0) return method ? `${type.name}.${method}` : type.name;
    }
  }
  const [copied] = copiedChecks(type);
  return copied && `${type.name}.${copied}`;
}

/** The methods that have a check, wherever a mixin may have copied them from. */
export function copiedChecks(type: Class): string[] {
  return methodsOf(type).filter((name) => carriedBy(methodOf(type, name))?.checks.length);
}

export function assertUnchecked(type: Class, method?: Function): true {
  const place = carriedBy(method)?.checks.length
    ? `${type.name}.${method!.name}`
    : firstChecked(type);
  if (!place) return true;
  throw new Error(
    `${place} has a check, but the app has no AuthorizationModule to enforce it. ` +
      "Add AuthorizationModule.forRoot() to the root module's imports, " +
      'or call overrideGuard(CanGuard) in a unit test.',
  );
}
