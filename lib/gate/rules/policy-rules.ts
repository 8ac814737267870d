import type { Model } from '../../conditions/model.js';
import { type Class, classOf, methodsOf } from '../../support/classes.js';
import { allowsGuest } from './allow-guest.decorator.js';
import { type FieldRule, fieldRulesOf } from './fields.decorator.js';
import type { Instances } from './instances.js';
import { PolicyStep } from './policy-step.js';
import { type Callable, type Rule, type Step, step } from './rule.js';

const NOT_ABILITIES = new Set([
  'before',
  'onModuleInit',
  'onModuleDestroy',
  'onApplicationBootstrap',
  'beforeApplicationShutdown',
  'onApplicationShutdown',
  ...Object.getOwnPropertyNames(Object.prototype),
]);

// These are about the class, so a parameter of theirs is not the record and may be optional.
export const CLASS_ABILITIES = new Set(['create', 'viewAny']);

/** A policy's method, as it is called for a record and for a class, which it is not passed. */
interface PolicyAbility {
  readonly ofRecord: Rule;
  readonly ofModel: Rule;
  /** How many parameters it needs, the user included. */
  readonly arity: number;
}

/** The abilities of one policy. */
export class PolicyRules {
  readonly names: readonly string[];
  readonly fieldRules: readonly FieldRule[];
  /** Absent if there are several: then only a record can tell which is its own. */
  readonly model: Model | undefined;
  private readonly abilities = new Map<string, PolicyAbility>();

  constructor(
    readonly type: Class,
    readonly models: readonly Model[],
    instances: Instances,
  ) {
    const model = (this.model = models.length === 1 ? models[0] : undefined);
    const policy = instances.of(type) as Record<string, Callable>;
    const actual = classOf(policy) ?? Object;
    // A test's override is often a bare object, which keeps the guests of the class it replaces.
    const isStandIn = actual !== type && !(policy instanceof type);
    const guests = (name: string): boolean =>
      allowsGuest(actual, name) || (isStandIn && allowsGuest(type, name));

    const before = new PolicyStep(`${type.name}.before`, guests('before'), policy, 'before');
    const opening = typeof policy.before === 'function' ? [before] : [];
    const own = Object.entries(Object.getOwnPropertyDescriptors(policy))
      .filter(([, { value }]) => typeof value === 'function' && !instances.isProvided(value))
      .map(([name]) => name);
    this.names = [...new Set([...methodsOf(actual), ...own, ...methodsOf(type)])].filter(
      (name) => !NOT_ABILITIES.has(name),
    );

    this.fieldRules = [...new Set([type, actual].flatMap(fieldRulesOf))];

    for (const name of this.names) {
      const source = `${type.name}.${name}`;
      const arity = arityOf(policy, name);
      const needsRecord = arity > 1 && !CLASS_ABILITIES.has(name);
      const ruleOf = (method: Step): Rule => ({
        steps: [...opening, policy[name] ? method : step(source, false, 'rule', null, () => null)],
        policy: { type, model, method: name },
        needsRecord,
        chain: undefined,
      });
      const onModel: Step['run'] = (user, _ability, [, ...args]) => {
        // `user.teamId === post?.teamId` holds for a user without a team and no post at all.
        if (needsRecord && (args[0] ?? null) === null) throw new Error(missingRecord(source));
        return policy[name]!(user, ...args);
      };
      this.abilities.set(name, {
        arity,
        ofRecord: ruleOf(new PolicyStep(source, guests(name), policy, name)),
        ofModel: ruleOf(step(source, guests(name), 'rule', policy[name], onModel)),
      });
    }
    for (const name of this.names) {
      const dashed = name.replace(/(?<=.)[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
      if (!this.abilities.has(dashed)) this.abilities.set(dashed, this.abilities.get(name)!);
    }
  }

  /** An ancestor's field rules bind a subclass too. Its own method answers, unless a policy that extends it overrides that. */
  borrowFieldRules(from: PolicyRules): void {
    for (const { method } of from.fieldRules) {
      const ability = from.find(method);
      if (!ability) continue;
      const other = this.abilities.get(method)?.ofRecord.policy!.type;
      if (!other) this.abilities.set(method, ability);
      else if (other !== from.type && !(other.prototype instanceof from.type))
        throw new Error(
          `${other.name}.${method} would answer in place of ${from.type.name}.${method}, a field rule that binds subclasses too. ` +
            `Rename one, or have ${other.name} extend ${from.type.name} to override it.`,
        );
    }
  }

  find(ability: string): PolicyAbility | undefined {
    const found = this.abilities.get(ability);
    return found || !ability.includes('-') ? found : this.abilities.get(camelCase(ability));
  }
}

/** A decorator's wrapper takes `...args`, but then TypeScript has recorded the parameters. */
function arityOf(policy: object, name: string): number {
  for (
    let owner: object | null = policy;
    owner;
    owner = Object.getPrototypeOf(owner) as object | null
  ) {
    const method = Object.getOwnPropertyDescriptor(owner, name)?.value as Callable | undefined;
    if (!method) continue;
    const types = Reflect.getOwnMetadata('design:paramtypes', owner, name) as unknown[] | undefined;
    return method.length || (types?.length ?? 0);
  }
  return 0;
}

/** As Laravel does it, for the spellings that were not worked out in advance. */
export function camelCase(name: string): string {
  const words = name.split(/[-_ ]/).map((word) => word.charAt(0).toUpperCase() + word.slice(1));
  return words.join('').replace(/^./, (letter) => letter.toLowerCase());
}

export function missingRecord(source: string): string {
  return (
    `${source} takes a record, but is checked with a class alone. ` +
    'Pass the record, or give the parameter a default value if it is optional.'
  );
}
