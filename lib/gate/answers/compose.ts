import { Condition } from './condition.js';
import type { Ability, Answer } from './gate.js';

/** Holds if every part does. The denial is that of the first part that fails. */
export function allOf(...answers: Answer[]): Condition<never> {
  if (answers.length > 0) return new Condition('allOf', answers);
  throw new TypeError(
    'allOf() has no parts, so it would allow everything. Give it one, or answer true.',
  );
}

/** Holds if one part does. The denial is the first part's. */
export function anyOf(...answers: Answer[]): Condition<never> {
  return new Condition('anyOf', answers);
}

/** Holds if no part does, also for a row with NULLs. A part that is no clear yes or no is an error. */
export function noneOf(...answers: Answer[]): Condition<never> {
  return new Condition('noneOf', answers);
}

/** Holds if the user has that ability on the same record, or under a relation on a related one. */
export function allowed(ability: Ability, ...args: unknown[]): Condition<never> {
  return new Condition('allowed', [ability, ...args]);
}
