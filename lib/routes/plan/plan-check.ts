import { NotFoundException } from '@nestjs/common';
import type { Binder } from '../../binding/binder.js';
import type { Binding } from '../../binding/binding.js';
import type { Records } from '../../binding/records.js';
import { isModel, type Model, nameOf } from '../../conditions/model.js';
import { type Ability, isGate, isGateClass } from '../../gate/answers/gate.js';
import type { Evaluator } from '../../gate/evaluator/evaluator.js';
import { missingPolicy } from '../../gate/rules/unknown-abilities.js';
import { isClass } from '../../support/classes.js';
import { andThen } from '../../support/maybe-promise.js';
import { isSameName, kindOf, quote, quoteAll, suggest } from '../../support/messages.js';
import { describe, FROM_REQUEST } from '../declare/describe.js';
import { type FromRequest, isFromRequest } from '../declare/from-request.js';
import { isRecordOf, readsRequest, type RecordOf } from '../declare/record-of.js';
import type { Handler } from './handlers.js';
import type { Check } from './resource.js';
import type { RouteParams } from './route-params.js';

/** One check of a handler, ready to run. One of its abilities must be allowed. */
export interface PlannedCheck {
  readonly abilities: readonly Ability[];
  readonly args: readonly Argument[];
  /** Whose policies may answer. Absent if only the request can tell. */
  readonly models: readonly Model[] | undefined;
  /** The model to name before the subject, as a function may find plain rows, which have no policy. */
  readonly rowsOf: Model | undefined;
  /** Whether an argument comes from `fromRequest`. */
  readonly readsRequest: boolean;
}

/** One argument of a check. */
export interface Argument {
  readonly binding?: Binding;
  read(records: Records): unknown;
}

/** What is known of the handler whose checks are being planned. */
export interface PlanContext {
  readonly handler: Handler;
  readonly params: RouteParams;
  readonly binder: Binder;
  /** The bindings whose records the handler takes. */
  readonly taken: readonly Binding[];
  readonly evaluator: Evaluator;
}

export function planCheck(check: Check, context: PlanContext): PlannedCheck {
  if (check.abilities.length === 0)
    throw new Error(`${describe(check)} could never pass. List an ability.`);
  const args = check.args.map((arg, index) => planArgument(arg, index, check, context));
  const binding = args[0]?.binding;

  const [subject] = check.args;
  const named = isRecordOf(subject) ? subject.model : check.record?.model;
  const rowsOf = typeof binding?.source === 'function' ? named : undefined;
  const models = rowsOf ? [rowsOf] : modelsOf(subject, binding);
  for (const ability of check.abilities) assertKnown(ability, models, check, context);
  return {
    abilities: check.abilities,
    args,
    models,
    rowsOf,
    readsRequest: check.args.some(readsRequest),
  };
}

function readerOf(
  { read }: FromRequest,
  { handler: { transport } }: PlanContext,
): Argument['read'] {
  return ({ context }) => read(transport.request(context.getArgs()) as never, context);
}

function planRecord({ model, name, options }: RecordOf, context: PlanContext): Argument {
  const { binder } = context;
  if (typeof name === 'string') {
    const binding = binder.of(name)!;
    return { binding, read: (records) => records.recordBy(binding, records.keyAt(name)) };
  }
  const binding = binder.detached(FROM_REQUEST, { type: model, options });
  const key = readerOf(name, context);
  return {
    binding,
    read: (records) => andThen(key(records), (value) => records.recordBy(binding, value)),
  };
}

