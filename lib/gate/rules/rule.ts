import type { Model } from '../../conditions/model.js';
import { type Class, isClass, mayCall } from '../../support/classes.js';
import { kindOf } from '../../support/messages.js';
import type { Decision } from '../answers/decision.js';

/** An answer once a condition has been checked. `null` is "no opinion". */
export type Result = boolean | Decision | null;

/** A record, and the model that a check names for it. */
export interface Subjected {
  readonly record: object;
  readonly named: Model | undefined;
}

/** One function that a check may call: a hook, a policy's `before` or method, or a gate. */
export interface Step {
  /** Its name in errors and explanations, such as `PostPolicy.update`. */
  readonly source: string;
  readonly allowGuest: boolean;
  /** `rule` is the ability's own. An `after` hook runs even when there is an answer. */
  readonly role: 'restriction' | 'before' | 'rule' | 'after';
  /** Whether it could use the gate after it has returned. */
  readonly mayWait: boolean;
  /** For a restriction: what it is about. Absent in a check on the class. */
  readonly subject?: Subjected;
  run(user: unknown, ability: string, args: readonly unknown[], result: Result): unknown;
}

/** What answers one ability: a gate, or a policy's `before` and method. */
export interface Rule {
  readonly steps: readonly Step[];
  /** Absent for a gate. */
  readonly policy?: {
    readonly type: Class;
    readonly model: Model | undefined;
    readonly method: string;
  };
  /** A policy method that cannot answer for the class alone. */
  readonly needsRecord?: boolean;
  /** The steps between the global hooks, kept until those change. */
  chain?: Chain;
}

/** Everything that a check runs, in order. */
export interface Chain {
  readonly hooks: object;
  /** Absent if nothing but a hook can answer. */
  readonly rule: Rule | undefined;
  readonly steps: readonly Step[];
  /** Whether a step may wait, or has. */
  mayWait: boolean;
}

export type Callable = (...args: unknown[]) => unknown;

/** `run` calls `written`, the app's own function. */
export function step(
  source: string,
  allowGuest: boolean,
  role: Step['role'],
  written: unknown,
  run: Step['run'],
  subject?: Subjected,
): Step {
  return { source, allowGuest, role, mayWait: mayCall(written), subject, run };
}

export function asFunction(rule: unknown, subject: string): Callable {
  if (typeof rule === 'function' && !isClass(rule)) return rule as Callable;
  throw new TypeError(
    `${subject} is ${isClass(rule) ? 'a class that does not extend Gate' : kindOf(rule)}. Give a function.`,
  );
}
