import type { Field } from '../../conditions/field.js';
import type { Subject } from '../../conditions/subject.js';
import type { Shape } from '../entities/shape.js';
import type { Provenance } from '../origin/provenance.js';
import type { Readings } from './readings.js';

/**
 * What becomes of a record's values when the checked record is saved.
 * - `new`: they are inserted.
 * - `own`: they are written to its row. So it is with the checked record, and by a cascade.
 * - `loaded`: nothing, but TypeORM has read them from its row.
 * - `key`: nothing, and a client may have made them up. Only its key counts.
 */
export type Standing = 'new' | 'own' | 'loaded' | 'key';

/** One pass over a rule, under one reading of the record. */
export interface Pass {
  readonly readings: Readings;
  /** Whether `save` has rewritten links that the rule follows, since the lists were loaded. */
  isStale: boolean;
  /** Set if the rule comes back to the checked record's table, to columns that may have changed. */
  returns: { readonly root: Holder; readonly columns: ReadonlySet<string> } | undefined;
}

/** An entity's record in one pass over a rule. */
export interface Holder extends Subject {
  readonly shape: Shape;
  readonly standing: Standing;
  readonly origin: Provenance | undefined;
  readonly pass: Pass;
  /** The columns that have been read, and are known not to be as they were loaded. */
  readonly changed: ReadonlySet<Field> | undefined;
  /** The entity's value that counts for a column. Under `undefined` and `UNSURE` the row decides. */
  held(field: Field): unknown;
  /** Whether this pass takes the row's side, where a value may or may not be the app's own. */
  sidesWithRow(property: string): boolean;
  /** Notes that what has been read is not as stored. */
  depart(field?: Field): void;
  relative(record: object, shape: Shape, standing: Standing, origin?: Provenance): Holder;
}