function planArgument(arg: unknown, index: number, check: Check, context: PlanContext): Argument {
  if (isFromRequest(arg)) return { read: readerOf(arg, context) };
  if (isRecordOf(arg)) return planRecord(arg, context);
  if (arg === undefined || (typeof arg === 'function' && !isClass(arg) && !arg.prototype)) {
    const fix = arg ? 'Wrap it in fromRequest().' : 'Look for a circular import.';
    throw new Error(`${describe(check)} has ${kindOf(arg)} as an argument. ${fix}`);
  }
  if (typeof arg !== 'string') return { read: () => arg };

  const param = paramNamed(arg, check, context);
  const binding = context.binder.of(param);
  // Only a route's author can make a parameter optional, and even then a policy needs its record.
  const picksPolicy =
    binding &&
    index === 0 &&
    check.abilities.some((ability) => !context.evaluator.rules.has(ability));
  const isNeeded = picksPolicy || context.handler.kind !== 'http';
  return {
    binding,
    read(records) {
      const value = records.value(param);
      if (value === undefined && isNeeded) throw new NotFoundException();
      return binding ? records.record(binding) : value;
    },
  };
}

/** The parameter of that name, else the one that is bound to the entity of that name. */
function paramNamed(
  name: string,
  check: Check,
  { params, binder, taken, handler }: PlanContext,
): string {
  if (params.names.includes(name)) return name;
  const isOfEntity = (binding: Binding | undefined): binding is Binding =>
    binding?.model !== undefined && isSameName(nameOf(binding.model), name);
  const bound = params.paths ? params.names.map((param) => binder.of(param)) : taken;
  const fitting = [...new Set(bound.filter(isOfEntity).map(({ param }) => param))];
  // A path's record keeps its entity's name, unless the handler takes a subdomain by that name too.
  const isSubdomain = fitting.length === 0 || taken.some(({ param }) => param === name);
  if (params.isInHost(name) && isSubdomain) fitting.push(name);
  if (fitting.length === 1) return fitting[0]!;
  if (fitting.length > 1) {
    throw new Error(`${describe(check)} could mean any of ${quoteAll(fitting)}. Name one of them.`);
  }
  if (params.isOpen) return name;
  const { noun } = handler.transport;
  throw new Error(
    `${describe(check)} names no ${noun} ${quote(name)}.${suggest(name, params.all)} The handler's ${noun}s are ${quoteAll(params.all)}.`,
  );
}

function modelsOf(subject: unknown, binding: Binding | undefined): Model[] | undefined {
  if (binding)
    return typeof binding.source === 'function'
      ? binding.model && [binding.model]
      : binding.source.models();
  if (isModel(subject)) return [subject];
  return typeof subject === 'object' ? undefined : [];
}

function assertKnown(
  ability: Ability,
  models: readonly Model[] | undefined,
  check: Check,
  { evaluator }: PlanContext,
): void {
  if (typeof ability !== 'string' && !isGate(ability) && !isGateClass(ability)) {
    const fix = Array.isArray(ability)
      ? 'Stack @Can for all of several abilities, or use @CanAny.'
      : 'Give a name or a Gate class.';
    throw new Error(`${describe(check)} has ${kindOf(ability)} as its ability. ${fix}`);
  }
  const { rules, unknown } = evaluator;
  const rule = rules.candidates(ability, models).find((candidate) => candidate !== undefined);
  if (rule || typeof ability !== 'string' || unknown.isDynamic(ability)) return;

  const policies = models
    ? models.slice(0, 1).map((model) => rules.policies.forModel(model))
    : rules.policies.all();
  const names = [...policies.flatMap((policy) => policy?.names ?? []), ...rules.names()];
  const [model] = models ?? [];
  let problem = models ? 'names no gate' : 'names no gate and no ability of any policy';
  let fix = 'Define it, or list it in dynamicAbilities.';
  if (model && policies[0]) {
    problem = `names no ability of ${policies[0].type.name}`;
  } else if (model) {
    problem += `, and ${nameOf(model)} has no policy`;
    fix = missingPolicy(model, rules.policies);
  } else if (models && typeof check.args[0] === 'string') {
    problem += `, and ${quote(check.args[0])} is plain text, which has no policy`;
    fix = 'Bind it with ParamBinding or RouteBindings, or define the gate.';
  }
  throw new Error(`${describe(check)} ${problem}.${suggest(ability, names) || ` ${fix}`}`);
}
