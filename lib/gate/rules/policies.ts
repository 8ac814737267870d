import { isPending } from '../../calls/pending-user.js';
import { canonical, isModel, type Model, nameOf } from '../../conditions/model.js';
import type { Store } from '../../conditions/store.js';
import { type Class, classOf, lineageOf } from '../../support/classes.js';
import type { Doubts } from '../../support/doubts.js';
import { isObject, isThenable } from '../../support/maybe-promise.js';
import type { Instances } from './instances.js';
import {
  claimsOf,
  isFor,
  modelsOfPolicy,
  modelsUsingPolicies,
  usedPolicy,
} from './policy.decorator.js';
import { PolicyRules } from './policy-rules.js';
import type { Rule } from './rule.js';
import { Unregistered } from './unregistered.js';

interface Lookup {
  readonly ability: string;
  readonly type: unknown;
  readonly prototype: object;
  readonly rule: Rule | undefined;
}

const NO_LOOKUP: Lookup = { ability: '', type: Object, prototype: {}, rule: undefined };

/** Which policy answers for a subject. */
export class Policies {
  readonly unregistered: Unregistered;
  private isComplete = false;
  private declared: Class[] | undefined;
  private readonly built = new Map<Class, PolicyRules>();
  /** By a record's prototype, or by a model. */
  private found = new WeakMap<object, PolicyRules | null>();
  /** The rule that was looked up last, which a loop over records asks for again. Never an answer. */
  private last = NO_LOOKUP;

  constructor(
    private readonly listed: readonly Class[],
    private readonly instances: Instances,
    private readonly store: Store,
    private readonly doubts: Doubts,
  ) {
    this.unregistered = new Unregistered(doubts);
  }

  /** The rule that the subject's policy has for an ability. */
  find(ability: string, args: readonly unknown[]): Rule | undefined {
    const subject = args[0];
    const { last } = this;
    // Reading `constructor` lets V8 fold the call after it. Alone it is not enough, as a
    // request's body could have set it.
    return ability === last.ability &&
      typeof subject === 'object' &&
      subject !== null &&
      subject.constructor === last.type &&
      Object.getPrototypeOf(subject) === last.prototype
      ? last.rule
      : this.lookUp(ability, args);
  }

  private lookUp(ability: string, args: readonly unknown[]): Rule | undefined {
    const subject = args[0];
    if (typeof subject === 'object' && subject !== null) {
      const prototype = Object.getPrototypeOf(subject) as object;
      const policy = this.found.get(prototype);
      const rule = policy?.find(ability)?.ofRecord;
      if (rule) this.last = { ability, type: subject.constructor, prototype, rule };
      if (policy) return rule;
    }
    return this.forArgs(args)?.find(ability)?.[isModel(subject) ? 'ofModel' : 'ofRecord'];
  }

  /** The policy for a check's arguments: a record, or a model and then perhaps a row. */
  forArgs(args: readonly unknown[]): PolicyRules | null {
    const subject = args[0];
    if (isModel(subject)) {
      // The class picks the policy, whose rule would find every property of such a row unset.
      if (isPending(args[1])) throw unsettled(args[1]);
      return this.forModel(subject);
    }
    return typeof subject === 'object' && subject !== null ? this.forRecord(subject) : null;
  }

  forModel(model: Model): PolicyRules | null {
    let policy = this.found.get(model);
    if (policy === undefined) this.found.set(model, (policy = this.search(canonical(model))));
    return policy;
  }

  /** The model that a subject is, or is a record of. A plain row may have none. */
  modelOf(subject: unknown): Model | undefined {
    if (isModel(subject)) return subject;
    if (!isObject(subject)) return undefined;
    const type = classOf(subject);
    return this.store.modelOf(subject) ?? (type === Object || type === Array ? undefined : type);
  }

  /** Whether each of two models has a policy, and not the same. */
  differ(a: Model, b: Model): boolean {
    const [one, other] = [this.forModel(a), this.forModel(b)];
    return one !== null && other !== null && one !== other;
  }

  /** The entities that have no policy in this app. */
  orphans(): Model[] {
    return this.entityModels().filter((model) => !this.forModel(model));
  }

  entityModels(): Model[] {
    return this.store.models();
  }

  /** The models that policies name, even before those have been built. */
  namedModels(): Model[] {
    return [
      ...this.declaredPolicies().flatMap(modelsOfPolicy),
      ...this.all().flatMap(({ models }) => models),
    ];
  }

  /** The models that a policy is for. A bare `@Policy()` has only a name, to look for among entities and `others`. */
  modelsOf({ type, models }: PolicyRules, others: readonly Model[]): Model[] {
    const claimed = [...this.entityModels(), ...others].filter((model) => isFor(type, model));
    const using = [...modelsUsingPolicies].filter((model) => this.found.get(model)?.type === type);
    return [...new Set([...models, ...claimed, ...using].map(canonical))];
  }

