import { isModel, isSubmodel, type Model, nameOf } from '../../conditions/model.js';
import { classOf } from '../../support/classes.js';
import type { Doubts } from '../../support/doubts.js';
import { isObject } from '../../support/maybe-promise.js';
import { kindOf } from '../../support/messages.js';
import type { Policies } from './policies.js';
import { CLASS_ABILITIES } from './policy-rules.js';
import type { Rule } from './rule.js';

/** A resource's abilities that are about one record. */
export const RECORD_ABILITIES = new Set(['view', 'update', 'delete', 'restore', 'forceDelete']);

/** Tells where a class picks the policy, and what follows it is not one of its records. */
export class Subjects {
  /** The rules that startup has already named as being given text. */
  private readonly told = new Set<string>();

  constructor(
    private readonly policies: Policies,
    private readonly doubts: Doubts,
  ) {}

  toldOfText(source: string): void {
    this.told.add(source);
  }

  inspect({ policy }: Rule, args: readonly unknown[]): void {
    const model = args[0];
    const subject = args[1];
    // To name the policy itself is to say that this is meant.
    if (!policy || !isModel(model) || model === policy.type) return;
    const type = isObject(subject) ? classOf(subject) : undefined;
    if (type !== model && type !== Object) this.question(policy, model, subject);
  }

  private question(policy: NonNullable<Rule['policy']>, model: Model, subject: unknown): void {
    const isAboutRecord = RECORD_ABILITIES.has(policy.method);
    const source = `${policy.type.name}.${policy.method}`;
    const otherwise = (): string =>
      `If that is meant, put ${policy.type.name} in place of ${nameOf(model)}.`;

    if (!isObject(subject) || Array.isArray(subject)) {
      if (!isAboutRecord || subject === undefined || subject === null) return;
      const isList = Array.isArray(subject);
      if (!isList && this.told.has(source)) return;
      const fix = isList
        ? 'Check several with gate.abilities().'
        : `Load it first, or on a route write recordOf(${nameOf(model)}, …).`;
      this.doubts.report(
        `${source} is about one record, but is given ${kindOf(subject)}. ${fix} ${otherwise()}`,
      );
      return;
    }

    const type = classOf(subject);
    if (typeof type !== 'function') return;
    if (CLASS_ABILITIES.has(policy.method) || !(isAboutRecord || isSubmodel(type, model))) return;
    const own = this.policies.forModel(type)?.type;
    if (!own || own === policy.type) return;
    this.doubts.report(
      `${source} answers for a record of ${type.name}, whose own policy is ${own.name}, because the check names ${nameOf(model)}. ` +
        `Pass the record alone. ${otherwise()}`,
    );
  }
}
