import { isObject } from '../../support/maybe-promise.js';
import type { Conditions } from './condition.types.js';
import { type Decision, isDecision } from './decision.js';

const CONDITION = Symbol.for('nestjs-can:condition');

/** A rule's answer that both checks one record and filters a list. `where()` makes one. */
export class Condition<T = unknown> {
  declare protected readonly entity?: T;

  /** @internal */
  readonly kind: 'where' | 'allOf' | 'anyOf' | 'noneOf' | 'allowed';
  /** @internal What that function was given. */
  readonly conditions: unknown;
  /** @internal */
  readonly denial: Decision | undefined;

  /** @internal */
  constructor(kind: Condition['kind'], conditions: unknown, denial?: Decision) {
    this.kind = kind;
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
    return new Condition(this.kind, this.conditions, decision);
  }
}

/** Allows the records that match TypeORM find conditions, or any one of an array of them. */
export function where<T = Record<string, unknown>>(
  conditions: NoInfer<Conditions<T, Condition> | readonly Conditions<T, Condition>[]>,
): Condition<T> {
  return new Condition('where', conditions);
}

export function isCondition(value: unknown): value is Condition {
  return isObject(value) && value[CONDITION] === true;
}
