import { entityType } from '../../binding/binder.js';
import type { Binding } from '../../binding/binding.js';
import { routeKeyOf } from '../../binding/route-key.decorator.js';
import { areRelated, notConverted } from '../../binding/taken-as.js';
import { isModel, nameOf } from '../../conditions/model.js';
import { missingRecord } from '../../gate/rules/policy-rules.js';
import { RECORD_ABILITIES } from '../../gate/rules/subjects.js';
import { isSameName, quote } from '../../support/messages.js';
import { describe, FROM_REQUEST } from '../declare/describe.js';
import { isRecordOf } from '../declare/record-of.js';
import type { PlanContext, PlannedCheck } from './plan-check.js';
import type { Check } from './resource.js';

/** What works in a handler's set-up but may not be meant, each as a sentence with its fix. */
export function doubtsAbout(
  checks: readonly Check[],
  planned: readonly PlannedCheck[],
  context: PlanContext,
): string[] {
  const used = planned.flatMap(({ args }) => args.flatMap(({ binding }) => binding ?? []));
  const bindings = new Set([...context.taken, ...used].flatMap(withAncestors));
  return [
    ...liftedTooMuch(context),
    ...otherClass(context),
    ...namedTwice(context),
    ...checks.flatMap((check, index) => [
      ...(check.doubt ? [check.doubt] : []),
      ...noRecord(check, planned[index]!, context),
      ...otherKey(check, planned[index]!, context),
    ]),
    ...[...bindings].flatMap((binding) => optionalParent(binding, context)),
    ...[...bindings].flatMap(unscoped),
  ];
}

function withAncestors(binding: Binding): Binding[] {
  return binding.parent ? [binding, ...withAncestors(binding.parent)] : [binding];
}

/** A skip that is there to replace a resource's mapping takes every other inherited check with it. */
function liftedTooMuch({ handler: { lifted, hasOwnCheck, name } }: PlanContext): string[] {
  const resource = lifted.find((check) => check.decorator === 'AuthorizeResource');
  const others = lifted.filter((check) => check.decorator !== 'AuthorizeResource');
  if (!hasOwnCheck || !resource || others.length === 0) return [];
  const names = others.map((check) => `${describe(check)} of ${check.place}`).join(' and ');
  return [
    `@SkipAuthorization() lifts not only the mapping of @AuthorizeResource, but also ${names}. ` +
      `Remove it, and write @AuthorizeResource(${nameOf(resource.model)}, { except: [${quote(name)}] }).`,
  ];
}

/** The handler is given another class than it declares. */
function otherClass({ handler, binder }: PlanContext): string[] {
  return handler.bound.flatMap(({ name, type, pipes }) => {
    const declared = entityType(type);
    if (!declared || name === undefined || pipes.length > 1) return [];
    const { model } = binder.of(name)!;
    return model && !areRelated(model, declared) ? [notConverted(name, declared, model)] : [];
  });
}

function namedTwice({ params, binder }: PlanContext): string[] {
  return params.names
    .filter((name) => params.isInHost(name) && binder.isInUse(name))
    .map(
      (name) =>
        `${quote(name)} is a parameter of the host and of the path, and the path's hides the other. Rename one of them.`,
    );
}

function unscoped({ param, unlinked, beside }: Binding): string[] {
  if (beside !== undefined) {
    return [
      `scopeBindings does not tie the record of ${param} to ${quote(beside)}, so it may belong to another. ` +
        `Give recordOf() the option parent: ${quote(beside)}, or parent: false if it need not belong to it.`,
    ];
  }
  if (unlinked === undefined) return [];
  return [
    `scopeBindings cannot tie ${quote(param)} to the subdomain ${quote(unlinked)}, as no relation links them or a function finds ${quote(param)}, ` +
      "so it is found under every subdomain. Give the way as relation: 'project.team', or set parent: false and check the link yourself.",
  ];
}

/** A method that takes a record gets none, or gets the text of its key. */
function noRecord(check: Check, { args }: PlannedCheck, { evaluator }: PlanContext): string[] {
  const [model, param] = check.args;
  if (!isModel(model)) return [];
  return check.abilities.flatMap((ability) => {
    const [rule] = evaluator.rules.candidates(ability, [model]);
    if (!rule?.policy || typeof ability !== 'string') return [];
    const { source } = rule.steps.at(-1)!;
    if (check.args.length === 1)
      return rule.needsRecord ? [`${describe(check)} can only fail. ${missingRecord(source)}`] : [];
    if (typeof param !== 'string' || args[1]!.binding || model === rule.policy.type) return [];
    const name = nameOf(model);
    const isKey = ['id', 'uuid', 'slug'].some(
      (key) => isSameName(param, key) || isSameName(param, name + key),
    );
    if (!RECORD_ABILITIES.has(source.split('.').at(-1)!) && !(rule.needsRecord && isKey)) return [];
    evaluator.subjects.toldOfText(source);
    return [
      `${describe(check)} gives ${source} the text of ${quote(param)}, not a record. ` +
        `Write recordOf(${name}, ${quote(param)}) in place of both. If it takes text, put ${rule.policy.type.name} in place of ${name}.`,
    ];
  });
}

/** The check would go by `@RouteKey()`, and the handler, which keeps the text, by the primary key. */
function otherKey(check: Check, { args }: PlannedCheck, { taken }: PlanContext): string[] {
  if (!check.record && !check.args.some(isRecordOf)) return [];
  return args.flatMap(({ binding }) => {
    if (!binding || typeof binding.source === 'function' || taken.includes(binding)) return [];
    const { options, target } = binding.source;
    const key = routeKeyOf(target.model);
    if (key === undefined || options.key !== undefined) return [];
    const primary = binding.source.primaryKey();
    if (primary.includes(key)) return [];
    const name = nameOf(target.model);
    const param = binding.param.split('.').at(-1)!;
    const isUnnamed = binding.param === FROM_REQUEST;
    const isLikeKey = primary.some(
      (one) => isSameName(param, one) || isSameName(param, name + one),
    );
    if (!isUnnamed && !isLikeKey) return [];
    const cause = isUnnamed ? `${FROM_REQUEST} may give` : `${quote(binding.param)} is named like`;
    const withKey = `{ key: ${quote(primary[0] ?? key)} }`;
    const fix = check.record
      ? `bindings.model(${quote(binding.param)}, ${name}, ${withKey}), or take the record with ParamBinding`
      : `the option key of recordOf() or ParamBinding, as in ${withKey}`;
    return [
      `${describe(check)} finds its record by ${quote(key)}, the @RouteKey() of ${name}, but ${cause} ` +
        `its primary key. Say which the handler goes by, with ${fix}.`,
    ];
  });
}

function optionalParent({ param, parent, outer }: Binding, { params }: PlanContext): string[] {
  if (!parent || !params.mayLack(parent.param, param)) return [];
  // A URL with no bound parameter before this one is not nested, and needs no parent.
  if (outer?.every((name) => !params.mayLack(parent.param, name))) return [];
  return [
    `${quote(param)} belongs to ${quote(parent.param)}, which is optional, so a URL without it is always a 404. ` +
      'Give each path its own handler.',
  ];
}
