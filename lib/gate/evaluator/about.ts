import type { Predicate, RulePredicate } from '../../conditions/predicate.js';
import type { StoredTable, Table } from '../../conditions/store.js';
import type { Ruling } from './ruling.js';

/** What answers are about: one record, every row of a table, or no record at all. */
export interface About {
  /** Absent if there is no record. */
  readonly table: Table | undefined;
  /** Set if it is every row, for which a stand-in is passed. */
  readonly rows?: StoredTable;
  /** What a nested check's arguments begin with, unless it is every row. */
  readonly subject: readonly unknown[];
  /** Plain rows of this kind, whose relatives alone tell which policies lie beyond. */
  readonly samples: readonly object[];
  /** The nested checks so far, so that each runs once. */
  readonly checks: NestedCheck[];
}

export function aboutAllOf(table: StoredTable, samples: readonly object[]): About {
  return { table, rows: table, subject: [], samples, checks: [] };
}

export interface NestedCheck {
  /** The ability, and then its further arguments. */
  readonly asked: readonly unknown[];
  readonly ruling: Ruling & { readonly predicate: RulePredicate };
  readonly isUnderNone: boolean;
  /** Whether a restriction ended it before its rule was heard. */
  isCut: boolean;
}

/** A `where()` in a check without a record. Only folding it away settles that check. */
export const NEEDS_RECORD: Predicate = { is: 'present' };
