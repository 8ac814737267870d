import type { Origin } from '../../calls/ambient.js';
import { canonical, isModel, isSubmodel, type Model } from '../../conditions/model.js';
import type { Outline, Outlines } from '../../conditions/outline.js';
import { lineageOf } from '../../support/classes.js';
import { hasFields } from '../../support/data.js';
import { Doubts } from '../../support/doubts.js';
import { andThen, isObject, isThenable, type MaybePromise } from '../../support/maybe-promise.js';
import { kindOf, quote, suggest } from '../../support/messages.js';
import { uncopied } from '../evaluator/copies.js';
import type { Evaluator } from '../evaluator/evaluator.js';
import { type FieldRule, isFieldsUsed } from '../rules/fields.decorator.js';
import { assertSettled } from '../rules/policies.js';
import { CLASS_ABILITIES } from '../rules/policy-rules.js';
import { modelNamedBy } from '../rules/restrictions.js';
import { Coverage } from './coverage.js';

/** What a check on fields is about. */
export interface Subject {
  readonly model: Model;
  /** Absent for the class. */
  readonly record: object | undefined;
  /** The arguments of the check itself. */
  readonly args: readonly unknown[];
}

/** An app's field rules, and what the work on fields needs of the rest. */
export class FieldRules {
  /** For what a client can cause, or what follows a write. No error even under `strict`. */
  readonly warnings = new Doubts(false, 'Further such warnings are not logged.');
  private coverages = new WeakMap<Model, Map<Outline | undefined, Coverage>>();

  constructor(
    readonly evaluator: Evaluator,
    readonly outlines: Outlines,
    /** For calls, and not for the set-up. */
    readonly doubts: Doubts,
    /** The option `redactResponses`. */
    readonly redactsResponses: boolean | undefined,
  ) {}

  /** Every field rule of the app. */
  all(): FieldRule[] {
    if (!isFieldsUsed()) return [];
    return this.evaluator.rules.policies.all().flatMap(({ fieldRules }) => fieldRules);
  }

  /** The models that the app is known to have, and that have field rules. */
  guardedModels(): Model[] {
    if (!isFieldsUsed()) return [];
    const { policies } = this.evaluator.rules;
    const models = new Set([...policies.entityModels(), ...policies.namedModels()].map(canonical));
    return [...models].filter((model) => this.rulesOf(model).length > 0);
  }

  /** A model's own field rules and its ancestors', whichever policy answers for it. */
  rulesOf(model: Model): FieldRule[] {
    const { policies } = this.evaluator.rules;
    const key = canonical(model);
    const lineage = typeof key === 'function' ? lineageOf(key) : [key];
    const [own, ...others] = new Set(lineage.flatMap((one) => policies.forModel(one) ?? []));
    for (const other of others) own!.borrowFieldRules(other);
    return [...new Set([own, ...others].flatMap((policy) => policy?.fieldRules ?? []))];
  }

  /** `outline` is by default that of a database that the app provides. */
  coverage(model: Model, outline = this.outlines.provided(model)): Coverage {
    let known = this.coverages.get(model);
    if (!known) this.coverages.set(model, (known = new Map()));
    let coverage = known.get(outline);
    if (!coverage) {
      coverage = new Coverage(model, this.rulesOf(model), outline);
      coverage.verify();
      // Only the latest, as an app may open a data source for each tenant.
      known.clear();
      known.set(outline, coverage);
    }
    return coverage;
  }

  /** The coverage of a model in whichever database a call belongs to. */
  locate(
    model: Model,
    record: object | undefined,
    origin: Origin | undefined,
  ): MaybePromise<Coverage> {
    const { outlines } = this;
    const outline = (record && outlines.ofRecord(record)) ?? outlines.locate(model, origin);
    return andThen(outline, (found) => this.coverage(model, found));
  }

  /** The model of a record, also of a plain row that the store has loaded. */
  modelOf(record: object): Model | undefined {
    return (
      this.evaluator.rules.policies.modelOf(record) ?? this.outlines.ofRecord(record)?.table.model
    );
  }

  /** The arguments of a check on a record. A plain row needs its model before it. */
  argsOf(model: Model, record: object): unknown[] {
    return this.evaluator.rules.policies.modelOf(record) ? [record] : [model, record];
  }

  /** What the arguments of a check are about. Absent if it is neither a model nor a record. */
  subjectOf(ability: string, given: readonly unknown[]): Subject | undefined {
    const { rules } = this.evaluator;
    const args = given.map(uncopied);
    const [first] = args;
    if (!isModel(first)) {
      const model = isObject(first) && !isThenable(first) && this.modelOf(first);
      if (!model) return undefined;
      return { model, record: first, args: [...this.argsOf(model, first), ...args.slice(1)] };
    }
    const rule = rules.find(ability, args);
    const model = modelNamedBy(first, rule);
    const record = CLASS_ABILITIES.has(ability)
      ? undefined
      : rules.restrictions.recordIn(args, rule);
    if (!model) return undefined;
    const own = record && this.modelOf(record);
    return { model: own && isSubmodel(own, model) ? own : model, record, args };
  }

  /** As `subjectOf`, for a method of the gate. */
  subjectFor(method: string, ability: unknown, args: readonly unknown[]): Subject {
    if (typeof ability !== 'string')
      throw new TypeError(
        `gate.${method}() takes an ability's name first, not ${kindOf(ability)}.`,
      );
    assertSettled(args[0]);
    const subject = this.subjectOf(ability, args);
    if (subject) return subject;
    const kind = hasFields(args[0]) ? 'a plain object, which has no policy' : kindOf(args[0]);
    throw new TypeError(`gate.${method}() takes a record or its class, not ${kind}.`);
  }

  /** Whether a rule of the app answers an ability, so that asking is no mistake. */
  isAnswered(ability: string, model: Model): boolean {
    const { rules, unknown } = this.evaluator;
    return rules.candidates(ability, [model])[0] !== undefined || unknown.isDynamic(ability);
  }

  /** Reports a wrong set-up, once every policy has been built. */
  verify(): void {
    const { rules, unknown } = this.evaluator;
    this.coverages = new WeakMap();
    const all = this.all();
    if (all.length === 0) return;
    for (const policy of rules.policies.all()) {
      for (const { source, method, abilities } of policy.fieldRules) {
        if (!policy.names.includes(method))
          throw new Error(
            `${source}: @Fields is not on an ability. Move it to a method that answers yes or no.`,
          );
        const stray = abilities.find(
          (one) => !policy.find(one) && !rules.has(one) && !unknown.isDynamic(one),
        );
        if (stray === undefined) continue;
        const fix = suggest(stray, policy.names) || ' Add that method.';
        throw new Error(
          `${source}: @Fields names ${quote(stray)}, which is no ability of ${policy.type.name}.${fix}`,
        );
      }
    }
    for (const model of this.guardedModels()) this.coverage(model);

    const hiding = all.find(({ abilities }) => abilities.includes('view'));
    if (!hiding || this.redactsResponses !== undefined) return;
    throw new Error(
      `${hiding.source} hides fields, but nothing takes them out of responses. ` +
        'Set redactResponses: true in AuthorizationModule, or false if the app calls gate.redact() itself.',
    );
  }
}
