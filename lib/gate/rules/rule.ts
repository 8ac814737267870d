import type { Model } from '../../conditions/model.js';
import type { Class } from '../../support/classes.js';
import type { Decision } from '../answers/decision.js';

/** An answer once a condition has been checked. `null` is "no opinion". */
export type Result = boolean | Decision | null;

/** One function that a check may call: a hook, a policy's `before` or method, or a gate. */
export interface Step {
  /** Its name in errors and explanations, such as `PostPolicy.update`. */
  readonly source: string;
  readonly allowGuest: boolean;
  /** An `after` hook, which runs even when there is an answer. */
  readonly always: boolean;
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
