import type { Asker, Origin } from '../../calls/ambient.js';
import type { Store } from '../../conditions/store.js';
import type { MaybePromise } from '../../support/maybe-promise.js';
import { kindOf, messageOf } from '../../support/messages.js';
import type { Condition } from '../answers/condition.js';
import { type Decision, isDecision } from '../answers/decision.js';
import type { Ability } from '../answers/gate.js';
import type { Result, Rule, Step } from '../rules/rule.js';
import type { Rules } from '../rules/rules.js';
import type { ExplainedStep } from './explanation.js';

/** All that differs between a synchronous check, an asynchronous one, a list and an explanation. */
export interface Mode {
  readonly waits: boolean;
  /** Whether its checks are one page's, which has carried the asker and put originals in place of copies. */
  readonly isPage?: boolean;
  /** Whether its decisions go to `gate.decisions$`. */
  readonly emits: boolean;
  readonly tracer: Tracer | undefined;
  /** What a rule's condition amounts to. */
  settle(condition: Condition, step: Step, check: Asked): MaybePromise<Result>;
  /** What a restriction's answer amounts to: a denial, or `true` to go on. */
  restrict(answer: unknown, step: Step, check: Asked): MaybePromise<Result>;
}

/** What a mode knows of the check that it serves. */
export interface Asked extends Asker {
  readonly args: readonly unknown[];
  readonly rule: Rule | undefined;
  readonly mode: Mode;
  /** Whether anyone will see which denial it is, which may cost a query. */
  readonly showsDenial: boolean;
  /** The mode's own notes on this check. */
  learnt: object | undefined;
}

export interface Tracer {
  start(step: Step): void;
  /** Told before `finish`, if the step's answer has parts. */
  detail?(steps: ExplainedStep[]): void;
  finish(step: Step, result: Result, isThrown: boolean): void;
}

/** What the modes need of the evaluator, to make the checks that a rule rests on. */
export interface Host {
  readonly rules: Rules;
  readonly store: Store;
  decide(
    user: unknown,
    ability: Ability,
    args: readonly unknown[],
    mode: Mode,
    origin: Origin | undefined,
  ): MaybePromise<Decision>;
}

/** A truthy value is no grant: `user.roles.filter(…)` is truthy when it is empty. */
export function resultOf(answer: unknown, source: string): Result {
  if (answer === null || answer === undefined) return null;
  if (!answer || answer === true) return answer === true;
  if (isDecision(answer)) return answer;
  throw new TypeError(
    `${source} answered ${kindOf(answer)}, which is neither yes nor no. ` +
      'Answer true, false, a Decision, where(…) or null.',
  );
}

export function grants(result: Result): boolean {
  return result === true || (isDecision(result) && result.allowed);
}

export function badCondition(source: string, cause: unknown): Error {
  return new Error(`${source} answered with a condition that cannot be used: ${messageOf(cause)}`, {
    cause,
  });
}
