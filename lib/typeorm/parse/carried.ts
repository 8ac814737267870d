import type { Predicate } from '../../conditions/predicate.js';
import type { EntityMetadata } from '../../conditions/typeorm.types.js';
import { Lender } from '../../support/lender.js';

/** What a `Raw` from `gate.where` stands for. */
export interface Carried {
  readonly metadata: EntityMetadata;
  readonly predicate: Predicate;
  /** The same under a relation, where it must not hold for a left join's row of NULLs. */
  readonly underRelation: Predicate;
  /** Absent unless a write reads its filter differently. */
  readonly ofWrite?: Predicate;
}

/** Lets a rule or a filter hold what `gate.where` gave, and still be read as a predicate. */
export class Carrying extends Lender {
  readonly #carried: () => Carried;

  /** `carried` gives the same each time. */
  constructor(operator: object, carried: () => Carried) {
    super(operator);
    this.#carried = carried;
  }

  static is(operator: object): boolean {
    return #carried in operator;
  }

  static of(operator: object): Carried | undefined {
    return #carried in operator ? operator.#carried() : undefined;
  }
}

const sealed = new WeakSet<Predicate>();

/** Keeps a rule inside a filter from becoming a join, in which soft-deleted relatives may count. */
export function seal(predicate: Predicate): Predicate {
  sealed.add(predicate);
  return predicate;
}

export function isSealed(predicate: Predicate): boolean {
  return sealed.has(predicate);
}
