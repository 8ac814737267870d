import { canonical, isModel, type Model, nameOf } from '../../conditions/model.js';
import { makeInjectable } from '../../nest/injectables.js';
import type { Class } from '../../support/classes.js';
import { kindOf } from '../../support/messages.js';
import type { PolicyMarker } from '../answers/ability.types.js';
import { Authorizable } from './authorizable.js';

const POLICY_FOR = 'nestjs-can:policy-for';
const USE_POLICY = 'nestjs-can:use-policy';

/** Such a model's policy needs no registration, so nothing else would tell an app about it. */
export const modelsUsingPolicies = new Set<Class>();

/** Every `@Policy` of the process, so that an app can tell of one that it was meant to have. */
export const everyPolicy = new Set<Class>();

/** What a `@Policy` is for: a model, or a model's name if it is bare. */
type Claim = Model | string;

/**
 * Makes a class the policy of a model, or of several, such as a domain class and its entity.
 * Without one, `PostPolicy` is for the class named `Post`.
 */
export function Policy(...models: [] | [models: Model | readonly Model[]]): ClassDecorator {
  return (policy): void => {
    const added = models.length === 0 ? [nameFor(policy)] : checked(policy, models.flat());
    Reflect.defineMetadata(POLICY_FOR, [...new Set([...added, ...claimsOf(policy)])], policy);
    everyPolicy.add(policy);
    makeInjectable(policy);
  };
}

function nameFor(policy: Class): string {
  const name = /^(.+)Policy$/.exec(policy.name)?.[1];
  if (name) return name;
  throw new TypeError(
    `${policy.name}: a bare @Policy() needs a name like PostPolicy. Rename it, or use @Policy(Post).`,
  );
}

function checked(policy: Class, models: readonly unknown[]): Model[] {
  if (models.length === 0)
    throw new TypeError(`${policy.name}: @Policy([]) is for no model. List at least one.`);
  return models.map((model) => {
    if (isModel(model)) return canonical(model);
    throw new TypeError(
      `${policy.name}: @Policy() was given ${kindOf(model)}, not a class. ` +
        'If the two files import each other, use a bare @Policy(), or @UsePolicy(() => …) on the model.',
    );
  });
}

/** Merge into a model for typed abilities: `interface Post extends HasPolicy<PostPolicy> {}`. */
export interface HasPolicy<P> extends PolicyMarker<P> {}

/** Merge into a model with `@UsePolicy` for typed abilities, `can`, `cannot` and `canAny`. */
export interface UsePolicy<P> extends HasPolicy<P>, Authorizable {}

/** Names a model's policy, and gives the model `can`, `cannot` and `canAny`. */
export function UsePolicy(policy: Class | (() => Class)): ClassDecorator {
  return (model): void => {
    if (typeof policy !== 'function') {
      throw new TypeError(
        `${model.name}: @UsePolicy() was given ${kindOf(policy)}, not a class. ` +
          `If the two files import each other, write @UsePolicy(() => ${model.name}Policy).`,
      );
    }
    Reflect.defineMetadata(USE_POLICY, policy, model);
    modelsUsingPolicies.add(model);
    Authorizable()(model);
  };
}

/** What each `@Policy` on a class is for. Empty if it has none. */
export function claimsOf(policy: Class): readonly Claim[] {
  return (Reflect.getOwnMetadata(POLICY_FOR, policy) as Claim[] | undefined) ?? [];
}

/** The models that a policy names. A bare `@Policy()` names none. */
export function modelsOfPolicy(policy: Class): Model[] {
  return claimsOf(policy).filter(isModel);
}

/** Whether a `@Policy` on this class stands for this model. */
export function isFor(policy: Class, model: Model): boolean {
  return claimsOf(policy).some((claim) => standsFor(claim, model));
}

function standsFor(claim: Claim, model: Model): boolean {
  if (typeof claim === 'string') return claim === nameOf(model);
  // TypeORM itself tells schemas apart by name.
  const areSchemas = typeof claim === 'object' && typeof model === 'object';
  return claim === model || (areSchemas && nameOf(claim) === nameOf(model));
}

export function usedPolicy(model: Model): Class | undefined {
  const policy = Reflect.getOwnMetadata(USE_POLICY, model) as Class | undefined;
  if (!policy || policy.prototype) return policy;
  const resolved = (policy as () => unknown)();
  if (typeof resolved === 'function') return resolved as Class;
  throw new TypeError(
    `${(model as Class).name}: @UsePolicy(() => …) gave ${kindOf(resolved)}. Return the policy class.`,
  );
}
