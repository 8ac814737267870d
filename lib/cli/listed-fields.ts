import { entityType } from '../binding/binder.js';
import { optionsOfPipe } from '../binding/param-binding.pipe.js';
import { isModel, type Model, nameOf } from '../conditions/model.js';
import { fieldRulesOf, fieldsOf } from '../gate/rules/fields.decorator.js';
import { claimsOf, usedPolicy } from '../gate/rules/policy.decorator.js';
import { type Modules, providersOf } from '../nest/container.js';
import { changeOptionsOf } from '../routes/declare/can-change.pipe.js';
import { show } from '../routes/declare/describe.js';
import { isRecordOf } from '../routes/declare/record-of.js';
import type { Handler } from '../routes/plan/handlers.js';
import type { Check } from '../routes/plan/resource.js';
import { type Class, lineageOf } from '../support/classes.js';
import { isSameName } from '../support/messages.js';

/** A field rule that binds a route's check. */
export interface ListedFieldRule {
  rule: string;
  ability: string;
  fields: string[] | { except: string[] };
}

/** The policies that an app provides, and that have field rules. */
export function guardingPolicies(modules: Modules): Class[] {
  const classes = providersOf(modules).flatMap(({ declaredClass }) => declaredClass ?? []);
  return [...new Set(classes)].filter((type) => fieldRulesOf(type).length > 0);
}

/** The field rules of a handler's checks, as far as the code shows their models. */
export function fieldRulesFor(
  handler: Handler,
  checks: readonly Check[],
  policies: readonly Class[],
): ListedFieldRule[] {
  return checks.flatMap((check) => {
    const subject = subjectOf(check, handler);
    const lineage =
      typeof subject === 'function' ? lineageOf(subject) : isModel(subject) ? [subject] : [];
    const names = typeof subject === 'string' ? [subject] : lineage.map(nameOf);
    const isNamed = (claim: Model | string): boolean =>
      names.some((name) => isSameName(name, typeof claim === 'string' ? claim : nameOf(claim)));
    const own = policies.filter((type) => claimsOf(type).some(isNamed));
    const rules = new Set(
      [...own, ...lineage.flatMap((model) => usedPolicy(model) ?? [])].flatMap(fieldRulesOf),
    );
    return [...rules].flatMap((rule) =>
      rule.abilities
        .filter((ability) => check.abilities.includes(ability))
        .map((ability) => ({ rule: rule.source, ability, fields: fieldsOf(rule) })),
    );
  });
}

/** Each parameter with `CanChange`, such as `@Body(CanChange)`. */
export function changesOf({ changing, kind, transport }: Handler): string[] {
  return changing.map(({ name, pipes }) => {
    const options = Object.entries(pipes.map(changeOptionsOf).find(Boolean)!).map(
      ([key, value]) => `${key}: ${show(value)}`,
    );
    const pipe = options.length > 0 ? `CanChange.with({ ${options.join(', ')} })` : 'CanChange';
    return `${kind === 'http' ? '@Body' : transport.decorator}(${name ? `${show(name)}, ` : ''}${pipe})`;
  });
}

/** A check's model, or else the name of its parameter, which is mostly that of an entity. */
function subjectOf({ args: [first], record }: Check, { bound }: Handler): unknown {
  if (record) return record.model;
  if (isRecordOf(first)) return first.model;
  const parameter = bound.find(({ name }) => name === first);
  return (
    parameter?.pipes.map(optionsOfPipe).find(Boolean)?.entity ??
    entityType(parameter?.type) ??
    first
  );
}
