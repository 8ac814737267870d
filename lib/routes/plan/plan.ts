import { Binder, type BindingSetup } from '../../binding/binder.js';
import type { Binding } from '../../binding/binding.js';
import { optionsOfPipe } from '../../binding/param-binding.pipe.js';
import type { Evaluator } from '../../gate/evaluator/evaluator.js';
import { enhancersOf, rendersView } from '../../nest/handlers.js';
import { quoteAll } from '../../support/messages.js';
import type { Handler } from './handlers.js';
import { planCheck, type PlannedCheck } from './plan-check.js';
import { doubtsAbout } from './plan-doubts.js';
import { type Check, checksOf } from './resource.js';
import type { RouteParams } from './route-params.js';
import { example, wishesOf } from './wishes.js';

/** All that a call to one handler needs, worked out at startup. */
export interface Plan {
  readonly checks: readonly PlannedCheck[];
  /** The same checks, as they were written. */
  readonly declared: readonly Check[];
  /** By the index of a parameter: its binding, or all of them for `@Param(ParamBinding)`. */
  readonly bound: ReadonlyMap<number, Binding | readonly Binding[]>;
  readonly rendersView: boolean;
  /** Whether a check has an argument that may come from the body. */
  readonly readsRequest: boolean;
  /** What may not be meant, without the handler's name. */
  readonly doubts: readonly string[];
}

/** Throws, without the handler's name, if the set-up is wrong. */
export function planOf(
  handler: Handler,
  params: RouteParams,
  setup: BindingSetup,
  evaluator: Evaluator,
): Plan {
  if (
    [handler.method, handler.type].some((target) =>
      enhancersOf('pipes', target).some(optionsOfPipe),
    )
  ) {
    throw new Error(
      `ParamBinding is in @UsePipes. Put it on one parameter, as in ${example(handler)}.`,
    );
  }
  const checks = checksOf(handler, params);
  const binder = new Binder(setup, wishesOf(handler, params, checks, setup), params.paths);
  const all = (): Binding[] =>
    params.names.map((name) => binder.of(name)).filter((binding) => binding !== undefined);

  const bound = new Map(
    handler.bound.map(({ index, name }) => [index, name ? binder.of(name)! : all()]),
  );
  if ([...bound.values()].some((value) => Array.isArray(value) && value.length === 0)) {
    throw new Error(
      `@Param(ParamBinding) finds no bound parameter among ${quoteAll(params.names)}. ` +
        'Name one after an entity, or bind it with RouteBindings.',
    );
  }
  const taken = [...bound.values()].flat();
  const context = { handler, params, binder, taken, evaluator };
  const planned = checks.map((check) => planCheck(check, context));
  return {
    checks: planned,
    declared: checks,
    readsRequest: handler.kind === 'http' && planned.some((check) => check.readsRequest),
    doubts: doubtsAbout(checks, planned, context),
    bound,
    rendersView: rendersView(handler.method),
  };
}
