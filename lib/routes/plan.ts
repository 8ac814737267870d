import { Binder, type BindingSetup, entityType, type Wish } from '../binding/binder.js';
import type { Binding } from '../binding/binding.js';
import { optionsOfPipe } from '../binding/param-binding.pipe.js';
import { isDeepStrictEqual } from 'node:util';
import { quote, quoteAll, suggest } from '../context/messages.js';
import type { Evaluator } from '../gate/evaluator.js';
import { canonical, nameOf } from '../query/entities.js';
import type { Handler } from './handlers.js';
import { enhancersOf, type Parameter, rendersView } from './nest-metadata.js';
import { type PlannedCheck, planCheck } from './plan-check.js';
import { type Check, checksOf } from './resource.js';
import type { RouteParams } from './route-params.js';

/** All that a call to one handler needs, worked out at startup. */
export interface Plan {
  readonly checks: readonly PlannedCheck[];
  /** By the index of a parameter: its binding, or all of them for `@Param(ParamBinding)`. */
  readonly bound: ReadonlyMap<number, Binding | readonly Binding[]>;
  readonly rendersView: boolean;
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
  const checks = checksOf(handler, params.names);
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
  return {
    checks: checks.map((check) => planCheck(check, context)),
    bound,
    rendersView: rendersView(handler.method),
  };
}

function wishesOf(
  handler: Handler,
  params: RouteParams,
  checks: readonly Check[],
  { bindings }: BindingSetup,
): Map<string, Wish> {
  const wishes = new Map<string, Wish>();
  for (const parameter of handler.bound) {
    assertBindable(parameter, handler, params);
    const { name, pipes } = parameter;
    if (name === undefined) continue;
    const wish = { type: entityType(parameter.type), options: optionsOfPipe(pipes[0])! };
    if (wishes.has(name) && !isDeepStrictEqual(wishes.get(name), wish)) {
      throw new Error(`${quote(name)} is bound twice, in different ways. Take it once.`);
    }
    wishes.set(name, wish);
  }

  for (const { record, args } of checks) {
    if (!record) continue;
    const name = args[0] as string;
    const { type = record.model, options = {} } = wishes.get(name) ?? {};
    const explicit = bindings.explicit.get(name);
    const entity = canonical(options.entity ?? explicit?.options.entity ?? type);
    const model = canonical(record.model);
    const isSubclass =
      typeof entity === 'function' &&
      typeof model === 'function' &&
      entity.prototype instanceof model;
    if (entity !== model && !isSubclass) {
      throw new Error(
        `@AuthorizeResource(${nameOf(model)}) would check ${quote(name)}, which is bound to ${nameOf(entity)}. ` +
          'Set its option param to the right parameter.',
      );
    }
    const withDeleted = record.withDeleted && !explicit?.resolver;
    wishes.set(name, { type, options: withDeleted ? { withDeleted, ...options } : options });
  }
  return wishes;
}

function assertBindable(
  { source, name, pipes }: Parameter,
  handler: Handler,
  params: RouteParams,
): void {
  const isHttp = handler.kind === 'http';
  if (source !== (isHttp ? 'path' : 'payload') || (name === undefined && !isHttp)) {
    throw new Error(
      `ParamBinding binds one ${handler.transport.noun}. Use it as in ${example(handler)}.`,
    );
  }
  if (pipes.findLastIndex(optionsOfPipe) > 0) {
    throw new Error(
      'a pipe stands before ParamBinding, but checks look the record up before any pipe runs. ' +
        "Remove it: ParamBinding parses the text by its column's type.",
    );
  }
  if (typeof pipes[0] !== 'function') {
    throw new Error(
      'Nest creates ParamBinding. Pass the class or ParamBinding.with({ … }), without new.',
    );
  }
  if (name === undefined && Object.keys(optionsOfPipe(pipes[0])!).length > 0) {
    throw new Error(
      'ParamBinding.with() is for one parameter. Name it, or give the options to bindings.model().',
    );
  }
  if (name !== undefined && !params.names.includes(name)) {
    throw new Error(
      `@Param(${quote(name)}, ParamBinding) names no route parameter.${suggest(name, params.names)} ` +
        `The route has ${quoteAll(params.names)}.`,
    );
  }
}

function example({ transport }: Handler): string {
  return `${transport.decorator}('post', ParamBinding)`;
}
