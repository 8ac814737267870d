import type { Binding } from '../../binding/binding.js';
import { isSubmodel, type Model, nameOf } from '../../conditions/model.js';
import type { FieldRules } from '../../gate/fields/field-rules.js';
import type { FieldRule } from '../../gate/rules/fields.decorator.js';
import { enhancersOf } from '../../nest/handlers.js';
import type { Parameter } from '../../nest/parameters.js';
import { quote, quoteAll, suggest } from '../../support/messages.js';
import { type CanChangeOptions, changeOptionsOf } from '../declare/can-change.pipe.js';
import { describe } from '../declare/describe.js';
import type { Handler } from './handlers.js';
import type { PlannedCheck } from './plan-check.js';
import type { Check } from './resource.js';

const READING = new Set(['view', 'viewAny']);

/** One parameter with `CanChange`. */
export interface PlannedChange {
  readonly options: CanChangeOptions;
  readonly name: string | undefined;
  readonly check: PlannedCheck;
  readonly ability: string;
}

/** One ability that a handler checks on a model or a record. */
interface Candidate {
  readonly declared: Check;
  readonly check: PlannedCheck;
  readonly ability: string;
  /** Absent if only the request can tell. */
  readonly models: readonly Model[] | undefined;
}

/** Finds the check of each `CanChange`, and throws if a body that needs one has none. */
export function planChanges(
  handler: Handler,
  declared: readonly Check[],
  checks: readonly PlannedCheck[],
  fields: FieldRules,
): { changes: PlannedChange[]; doubts: string[] } {
  if (
    [handler.method, handler.type].some((target) =>
      enhancersOf('pipes', target).some(changeOptionsOf),
    )
  )
    throw new Error(`CanChange is in @UsePipes. Put it on the body, as in ${example(handler)}.`);
  const isOpen = takesOpenBody(handler, checks);
  if (!isOpen && handler.changing.length === 0) return { changes: [], doubts: [] };

  const { policies } = fields.evaluator.rules;
  const candidates = checks.flatMap((check, at): Candidate[] => {
    // A check may name the policy in place of its model.
    const models = check.models?.flatMap((model) =>
      policies.forModel(model)?.type === model ? policies.forModel(model)!.models : model,
    );
    const names =
      models?.length === 0 ? [] : check.abilities.filter((one) => typeof one === 'string');
    return names.map((ability) => ({ declared: declared[at]!, check, ability, models }));
  });
  const changes = handler.changing.flatMap((parameter) =>
    planChange(parameter, handler, candidates, fields),
  );
  return {
    changes,
    doubts: isOpen ? candidates.flatMap((one) => unchecked(one, handler, fields)) : [],
  };
}

function planChange(
  { source, name, pipes }: Parameter,
  handler: Handler,
  candidates: readonly Candidate[],
  fields: FieldRules,
): PlannedChange[] {
  if (source !== 'payload' || handler.bound.some((one) => one.pipes === pipes))
    throw new Error(`CanChange checks a body. Use it as in ${example(handler)}.`);
  if (pipes.findIndex(changeOptionsOf) < pipes.length - 1)
    throw new Error(
      'a pipe stands after CanChange, and could change what has been checked. Put CanChange last.',
    );
  if (typeof pipes.at(-1) !== 'function')
    throw new Error(
      'Nest creates CanChange. Pass the class or CanChange.with({ … }), without new.',
    );
  const options = changeOptionsOf(pipes.at(-1))!;
  if (options.ability === false) return [];

  const { check, ability, models } = choose(candidates, options.ability, handler);
  const { after } = options;
  const model = after ? models?.find((one) => !fields.isAnswered(after, one)) : undefined;
  if (after && model) {
    const fix =
      suggest(after, fields.evaluator.rules.policies.forModel(model)?.names ?? []) || ' Define it.';
    throw new Error(
      `the option after of CanChange names ${quote(after)}, which is no ability for ${nameOf(model)}.${fix}`,
    );
  }
  return [{ options, name, check, ability }];
}

