import { canonical, isModel, isSubmodel, type Model, nameOf } from '../../conditions/model.js';
import type { Store } from '../../conditions/store.js';
import { classOf } from '../../support/classes.js';
import type { Doubts } from '../../support/doubts.js';
import { isObject } from '../../support/maybe-promise.js';
import { assertKnownOptions, kindOf } from '../../support/messages.js';
import { Decision } from '../answers/decision.js';
import type { RuleOptions } from '../answers/gate.js';
import type { Policies } from './policies.js';
import { CLASS_ABILITIES } from './policy-rules.js';
import { asFunction, type Callable, type Rule, type Step, step, type Subjected } from './rule.js';

interface Restriction {
  readonly models: readonly Model[];
  readonly source: string;
  readonly allowGuest: boolean;
  readonly rule: Callable;
}

/** Has no status, so that a route answers 401. */
const NO_GUESTS = Decision.deny();
const NO_MODELS: readonly Model[] = [];

/** What narrows every ability of some models, before any hook or rule has a say. */
export class Restrictions {
  isEmpty = true;
  private all: readonly Restriction[] = [];
  private byModel = new WeakMap<Model, readonly Restriction[]>();
  private behind = new WeakMap<Model, readonly Model[]>();
  private isStarted = false;

  constructor(
    private readonly policies: Policies,
    private readonly store: Store,
    private readonly doubts: Doubts,
  ) {}

  add(given: unknown, rule: unknown, options: RuleOptions = {}): () => void {
    const models: unknown[] = [given].flat();
    if (models.length === 0 || !models.every(isModel)) {
      const kind = kindOf(models.length > 0 ? models.find((one) => !isModel(one)) : given);
      throw new TypeError(
        `gate.restrict() takes a model or several, not ${kind}. Look for a circular import.`,
      );
    }
    assertKnownOptions('gate.restrict()', options, ['allowGuest']);
    const policy = models.find(
      (one) => typeof one === 'function' && this.policies.all().some(({ type }) => type === one),
    );
    if (policy)
      throw new TypeError(
        `gate.restrict() was given ${nameOf(policy)}, a policy. Give it the model.`,
      );
    const added: Restriction = {
      models: models.map(canonical),
      source: `restriction of ${models.map(nameOf).join(', ')}`,
      allowGuest: options.allowGuest === true,
      rule: asFunction(rule, 'A restriction'),
    };
    this.set([...this.all, added]);
    // Under strict this throws, and the restriction stays: without it more would be allowed.
    if (this.isStarted) this.verify();
    return () => this.set(this.all.filter((one) => one !== added));
  }

  /** Whether a model has a restriction, of its own or from an ancestor. */
  covers(model: Model): boolean {
    return this.of(model).length > 0;
  }

  /** Whether `a` has a restriction that `b` lacks. */
  exceed(a: Model, b: Model): boolean {
    return this.of(a).some((one) => !this.of(b).includes(one));
  }

  refusesGuests(model: Model): boolean {
    return this.of(model).some(({ allowGuest }) => !allowGuest);
  }

  /** The steps that a check with these arguments begins with. */
  stepsFor(args: readonly unknown[], rule: Rule | undefined): Step[] {
    const [first, second] = args;
    const models = isModel(first) ? this.modelsBehind(first) : NO_MODELS;
    if (models.length === 0) return this.stepsAbout(args, rule);
    // To name a policy is to name each of its models, unless the record tells which is its own.
    const type = isObject(second) && (this.store.modelOf(second) ?? classOf(second));
    const own = models.filter((model) => isModel(type) && isSame(type, model));
    return (own.length > 0 ? own : models).flatMap((model) =>
      this.stepsAbout(args.with(0, model), rule),
    );
  }

  /** The models of a policy class, and none for any other. */
  private modelsBehind(named: Model): readonly Model[] {
    const policy = this.policies.forModel(named);
    if (policy?.type !== named) return NO_MODELS;
    let found = this.behind.get(named);
    if (!found) {
      const restricted = this.all.flatMap(({ models }) => models);
      found = this.policies.modelsOf(policy, restricted);
      // Its model may extend a restricted class, and nothing lists a class's subclasses.
      if (found.length === 0 && restricted.some((one) => typeof one === 'function')) {
        this.doubts.report(
          `A check names ${nameOf(named)}, whose model is not known, so no restriction applies to it. ` +
            'Name its model, as in @Policy(TheModel).',
        );
      }
      this.behind.set(named, found);
    }
    return found;
  }

