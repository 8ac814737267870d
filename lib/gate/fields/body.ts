import { BadRequestException, PayloadTooLargeException } from '@nestjs/common';
import { DEEPEST_CHANGE } from '../../conditions/outline.js';
import { hasFields } from '../../support/data.js';
import { isObject, isThenable } from '../../support/maybe-promise.js';
import { kindOf } from '../../support/messages.js';

/** docs/fields.md states this limit. */
const MOST_VALUES = 100_000;

/** The objects of changes in a body, which is the client's. Throws a 4xx if it cannot be one. */
export function bodiesIn(changes: unknown): object[] {
  if (isThenable(changes)) throw new TypeError('The changes are a promise. Await them first.');
  const bodies: unknown[] = Array.isArray(changes)
    ? changes
    : [changes === undefined ? {} : changes];
  assertWithinLimits(bodies);
  for (const body of bodies) {
    if (!hasFields(body)) throw unusable(`they are ${kindOf(body)}. Send an object.`);
  }
  return bodies as object[];
}

export function unusable(problem: string): BadRequestException {
  return new BadRequestException(`The changes cannot be used: ${problem}`);
}

/** A cycle ends here too. */
function assertWithinLimits(bodies: unknown[]): void {
  let left = MOST_VALUES;
  const visit = (value: unknown, depth: number): void => {
    if (typeof value === 'function') throw unusable('they hold a function.');
    if (!isObject(value) || ArrayBuffer.isView(value)) return;
    if (depth > DEEPEST_CHANGE)
      throw unusable(`they are nested more than ${DEEPEST_CHANGE} levels deep.`);
    if (Object.hasOwn(value, '__proto__')) throw unusable("'__proto__' is no field.");
    const items: unknown[] = Array.isArray(value) ? value : Object.values(value);
    if ((left -= items.length) < 0)
      throw new PayloadTooLargeException(
        `The changes hold more than ${MOST_VALUES} values. Send fewer.`,
      );
    for (const item of items) visit(item, depth + 1);
  };
  visit(bodies, 0);
}
