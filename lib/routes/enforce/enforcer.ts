import type { CallHandler, CanActivate, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { from, isObservable, lastValueFrom, mergeMap, type Observable } from 'rxjs';
import type { Binding } from '../../binding/binding.js';
import { Records } from '../../binding/records.js';
import type { Call } from '../../calls/call.js';
import type { Calls } from '../../calls/calls.js';
import { UserGate } from '../../gate/asking/user-gate.js';
import type { FieldRules } from '../../gate/fields/field-rules.js';
import { enhancersOf, setEnhancers } from '../../nest/handlers.js';
import type { Class } from '../../support/classes.js';
import { andThen, inOrder, isObject, type MaybePromise } from '../../support/maybe-promise.js';
import { CanGuard } from '../declare/can.guard.js';
import type { CanChangeOptions, ChangeChecker } from '../declare/can-change.pipe.js';
import type { PlannedCheck } from '../plan/plan-check.js';
import type { Plans, Route } from '../plan/plans.js';
import { replaced } from '../plan/startup-checks.js';
import { FieldEnforcer } from './field-enforcer.js';
import { type BoundRecords, mayWaitForBody, prepare } from './prepare.js';
import { reporting } from './reporting.js';
import { type Caller, runCheck } from './run-check.js';
import { served } from './served.js';
import { assertSeen, hasUnreadBody, needsBody, postpone } from './unread-body.js';

/** Runs one app's plans, on behalf of its guard, its pipe and its interceptor. */
export class Enforcer implements CanActivate, NestInterceptor, BoundRecords, ChangeChecker {
  /** A test's replacement for `CanGuard`. */
  override: CanActivate | undefined = undefined;
  readonly ofFields: FieldEnforcer;

  constructor(
    private readonly plans: Plans,
    private readonly calls: Calls,
    private readonly fields: FieldRules,
    /** Gives a response's templates the gate. */
    private readonly beforeRender: (response: object, gate: UserGate) => void,
  ) {
    this.ofFields = new FieldEnforcer(plans, calls, fields, (route, context) =>
      this.recordsOf(route, context),
    );
    for (const handler of plans.handlers)
      prepare(handler, this, calls.keepsUsers, fields.redactsResponses === true);
  }

  /** Startup cannot see whether a controller made for each request replaces its handlers. */
  watchScopedControllers(): void {
    for (const handler of this.plans.handlers) {
      if (handler.checks.length === 0 || handler.provider.isStatic()) continue;
      const guards = enhancersOf('guards', handler.type);
      if (!guards.includes(CanGuard)) setEnhancers('guards', handler.type, [...guards, CanGuard]);
      handler.provider.provide(CanGuard, this);
    }
  }

  assertPlanned(context: ExecutionContext): void {
    this.routeOf(context);
  }

  canActivate(context: ExecutionContext): MaybePromise<boolean> {
    const route = this.routeOf(context);
    if (!route) return true;
    const call = this.calls.of(context, route.handler.transport);
    if (this.plans.isReady) return this.decide(route, context, call);
    return this.plans.whenReady().then(() => this.decide(route, context, call));
  }

  argument(type: Class, method: object, index: number, context: ExecutionContext): unknown {
    const route = this.plans.find(type, method, context.getType())!;
    const bound = this.plans.of(route).bound.get(index)!;
    const records = this.recordsOf(route, context);
    return reporting(route.handler.transport, () =>
      'param' in bound ? records.record(bound) : allRecords(bound, records),
    );
  }

  async checkChanges(
    options: CanChangeOptions,
    name: string | undefined,
    value: unknown,
  ): Promise<void> {
    if (!this.override) await this.ofFields.checkChanges(options, name, value);
  }

  intercept(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    const handler = this.plans.find(
      context.getClass(),
      context.getHandler(),
      context.getType(),
    )?.handler;
    if (!handler || handler.kind === 'http') return next.handle();
    const { transport } = handler;
    const call = this.calls.ambient.isOn ? this.calls.of(context, transport) : undefined;
    const handle = (): Observable<unknown> => served(this.calls.ambient, call, transport, next);
    return this.plans.isReady ? handle() : from(this.plans.whenReady()).pipe(mergeMap(handle));
  }

  private decide(route: Route, context: ExecutionContext, call: Call): MaybePromise<boolean> {
    const { checks, rendersView, readsRequest, bound } = this.plans.of(route);
    const { transport } = route.handler;
    if (checks.length === 0 && !rendersView) return true;
    // Only a pipe comes back for them.
    const isKept = bound.size > 0 || route.handler.changing.length > 0;
    const records = isKept ? this.openRecords(route, context) : new Records(context, transport);
    const origin = this.calls.ambient.originIn(context);

    const check = (user: unknown): MaybePromise<boolean> => {
      if (rendersView)
        this.beforeRender(context.getArgByIndex(1), new UserGate(this.fields, user, origin));
      if (this.override && checks.length > 0) return answerOf(this.override, context);
      const asker = { user, origin, call };
      if (readsRequest && hasUnreadBody(context.getArgByIndex(0)))
        return this.checkAroundBody(route, checks, asker, records);
      return inOrder(checks, (one) => runCheck(one, asker, records, this.fields.evaluator));
    };
    return this.calls.ambient.serve(call, () =>
      reporting(transport, () => andThen(call.user(), check)),
    );
  }

  /** Checks that need the body wait for the interceptors. The others still refuse before an upload. */
  private async checkAroundBody(
    { handler }: Route,
    checks: readonly PlannedCheck[],
    asker: Caller,
    records: Records,
  ): Promise<true> {
    const request = records.context.getArgByIndex<object>(0);
    const run = (check: PlannedCheck, isFutile?: () => boolean): MaybePromise<void> =>
      runCheck(check, asker, records, this.fields.evaluator, isFutile);
    const waiting: PlannedCheck[] = [];
    for (const check of checks) {
      if (!check.readsRequest) await run(check);
      else if (await needsBody(request, (isFutile) => run(check, isFutile))) waiting.push(check);
    }
    if (waiting.length === 0) return true;
    const finish = async (): Promise<true> => {
      assertSeen(request);
      return this.calls.ambient.serve(asker.call, () => inOrder(waiting, (check) => run(check)));
    };
    if (!mayWaitForBody(handler)) return finish();
    postpone(request, finish);
    return true;
  }

  /** Absent for a method that is no handler, which is an error in a class with checks. */
  private routeOf(context: ExecutionContext): Route | undefined {
    const type = context.getClass();
    const route = this.plans.find(type, context.getHandler(), context.getType());
    if (route || !this.plans.isChecked(type)) return route;
    throw new Error(replaced(`${type.name}.${context.getHandler().name}`));
  }

  private openRecords(
    { handler: { transport }, records: open }: Route,
    context: ExecutionContext,
  ): Records {
    const records = new Records(context, transport);
    const anchor = transport.anchor(context.getArgs());
    if (isObject(anchor)) open.set(anchor, records);
    return records;
  }

  /** The records that the guard has loaded for this very call, if it ran. */
  private recordsOf(route: Route, context: ExecutionContext): Records {
    const args = context.getArgs<unknown[]>();
    const records = route.records.get(route.handler.transport.anchor(args) as object);
    const earlier = records?.context.getArgs<unknown[]>();
    return earlier && earlier[0] === args[0] && earlier[1] === args[1]
      ? records!
      : this.openRecords(route, context);
  }
}

async function answerOf(guard: CanActivate, context: ExecutionContext): Promise<boolean> {
  const answer = await guard.canActivate(context);
  return isObservable(answer) ? lastValueFrom(answer) : answer;
}

async function allRecords(bindings: readonly Binding[], records: Records): Promise<object> {
  const entries: [string, unknown][] = [];
  for (const binding of bindings) entries.push([binding.param, await records.record(binding)]);
  return Object.fromEntries(entries);
}
