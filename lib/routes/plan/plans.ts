import type { BindingSetup } from '../../binding/binder.js';
import type { Records } from '../../binding/records.js';
import type { FieldRules } from '../../gate/fields/field-rules.js';
import { globalPrefixOf, type Modules, type Settings } from '../../nest/container.js';
import { handlerBehind } from '../../nest/handlers.js';
import type { Class } from '../../support/classes.js';
import type { Doubts } from '../../support/doubts.js';
import { messageOf } from '../../support/messages.js';
import { firstChecked } from '../declare/can.guard.js';
import { declarationCount } from '../declare/declarations.js';
import { refuseLateClasses } from '../declare/require-module.js';
import { escapes } from './escapes.js';
import { findHandlers, type Handler } from './handlers.js';
import { type Plan, planOf } from './plan.js';
import { planChanges, type PlannedChange } from './plan-changes.js';
import { type RouteParams, routeParamsOf } from './route-params.js';
import { forgotten, late, unenforceable } from './startup-checks.js';

const STARTUP_PATIENCE_MS = 10_000;

/** A plan with what only a started app knows: which bodies field rules and restrictions bear on. */
export interface FullPlan extends Plan {
  readonly changes: readonly PlannedChange[];
}

/** A handler in one app. */
export interface Route {
  readonly handler: Handler;
  /** The records of calls in progress, by `Transport.anchor`. */
  readonly records: WeakMap<object, Records>;
  plan: FullPlan | undefined;
}

/** One app's handlers and their plans. */
export class Plans {
  readonly handlers: readonly Handler[];
  isReady = false;
  private readonly routes = new Map<object, Route[]>();
  private readonly checked = new Set<Class>();
  private readonly declarations = declarationCount();
  private version = 0;
  private markReady!: () => void;
  private readonly ready = new Promise<void>((resolve) => (this.markReady = resolve));

  constructor(
    private readonly modules: Modules,
    private readonly settings: Settings,
    private readonly setup: BindingSetup,
    private readonly fields: FieldRules,
    private readonly doubts: Doubts,
  ) {
    this.handlers = findHandlers(modules);
    for (const handler of this.handlers) {
      if (handler.checks.length > 0) this.checked.add(handler.type);
      const route = { handler, records: new WeakMap(), plan: undefined };
      this.routes.set(handler.method, [...(this.routes.get(handler.method) ?? []), route]);
    }
  }

  find(type: Class, method: object, contextType: string): Route | undefined {
    const routes = this.routes.get(method) ?? this.routes.get(handlerBehind(method)!);
    return routes?.find(
      ({ handler }) => handler.type === type && handler.contextType === contextType,
    );
  }

  isChecked(type: Class): boolean {
    return this.checked.has(type) || firstChecked(type) !== undefined;
  }

  of(route: Route): FullPlan {
    if (this.version !== this.setup.bindings.version) this.forget();
    return (route.plan ??= this.accept(route.handler));
  }

  paramsOf(handler: Handler): RouteParams {
    return routeParamsOf(handler, globalPrefixOf(this.settings), this.modules);
  }

  /** A plan from what is known now, which before startup may not be everything. */
  make(handler: Handler): Plan {
    return naming(handler, () =>
      planOf(handler, this.paramsOf(handler), this.setup, this.fields.evaluator),
    );
  }

  private accept(handler: Handler): FullPlan {
    const plan = this.make(handler);
    const { changes, doubts } = naming(handler, () =>
      planChanges(handler, plan.declared, plan.checks, this.fields),
    );
    for (const doubt of [...plan.doubts, ...doubts])
      this.doubts.report(`${handler.label}: ${doubt}`);
    return { ...plan, changes };
  }

  /** Plans every handler, and throws one error that lists all that is wrong. */
  start(requireAuthorization: boolean): void {
    this.forget();
    const made = findHandlers(this.modules, 'madeClass');
    const problems = unenforceable(
      this.handlers,
      made,
      this.modules,
      this.fields.evaluator.rules.classes(),
    );
    const { handlers, modules, settings, fields } = this;
    problems.push(...escapes({ handlers, made, modules, settings, fields }));
    if (declarationCount() !== this.declarations)
      problems.push(...late(this.handlers, findHandlers(this.modules)));
    for (const route of [...this.routes.values()].flat()) {
      try {
        this.of(route);
      } catch (error) {
        problems.push(messageOf(error));
      }
    }
    if (requireAuthorization) problems.push(...forgotten([...this.handlers, ...made]));
    if (problems.length > 0) throw new Error([...new Set(problems)].join('\n'));
    refuseLateClasses(
      this.modules,
      this.handlers.flatMap(({ type, modules }) => [type, ...modules]),
    );
    this.isReady = true;
    this.markReady();
  }

  /** A hybrid app takes messages before `onModuleInit` has added the hooks that may deny them. */
  async whenReady(): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    const message =
      'Nothing can be authorized before the app has started. Call app.init() or app.listen().';
    const timeout = new Promise(
      (_, reject) =>
        (timer = setTimeout(() => reject(new Error(message)), STARTUP_PATIENCE_MS).unref()),
    );
    await Promise.race([this.ready, timeout]).finally(() => clearTimeout(timer));
  }

  private forget(): void {
    this.version = this.setup.bindings.version;
    for (const route of [...this.routes.values()].flat()) route.plan = undefined;
  }
}

function naming<T>({ label }: Handler, work: () => T): T {
  try {
    return work();
  } catch (cause) {
    throw new Error(`${label}: ${messageOf(cause)}`, { cause });
  }
}
