import { quote } from '../support/messages.js';

/** A mistake in a condition, at one of its properties. */
export class ConditionError extends Error {
  constructor(property: string, problem: string) {
    super(property ? `${quote(property)} ${problem}` : problem);
  }
}
