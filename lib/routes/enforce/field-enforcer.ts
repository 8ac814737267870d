import type { CallHandler, ExecutionContext } from '@nestjs/common';
import type { Observable } from 'rxjs';
import type { Records } from '../../binding/records.js';
import type { Asker } from '../../calls/ambient.js';
import type { Calls } from '../../calls/calls.js';
import type { FieldRules } from '../../gate/fields/field-rules.js';
import { andThen, type MaybePromise } from '../../support/maybe-promise.js';
import type { CanChangeOptions } from '../declare/can-change.pipe.js';
import type { Plans, Route } from '../plan/plans.js';
import { Changes, misplaced } from './changes.js';
import { reporting } from './reporting.js';
import { redacting } from './responses.js';

/** One run of a handler, as its pipes find it: a pipe never sees the request. */
class Handling {
  changes: Changes | undefined;

  constructor(
    readonly route: Route,
    readonly context: ExecutionContext,
    readonly asker: () => MaybePromise<Asker>,
  ) {}
}

/** Holds one app's handlers to the field rules: what goes in, and what comes out. */
export class FieldEnforcer {
  constructor(
    private readonly plans: Plans,
    private readonly calls: Calls,
    private readonly fields: FieldRules,
    private readonly recordsOf: (route: Route, context: ExecutionContext) => Records,
  ) {}

  /** Stands last among a handler's interceptors, so that no serializer sees what it takes out. */
  intercept(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    const { fields, calls } = this;
    const { ambient } = calls;
    const route = this.plans.find(context.getClass(), context.getHandler(), context.getType());
    const redacts = fields.redactsResponses && route?.handler.kind !== 'event';
    if (redacts && !route) throw new Error(unknownHandler(context));
    if (!route || (!redacts && route.handler.changing.length === 0)) return next.handle();

    const call = calls.of(context, route.handler.transport);
    const origin = ambient.originIn(context);
    const asker = (): MaybePromise<Asker> => andThen(call.user(), (user) => ({ user, origin }));
    return ambient.handle(new Handling(route, context, asker), () => {
      if (!redacts) return next.handle();
      const viewer = {
        asker,
        call: ambient.call(),
        request: ambient.request(),
        isNamed: false,
        hasResolvers: route.handler.contextType === 'graphql',
      };
      return redacting(fields, route.handler, context, viewer, () => next.handle());
    });
  }

  async checkChanges(
    options: CanChangeOptions,
    name: string | undefined,
    value: unknown,
  ): Promise<void> {
    const handling = this.calls.ambient.handling();
    if (!(handling instanceof Handling)) throw misplaced();
    const { route, context } = handling;
    const changes = (handling.changes ??= new Changes(this.plans.of(route).changes, this.fields));
    const parts = changes.take(options, name, value);
    if (!parts) return;
    await reporting(route.handler.transport, async () =>
      changes.authorize(parts, await handling.asker(), this.recordsOf(route, context)),
    );
  }
}

function unknownHandler(context: ExecutionContext): string {
  return (
    `${context.getClass().name}.${context.getHandler().name} was not there at startup, so redactResponses does not know its user. ` +
    'Import its module at startup.'
  );
}
