import type { CanActivate, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Ticket } from '../../binding/param-binding.pipe.js';
import { DropRefusedEvent } from '../../calls/rpc.transport.js';
import {
  enhancersOf,
  markHandler,
  rendersView,
  setEnhancers,
  takesBody,
} from '../../nest/handlers.js';
import { replaceParameter } from '../../nest/parameters.js';
import type { Class } from '../../support/classes.js';
import {
  CallInterceptor,
  DecidingGuard,
  FieldInterceptor,
  type WithFields,
} from '../declare/can.guard.js';
import { readsRequest } from '../declare/record-of.js';
import type { Handler } from '../plan/handlers.js';
import { beforeHandler, beforeResponse } from './unread-body.js';

/** What `ParamBinding` asks of the app. */
export interface BoundRecords {
  argument(type: Class, method: object, index: number, context: ExecutionContext): unknown;
}

/**
 * Wires a handler up before Nest registers it. Its metadata is shared by every app in the process,
 * so this can be repeated, and writes nothing there that belongs to one app.
 */
export function prepare(
  handler: Handler,
  enforcer: CanActivate & NestInterceptor & WithFields,
  keepsUsers: boolean,
  redacts: boolean,
): void {
  const { type, name, method, kind, checks, bound, label } = handler;
  markHandler(method);

  // The guard is also what says that authentication is over, and the user may be kept.
  const endsAuthentication = keepsUsers && kind === 'http';
  if (checks.length > 0 || bound.length > 0 || rendersView(method) || endsAuthentication) {
    const others = enhancersOf('guards', method).filter((guard) => guard !== DecidingGuard);
    setEnhancers('guards', method, [...others, DecidingGuard]);
  }
  // Also where another subclass put it on a shared method: GraphQL refuses a guard it cannot find.
  handler.provider.provide(DecidingGuard, enforcer);

  for (const parameter of bound) {
    replaceParameter(type, name, parameter, (context): Ticket => {
      return (app) => (app as BoundRecords).argument(type, method, parameter.index, context);
    });
  }

  if (mayWaitForBody(handler)) {
    const without = (target: object): unknown[] =>
      enhancersOf('interceptors', target).filter(
        (one) => one !== beforeResponse && one !== beforeHandler,
      );
    setEnhancers('interceptors', method, [beforeResponse, ...without(method), beforeHandler]);
    if (without(type).length > 0)
      setEnhancers('interceptors', type, [beforeResponse, ...without(type)]);
  }

  const interceptors = enhancersOf('interceptors', method);
  if (redacts || handler.changing.length > 0 || interceptors.includes(FieldInterceptor)) {
    const others = interceptors.filter((one) => one !== FieldInterceptor);
    setEnhancers('interceptors', method, [...others, FieldInterceptor]);
  }
  handler.provider.provide(FieldInterceptor, enforcer);

  if (kind !== 'http') {
    const others = enhancersOf('interceptors', type).filter((one) => one !== CallInterceptor);
    setEnhancers('interceptors', type, [CallInterceptor, ...others]);
    handler.provider.provide(CallInterceptor, enforcer);
  }
  if (kind === 'event') {
    const others = enhancersOf('filters', method).filter(
      (one) => !(one instanceof DropRefusedEvent),
    );
    setEnhancers('filters', method, [...others, new DropRefusedEvent(label)]);
  }
}

/** Whether a handler's checks may need a body that only an interceptor reads. */
export function mayWaitForBody({ kind, method, checks }: Handler): boolean {
  const reads = checks.some((check) => 'args' in check && check.args.some(readsRequest));
  return kind === 'http' && reads && takesBody(method);
}
