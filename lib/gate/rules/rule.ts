import type { Model } from '../../conditions/model.js';
import { type Class, isClass } from '../../support/classes.js';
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
  /** An `after` hook, which runs even when there is an answer. */
  readonly always: boolean;
  /** Set unless it is the ability's own rule. */
  readonly role?: 'hook' | 'restriction';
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
  chain?: { readonly hooks: object; readonly steps: readonly Step[] };
}

export type Callable = (...args: unknown[]) => unknown;

export function step(source: string, allowGuest: boolean, run: Step['run'], always = false): Step {
  return { source, allowGuest, always, run };
}

export function asFunction(rule: unknown, subject: string): Callable {
  if (typeof rule === 'function' && !isClass(rule)) return rule as Callable;
  throw new TypeError(
    `${subject} is ${isClass(rule) ? 'a class that does not extend Gate' : kindOf(rule)}. Give a function.`,
  );
}