  private stepsAbout(args: readonly unknown[], rule: Rule | undefined): Step[] {
    const [first] = args;
    const named = isModel(first) ? modelNamedBy(first, rule) : undefined;
    const record = this.recordIn(args, rule);
    // A plain object after `create` is what a record may be made from, not the record.
    const isDraft =
      named && CLASS_ABILITIES.has(rule?.policy?.method ?? '') && !isOf(record, named);
    const subject = record && !isDraft ? { record, named } : undefined;
    const own = new Set([
      ...(subject ? this.ofRecord(subject.record) : []),
      ...(named ? this.of(named) : []),
    ]);
    const steps = [...own].map((one) => stepOf(one, subject));

    for (const further of args.slice(isModel(first) || record ? 1 : 0).flat()) {
      if (!isObject(further) || further === subject?.record || isModel(further)) continue;
      for (const one of this.ofRecord(further))
        steps.push(stepOf(one, { record: further, named: undefined }));
    }
    return steps;
  }

  /** The record that a check is about. After a class, another model's record is a further argument. */
  recordIn(args: readonly unknown[], rule: Rule | undefined): object | undefined {
    const named = isModel(args[0]) ? modelNamedBy(args[0], rule) : undefined;
    const record = args[isModel(args[0]) ? 1 : 0];
    if (!isObject(record) || Array.isArray(record) || isModel(record)) return undefined;
    const type = this.store.modelOf(record) ?? classOf(record);
    if (!named || !isModel(type) || type === Object || isSame(type, named)) return record;
    const policy = this.policies.forModel(type);
    if (policy) return policy === this.policies.forModel(named) ? record : undefined;
    return this.covers(type) || this.store.models().includes(type) ? undefined : record;
  }

  /** Tells of a policy that answers for several models, of which only some are restricted. */
  verify(): void {
    this.isStarted = true;
    this.behind = new WeakMap();
    for (const { type, models } of this.policies.all()) {
      const [restricted, open] = [true, false].map((is) =>
        models.find((one) => this.covers(one) === is),
      );
      if (!restricted || !open) continue;
      this.doubts.report(
        `${type.name} answers for ${nameOf(restricted)} and ${nameOf(open)}, but only ${nameOf(restricted)} is restricted. ` +
          `Write gate.restrict([${models.map(nameOf).join(', ')}], …).`,
      );
    }
  }

  private set(all: readonly Restriction[]): void {
    this.all = all;
    this.isEmpty = all.length === 0;
    this.byModel = new WeakMap();
    this.behind = new WeakMap();
  }

  private of(model: Model): readonly Restriction[] {
    let found = this.byModel.get(model);
    if (!found) {
      found = this.all.filter(({ models }) => models.some((one) => isSame(model, one)));
      this.byModel.set(model, found);
    }
    return found;
  }

  private ofRecord(record: object): readonly Restriction[] {
    const model = this.store.modelOf(record) ?? classOf(record);
    return isModel(model) ? this.of(model) : [];
  }
}

/** A check may name the policy in place of its model. */
export function modelNamedBy(subject: Model, rule: Rule | undefined): Model | undefined {
  return subject === rule?.policy?.type ? rule.policy.model : subject;
}

/** Whether a model is another or extends it. TypeORM itself tells schemas apart by name. */
function isSame(model: Model, of: Model): boolean {
  const areSchemas = typeof model === 'object' && typeof of === 'object';
  return isSubmodel(model, of) || (areSchemas && nameOf(model) === nameOf(of));
}

function isOf(record: object | undefined, model: Model): boolean {
  const type = canonical(model);
  return typeof type === 'function' && record instanceof type;
}

function stepOf({ source, allowGuest, rule }: Restriction, subject: Subjected | undefined): Step {
  const run: Step['run'] = (user, ability) =>
    user === null && !allowGuest ? NO_GUESTS : rule(user, ability);
  return step(source, true, 'restriction', null, run, subject);
}
