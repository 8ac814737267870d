import type { FindOperator, FindOptionsWhere } from '../../conditions/typeorm.types.js';
import { isObject } from '../../support/maybe-promise.js';
import { type Decision, isDecision } from './decision.js';

const CONDITION = Symbol.for('nestjs-can:condition');

/** TypeORM's types refuse the `null` of a user without a team, which here matches nothing. */
type OrNull<W> = W extends FindOperator<infer _> | Date | Uint8Array | Function
  ? W
  : W extends object
    ? { [Key in keyof W]: OrNull<W[Key]> | null }
    : W;

type Conditions<T> = FindOptionsWhere<T> | OrNull<FindOptionsWhere<T>>;

/** A rule's answer that both checks one record and filters a list. `where()` makes one. */
export class Condition<T = unknown> {
  declare protected readonly entity?: T;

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
  conditions: NoInfer<Conditions<T> | readonly Conditions<T>[]>,
): Condition<T> {
  return new Condition(conditions, undefined);
}

export function isCondition(value: unknown): value is Condition {
  return isObject(value) && value[CONDITION] === true;
}