  /** Every policy that could answer for a subject of unknown class. */
  all(): PolicyRules[] {
    return [...this.built.values()];
  }

  /** Builds every policy once all providers exist, which reports a wrong set-up. */
  verify(): void {
    this.isComplete = true;
    this.declared = undefined;
    this.found = new WeakMap();
    this.last = NO_LOOKUP;
    const claimants = new Map<Model | string, Class[]>();
    for (const type of this.declaredPolicies()) {
      for (const claim of claimsOf(type))
        claimants.set(claim, [...(claimants.get(claim) ?? []), type]);
      this.build(type);
    }
    for (const [model, types] of claimants) {
      if (typeof model === 'string') single(model, types);
      else this.forModel(model);
    }
    for (const model of this.entityModels()) this.forModel(model);
    for (const model of modelsUsingPolicies) {
      try {
        this.forModel(model);
      } catch {
        // It may be another app's model. If it is this one's, its first check says what is wrong.
      }
    }
    for (const type of this.listed) this.accountFor(type);
  }

  /** Tells of a listed policy that no model would ever lead to. */
  private accountFor(type: Class): void {
    const isUsed = [...modelsUsingPolicies].some((model) => this.found.get(model)?.type === type);
    if (isUsed || modelsOfPolicy(type).length > 0) return;
    const claim = claimsOf(type).find((one) => typeof one === 'string');
    if (claim === undefined) {
      this.doubts.report(
        `${type.name} is listed in policies, but belongs to no model. Add @Policy(TheModel) to it, or @UsePolicy(${type.name}) to the model.`,
      );
      return;
    }
    // Its model may be a class that is no entity, so only a near miss is a reason for doubt.
    if (this.entityModels().some((model) => this.forModel(model)?.type === type)) return;
    const near = this.orphans()
      .map(nameOf)
      .filter((name) => stemOf(name) === stemOf(claim));
    if (near.length === 0) return;
    this.doubts.report(
      `${type.name} is for a class named ${claim}, and no entity is. Name its model, as in @Policy(${near[0]}).`,
    );
  }

  private forRecord(record: object): PolicyRules | null {
    assertSettled(record);
    const type = classOf(record);
    const policy = typeof type === 'function' && !this.isPolicy(type) ? this.forModel(type) : null;
    if (policy) {
      this.found.set(Object.getPrototypeOf(record) as object, policy);
      return policy;
    }
    const model = this.store.modelOf(record);
    return model ? this.forModel(model) : null;
  }

  private search(subject: Model): PolicyRules | null {
    if (typeof subject === 'function' && this.isPolicy(subject)) return this.build(subject);
    const lineage = typeof subject === 'function' ? lineageOf(subject) : [subject];
    for (const [depth, model] of lineage.entries()) {
      const name = nameOf(model);
      const claiming = this.declaredPolicies().filter((type) => isFor(type, model));
      const used = usedPolicy(model);
      const type = single(name, [...new Set(used ? [used, ...claiming] : claiming)]);
      if (!type) continue;
      // Before every provider exists, a policy may only seem to be missing.
      for (const passed of this.isComplete ? lineage.slice(0, depth) : [])
        this.unregistered.report(passed, type.name);
      return this.build(type, model);
    }
    return null;
  }

  private isPolicy(type: Class): boolean {
    return this.built.has(type) || this.declaredPolicies().includes(type);
  }

  /** `found` is the model that led to it, for a policy that names none. */
  private build(type: Class, found?: Model): PolicyRules {
    const named = modelsOfPolicy(type);
    const models = named.length === 0 && found ? [found] : named;
    const policy = this.built.get(type) ?? new PolicyRules(type, models, this.instances);
    this.built.set(type, policy);
    return policy;
  }

  private declaredPolicies(): Class[] {
    return (this.declared ??= [
      ...new Set([
        ...this.listed,
        ...this.instances.classes().filter((type) => claimsOf(type).length > 0),
      ]),
    ]);
  }
}

/** What `Post`, `Posts` and `PostEntity` have in common. */
export function stemOf(name: string): string {
  return name
    .replace(/(Entity|Model|Schema)$/, '')
    .replace(/(ies|es|[sye])$/, '')
    .toLowerCase();
}

function single(model: string, policies: readonly Class[]): Class | undefined {
  if (policies.length < 2) return policies[0];
  const names = policies.map(({ name }) => name).join(' and ');
  throw new Error(
    `${model} has more than one policy: ${names}. Only one can answer, so merge them or remove one.`,
  );
}

export function assertSettled(subject: unknown): void {
  if (isThenable(subject)) throw unsettled(subject);
}

function unsettled(subject: unknown): Error {
  const kind = isThenable(subject) ? 'a promise' : 'an Observable';
  return new TypeError(`The subject of a check is ${kind}. Await the record first.`);
}
