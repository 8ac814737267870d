import { UNDER_NONE } from '../../conditions/loops.js';
import { isEverything, isNothing, type Predicate } from '../../conditions/predicate.js';
import { abandon, isThenable } from '../../support/maybe-promise.js';
import type { Result } from '../rules/rule.js';
import { resultOf } from './mode.js';
import { type Ruling, underNegation } from './ruling.js';
import type { Way } from './way.js';

/** A part of `allOf`, `anyOf` or `noneOf` that is no condition. */
export function partOf(answer: unknown, source: string): Result {
  if (!isThenable(answer)) return resultOf(answer, `A part of ${source}`);
  abandon(answer);
  throw new TypeError(`A part of ${source} is a promise. Await it, and make the rule async.`);
}

/** What a part comes to for every record, if that is plain to see. */
export function outcomeOf(predicate: Predicate): boolean | undefined {
  return isEverything(predicate) || (isNothing(predicate) ? false : undefined);
}

/** Under `noneOf` only a rule's own no counts as no: any other would grant. */
export function assertNegatable(ruling: Ruling, source: string, way: Way): void {
  for (const [{ predicate, fault }, checks] of underNegation(ruling)) {
    if (predicate.is === 'rule' && predicate.isOpen)
      throw new Error(`${way.ring(predicate, checks)} ${UNDER_NONE}`);
    if (!fault) continue;
    throw new Error(
      `${way.isNested ? way.chain() : source} cannot use noneOf() here, as ${fault}. That would grant. ` +
        'Have every part answer true, false or a condition, and write IsNull() for NULL.',
    );
  }
}
