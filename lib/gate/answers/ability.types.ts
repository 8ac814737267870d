import type { Condition } from './condition.js';
import type { Ability, Gate, GateClass } from './gate.js';

/** Exists in types only: it carries a model's policy. */
declare const POLICY: unique symbol;

/**
 * The arguments of named gates, after the user. Add to it to have them checked:
 * `declare module 'nestjs-can' { interface Gates { 'update-post': [post: Post] } }`
 */
export interface Gates {}

// `void` leaves the return type unread, so that a policy method may ask about its own model.
type Rule = (...args: never[]) => void;
type Constructor<T = unknown> = abstract new (...args: never[]) => T;
type IsAny<T> = 0 extends 1 & T ? true : false;
type AfterUser<F> = F extends (user: never, ...args: infer Args) => void ? Args : never;

type NotAbilities =
  | 'before'
  | 'onModuleInit'
  | 'onModuleDestroy'
  | 'onApplicationBootstrap'
  | 'onApplicationShutdown'
  | 'beforeApplicationShutdown';

type Kebab<Name> = Name extends `${infer First}${infer Rest}`
  ? `${First extends Lowercase<First> ? First : `-${Lowercase<First>}`}${Kebab<Rest>}`
  : Name;

/** A policy's methods, under both their spellings. */
type Methods<P> = {
  [K in keyof P as P[K] extends Rule ? Spellings<Exclude<K & string, NotAbilities>> : never]: P[K];
};
type Spellings<Name> = Name | Kebab<Name>;

type Marked<T> = typeof POLICY extends keyof T
  ? T extends { readonly [POLICY]?: () => infer P }
    ? P
    : never
  : never;

/** The policy of a record or of its class: `never` if it has no typed one. */
type PolicyOf<S> =
  IsAny<S> extends true ? never : S extends Constructor<infer T> ? Marked<T> : Marked<S>;

/** The names that may be asked of a subject. An untyped object may have any policy. */
type NamesFor<S> = [PolicyOf<S>] extends [never]
  ? [keyof Gates] extends [never]
    ? string
    : unknown extends S
      ? string
      : [Extract<S, object>] extends [never]
        ? keyof Gates
        : string
  : keyof (Methods<PolicyOf<S>> & Gates) & string;

/** `A` if it fits the subject, and what would fit if not. A name of type `string` always does. */
export type Known<A, S> = A extends string
  ? string extends A
    ? A
    : A extends NamesFor<S>
      ? A
      : NamesFor<S>
  : A;

type MethodArgs<M, S> = S extends Constructor
  ? AfterUser<M> extends []
    ? M extends (...args: never[]) => infer R
      ? [Extract<Awaited<R>, Condition>] extends [never]
        ? [model: S]
        : [model: S, row?: object]
      : never
    : [model: S, ...AfterUser<M>]
  : AfterUser<M> extends []
    ? [record: S]
    : AfterUser<M>;

/** The arguments that one ability takes. */
type ArgsOf<A, S> = A extends Gate
  ? AfterUser<A['handle']>
  : A extends GateClass<infer G>
    ? AfterUser<G['handle']>
    : [PolicyOf<S>] extends [never]
      ? GateArgs<A>
      : A extends keyof Methods<PolicyOf<S>>
        ? MethodArgs<Methods<PolicyOf<S>>[A], S>
        : GateArgs<A>;

export type GateArgs<A, Otherwise = unknown[]> = A extends keyof Gates
  ? Extract<Gates[A], unknown[]>
  : Otherwise;

type Unmet<A, Args extends unknown[]> = A extends unknown
  ? Args extends ArgsOf<A, Args[0]>
    ? never
    : ArgsOf<A, Args[0]>
  : never;

/** `Args` if they fit every ability in `A`, and what would fit if not. */
export type Fitting<A, Args extends unknown[]> = [Unmet<A, Args>] extends [never]
  ? Args
  : Unmet<A, Args>;

/** One ability or several, each fitting the subject. */
export type Abilities<A, Args extends unknown[]> = Known<A, Args[0]> | readonly Known<A, Args[0]>[];

// These two are classes because `{ ...post }` leaves a class's methods behind, in types as it does
// at run time. An interface's members would end up in the declarations of a user's controller.

export declare class PolicyMarker<P> {
  [POLICY]?(): P;
}

export declare class UserMethods {
  /** Whether this user has every one of the abilities. Throws if a rule would have to wait. */
  can<A extends Ability, Args extends unknown[]>(
    abilities: Abilities<A, Args>,
    ...args: Fitting<A, Args>
  ): boolean;
  /** The opposite of `can`. */
  cannot<A extends Ability, Args extends unknown[]>(
    abilities: Abilities<A, Args>,
    ...args: Fitting<A, Args>
  ): boolean;
  /** Whether this user has any of the abilities. */
  canAny<A extends Ability, Args extends unknown[]>(
    abilities: Abilities<A, Args>,
    ...args: Fitting<A, Args>
  ): boolean;
}

/** Whether each ability is allowed, by its name. */
export type AbilityMap<A> = Record<A extends string ? A : string, boolean>;

type UnmetAfter<A, S, Args extends unknown[]> = A extends unknown
  ? [S, ...Args] extends [...ArgsOf<A, S>, ...unknown[]]
    ? never
    : ArgsOf<A, S> extends [infer Subject, ...infer Rest]
      ? [S] extends [Subject]
        ? Rest
        : [theSubjectDoesNotFit: never]
      : [theSubjectDoesNotFit: never]
  : never;

/** `Args` if every ability in `A` finds what it needs in a subject `S` followed by them. */
export type FittingAfter<A, S, Args extends unknown[]> = [UnmetAfter<A, S, Args>] extends [never]
  ? Args
  : UnmetAfter<A, S, Args>;
