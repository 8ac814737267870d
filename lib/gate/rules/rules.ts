import type { Model } from '../../conditions/model.js';
import { type Class, classOf, methodsOf } from '../../support/classes.js';
import { kindOf, quote } from '../../support/messages.js';
import {
  type Ability,
  type Gate,
  type GateClass,
  isGate,
  isGateClass,
  type RuleOptions,
} from '../answers/gate.js';
import { allowsGuest } from './allow-guest.decorator.js';
import type { Instances } from './instances.js';
import { assertSettled, type Policies } from './policies.js';
import type { Restrictions } from './restrictions.js';
import { asFunction, type Chain, type Rule, type Step, step } from './rule.js';

type Hooks = Readonly<Record<'before' | 'after', readonly Step[]>>;

/** An app's gates, hooks and policies, and the steps that they give a check. */
export class Rules {
  private readonly gates = new Map<string, Rule>();
  private readonly gateClasses = new Map<GateClass, Rule>();
  private readonly gateInstances = new Map<GateClass, () => Gate>();
  private readonly gateNames = new Map<unknown, string>();
  private readonly unanswered: Rule = { steps: [], chain: undefined };
  /** Replaced and never changed, so a running check keeps the hooks that it began with. */
  private hooks: Hooks = { before: [], after: [] };

  constructor(
    readonly policies: Policies,
    private readonly instances: Instances,
    readonly restrictions: Restrictions,
  ) {}

  define(name: string, rule: unknown, options: RuleOptions = {}): void {
    if (typeof name !== 'string' || name === '') {
      throw new TypeError(
        `A gate's name is text that is not empty, but gate.define() was given ${kindOf(name)}.`,
      );
    }
    const allowGuest = options.allowGuest === true;
    for (const [gate, known] of this.gateNames) if (known === name) this.gateNames.delete(gate);
    if (isGateClass(rule) || isGate(rule)) {
      this.gates.set(name, this.classRule(rule, allowGuest));
      if (!this.gateNames.has(rule)) this.gateNames.set(rule, name);
    } else {
      const call = asFunction(rule, `The gate ${quote(name)}`);
      const run: Step['run'] = (user, _ability, args) => call(user, ...args);
      this.gates.set(name, {
        steps: [step(`gate ${quote(name)}`, allowGuest, 'rule', call, run)],
        chain: undefined,
      });
    }
  }

  hook(when: 'before' | 'after', hook: unknown, options: RuleOptions = {}): () => void {
    const call = asFunction(hook, `A ${when} hook`);
    const source = `${when} hook ${call.name || `#${this.hooks[when].length + 1}`}`;
    // Each hook gets its own array, so none can swap the subject that a later rule sees.
    const run: Step['run'] =
      when === 'before'
        ? (user, ability, args) => call(user, ability, [...args])
        : (user, ability, args, result) => call(user, ability, result, [...args]);
    const added = step(source, options.allowGuest === true, when, call, run);
    this.hooks = { ...this.hooks, [when]: [...this.hooks[when], added] };
    return () => {
      this.hooks = { ...this.hooks, [when]: this.hooks[when].filter((one) => one !== added) };
    };
  }

  has(ability: Ability): boolean {
    return typeof ability === 'string'
      ? this.gates.has(ability)
      : isGateClass(ability) || isGate(ability);
  }

  /** The subject's policy if it has the ability, else the gate of that name. */
  find(ability: Ability, args: readonly unknown[]): Rule | undefined {
    if (typeof ability !== 'string') return this.findClass(ability, args);
    return this.policies.find(ability, args) ?? this.gates.get(ability);
  }

  /** Every rule that could answer for a model's records, or for any subject if it is not known. */
  candidates(ability: Ability, models: readonly Model[] | undefined): (Rule | undefined)[] {
    if (typeof ability !== 'string') {
      if (isGateClass(ability)) this.instanceOf(ability)();
      return [this.find(ability, [])];
    }
    const gate = this.gates.get(ability);
    const policies = models
      ? models.map((model) => this.policies.forModel(model))
      : this.policies.all();
    const rules = policies.map((policy) => policy?.find(ability)?.ofRecord ?? gate);
    return rules.length > 0 && models ? rules : [...rules, gate];
  }

  /** The name by which hooks know an ability. A gate class goes by the name it was defined under. */
  nameOf(ability: Ability): string {
    return typeof ability === 'string' ? ability : this.nameOfClass(ability);
  }

  names(): Iterable<string> {
    return this.gates.keys();
  }

  /** The app's policies and gate classes, and the classes that it has rules or tables for. */
  classes(): Class[] {
    const models = this.policies.all().flatMap(({ type, models }) => [type, ...models]);
    return [...models, ...this.policies.entityModels(), ...this.gateInstances.keys()].filter(
      (one) => typeof one === 'function',
    );
  }

  chain(rule: Rule = this.unanswered): Chain {
    const { chain } = rule;
    return chain?.hooks === this.hooks ? chain : (rule.chain = this.chainOf(rule));
  }

  /** Creates every policy and gate class, which reports a wrong set-up. */
  verify(): void {
    this.instances.refresh();
    this.policies.verify();
    this.restrictions.verify();
    for (const type of this.instances.classes().filter(isGateClass)) this.instanceOf(type);
    for (const instance of this.gateInstances.values()) instance();
    const { unregistered } = this.policies;
    for (const model of this.policies.orphans()) {
      const name = methodsOf(unregistered.of(model) ?? Object).find((one) => this.gates.has(one));
      if (name) unregistered.report(model, `the gate ${quote(name)}`);
    }
  }

  private findClass(ability: unknown, args: readonly unknown[]): Rule {
    assertSettled(args[0]);
    if (isGate(ability)) return this.classRule(ability, false);
    if (!isGateClass(ability)) {
      throw new TypeError(
        `An ability is a name, a class that extends Gate, or an instance of one, not ${kindOf(ability)}.`,
      );
    }
    const rule = this.gateClasses.get(ability) ?? this.classRule(ability, false);
    this.gateClasses.set(ability, rule);
    return rule;
  }

  private nameOfClass(ability: Gate | GateClass): string {
    const type = isGate(ability) ? classOf(ability)! : ability;
    return this.gateNames.get(ability) ?? this.gateNames.get(type) ?? type.name;
  }

  private chainOf(rule: Rule): Chain {
    const { hooks } = this;
    const steps = [...hooks.before, ...rule.steps, ...hooks.after];
    const mayWait = steps.some((one) => one.mayWait);
    return { hooks, rule: rule === this.unanswered ? undefined : rule, steps, mayWait };
  }

  private classRule(gate: Gate | GateClass, allowGuest: boolean): Rule {
    const type = isGate(gate) ? classOf(gate)! : gate;
    const instance = isGate(gate) ? (): Gate => gate : this.instanceOf(gate);
    const handle: unknown = Reflect.get(type.prototype as object, 'handle');
    const run: Step['run'] = (user, _ability, args) =>
      instance().handle(user as never, ...(args as never[]));
    return {
      steps: [
        step(`${type.name}.handle`, allowGuest || allowsGuest(type, 'handle'), 'rule', handle, run),
      ],
      chain: undefined,
    };
  }

  /** Lazy, since a gate may be defined before Nest has created its class. */
  private instanceOf(type: GateClass): () => Gate {
    let gate: Gate | undefined;
    const get =
      this.gateInstances.get(type) ??
      ((): Gate => (gate ??= this.instances.of(type as Class) as Gate));
    this.gateInstances.set(type, get);
    return get;
  }
}
