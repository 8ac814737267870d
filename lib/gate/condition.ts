import { isObject } from '../context/maybe-promise.js';
import type { FindOptionsWhere } from '../query/typeorm.types.js';
import { type Decision, isDecision } from './decision.js';

const CONDITION = Symbol.for('nestjs-can:condition');

/** A rule's answer that both checks one record and filters a list. `where()` makes one. */
export class Condition<T = unknown> {
  declare private readonly entity?: T;

  /** @internal */
  declare readonly conditions: unknown;
  /** @internal */
  declare readonly denial: Decision | undefined;

  /** @internal */
  constructor(conditions: unknown, denial: Decision | undefined) {
    this.conditions = conditions;
    this.denial = denial;
  }

  static {
    Object.defineProperty(this.prototype, CONDITION, { value: true });
  }

  /** This condition, with the denial for a record that does not match. */
  orElse(decision: Decision): Condition<T> {
    if (!isDecision(decision) || decision.allowed) {
      throw new TypeError('orElse() takes a denial, such as Decision.denyAsNotFound().');
    }
    return new Condition(this.conditions, decision);
  }
}

/** Allows the records that match TypeORM find conditions, or any one of an array of them. */
export function where<T = Record<string, unknown>>(
  conditions: NoInfer<FindOptionsWhere<T> | readonly FindOptionsWhere<T>[]>,
): Condition<T> {
  return new Condition(conditions, undefined);
}

export function isCondition(value: unknown): value is Condition {
  return isObject(value) && value[CONDITION] === true;
}
