import { isObject, isThenable } from '../support/maybe-promise.js';
import type { Field } from './field.js';
import type { Predicate, RelatedPredicate } from './predicate.js';

/** The record has the property, but it does not show what the column holds. */
export const UNSURE = Symbol('unsure');

/** What is left of a condition for the database. */
export type Rest =
  | Predicate
  | { readonly is: 'all' | 'any'; readonly parts: readonly Rest[] }
  | { readonly is: 'none'; readonly where: Rest }
  | AboutRow;

/** A row of its own satisfies `where`, whatever leads to it. Without a subject, a row of NULLs. */
export interface AboutRow {
  readonly is: 'row';
  readonly through: RelatedPredicate;
  readonly subject: Subject | null;
  readonly where: Rest;
}

/** What memory knows of a relation. */
export interface Relatives {
  readonly rows: readonly Subject[];
  /** Whether there are no others. */
  readonly isWhole: boolean;
  /** Whether the database links the record to the same rows. */
  readonly isStored: boolean;
  /** Whether loading the relation would help. */
  readonly unloaded?: boolean;
}

/** A record, as far as a check may believe it. */
export interface Subject {
  /** Whether it is known to have a row, or to get one. */
  readonly exists: boolean;
  readonly record: object;
  /** Whether something that has been read from it, or from a relative, is not as stored. */
  readonly departs: boolean;
  /** What the column holds, as the database would: `undefined` if not loaded, or `UNSURE`. */
  value(field: Field): unknown;
  relatives(predicate: RelatedPredicate): Relatives;
  /** How many records a list links to, if the app has changed it. */
  count(property: string): number | undefined;
}

export const NOT_LOADED: Relatives = { rows: [], isWhole: false, isStored: true, unloaded: true };

/** A row that no data source knows, which is all that it holds. */
export class PlainRow implements Subject {
  readonly exists = true;
  readonly departs = false;

  constructor(readonly record: Record<string, unknown>) {}

  value({ path }: Field): unknown {
    return this.record[path[0]!];
  }

  relatives({ name }: RelatedPredicate): Relatives {
    const held = this.record[name];
    const rows: unknown[] = Array.isArray(held) ? held : held === null ? [] : [held];
    if (!rows.every((row) => isObject(row) && !isThenable(row))) return NOT_LOADED;
    const subjects = rows.map((row) => new PlainRow(row as Record<string, unknown>));
    return { rows: subjects, isWhole: true, isStored: true };
  }

  count(): undefined {
    return undefined;
  }
}