/** A check that writes comes before one that reads, and the handler's own before an inherited one. */
function choose(
  all: readonly Candidate[],
  wanted: string | undefined,
  { name }: Handler,
): Candidate {
  const preferring = (
    some: readonly Candidate[],
    fits: (one: Candidate) => boolean,
  ): readonly Candidate[] => (some.some(fits) ? some.filter(fits) : some);
  const named = all.filter(({ ability }) => wanted === undefined || ability === wanted);
  const isOwn = ({ declared }: Candidate): boolean =>
    declared.place.endsWith(`.${name}`) || declared.isMapped === true;
  const fitting = preferring(
    preferring(named, ({ ability }) => !READING.has(ability)),
    isOwn,
  );
  if (fitting.length === 1) return fitting[0]!;

  const abilities = [...new Set(all.map(({ ability }) => ability))];
  if (all.length === 0)
    throw new Error(
      "CanChange finds no check on a model or a record. Add one, such as @Can('update', 'post').",
    );
  if (fitting.length === 0)
    throw new Error(
      `the option ability of CanChange names ${quote(wanted!)}, but the handler checks ${quoteAll(abilities)}.${suggest(wanted!, abilities)}`,
    );
  const fix =
    new Set(fitting.map(({ ability }) => ability)).size > 1
      ? `Choose one, as in CanChange.with({ ability: ${quote(fitting.at(-1)!.ability)} }).`
      : 'Write CanChange.with({ ability: false }), and call gate.authorizeChanges() in the handler.';
  throw new Error(
    `CanChange could belong to ${[...new Set(fitting.map(({ declared }) => describe(declared)))].join(' or ')}. ${fix}`,
  );
}

/** Whether a handler takes a body, or a part of one, that is neither checked nor a record's key. */
function takesOpenBody(
  { kind, method, parameters, bound, changing }: Handler,
  checks: readonly PlannedCheck[],
): boolean {
  // Without decorators, Nest passes a message's data all the same.
  if (parameters.length === 0 && kind !== 'http')
    return (method as Function).length > (kind === 'message' || kind === 'event' ? 0 : 1);
  const paramsOf = (binding: Binding | undefined): string[] =>
    binding ? [binding.param, ...paramsOf(binding.parent)] : [];
  const keys =
    kind === 'http'
      ? []
      : checks.flatMap(({ args }) => args.flatMap(({ binding }) => paramsOf(binding)));
  return parameters.some(
    (one) =>
      one.source === 'payload' &&
      !bound.includes(one) &&
      !changing.includes(one) &&
      !keys.includes(one.name!),
  );
}

/** Throws if the body would get past a field rule. If past a restriction, that is a doubt. */
function unchecked(
  { declared, ability, models }: Candidate,
  handler: Handler,
  fields: FieldRules,
): string[] {
  const fix = `Write ${example(handler)}, or CanChange.with({ ability: false }) if it changes nothing.`;
  const [rule] = ability === 'view' ? [] : rulesFor(ability, models, fields);
  if (rule)
    throw new Error(
      `it takes a body that nothing checks, but ${rule.source} guards fields of ${describe(declared)}. ${fix}`,
    );

  const { restrictions } = fields.evaluator.rules;
  const model =
    (ability === 'create' || ability === 'update') &&
    models?.find((one) => restrictions.covers(one));
  if (!model) return [];
  return [
    `${nameOf(model)} is restricted, but the body of ${describe(declared)} could put a record outside the restriction. ${fix}`,
  ];
}

/** A subclass's rules count too, as the record may be one. */
function rulesFor(
  ability: string,
  models: readonly Model[] | undefined,
  fields: FieldRules,
): FieldRule[] {
  if (fields.all().length === 0) return [];
  const subclasses = fields
    .guardedModels()
    .filter((one) => models?.some((model) => isSubmodel(one, model)) ?? true);
  return [...(models ?? []), ...subclasses].flatMap((model) => fields.coverage(model).of(ability));
}

function example({ kind, transport }: Handler): string {
  return `${kind === 'http' ? '@Body' : transport.decorator}(CanChange)`;
}
