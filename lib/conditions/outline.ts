import type { Origin } from '../calls/ambient.js';
import type { MaybePromise } from '../support/maybe-promise.js';
import type { Model } from './model.js';
import type { StoredTable, Table } from './store.js';

/** How deep the changes to a record may be nested. docs/fields.md states it. */
export const DEEPEST_CHANGE = 32;

/** A property of an entity's records. */
export interface Property {
  /** A `holder` is an embedded object. An `echo` shows another property, and is never saved. */
  readonly is: 'column' | 'relation' | 'holder' | 'echo';
  /** Every name of the same field, as a relation and its foreign key are one. */
  readonly names: readonly string[];
  /** Whether it is part of the primary key, and if so who gives it a value. */
  readonly key?: 'given' | 'counted';
  /** What a relation leads to. */
  readonly target?: Model;
  /** The relation by which those records hold the key of this one. */
  readonly inverse?: string;
  /** Where a lazy relation keeps what it has loaded. */
  readonly cache?: string;
}

/** What field rules need to know of an entity. */
export interface Outline {
  readonly table: StoredTable;
  /** By their dotted paths. */
  readonly properties: ReadonlyMap<string, Property>;
  /** Whether its class has such a property, although the database does not. */
  declares(name: string): boolean;
  /** The record as it and its relatives were loaded, if any has changed since. Calls may share `known`. */
  asLoaded(record: object, known: Map<object, object | undefined>): object | undefined;
  /** A quick way to tell that a record itself, apart from its relatives, needs no `asLoaded`. */
  isUntouched(record: object): boolean;
  /** Whether the store has saved or removed the record since it was loaded. */
  isWritten(record: object): boolean;
  /** A record with nothing but this one's primary key, if it has one. */
  keyAlone(record: object): object | undefined;
}

/** What saving some changes would do to one row. */
export interface Write {
  /** `link` leaves the row as it is. `relink` changes only a list that it shares with another. */
  readonly does: 'create' | 'update' | 'delete' | 'link' | 'relink';
  readonly model: Model;
  readonly outline: Outline | undefined;
  readonly before: object | undefined;
  /** The record as it would be: several, if that depends on how the handler applies the changes. */
  readonly after: readonly object[];
  readonly changed: ReadonlySet<string>;
  /** The fields that are given the value that they have. */
  readonly resent: ReadonlySet<string>;
  /** What the change also amounts to, as it sets or clears the date of a soft delete. */
  readonly also?: { readonly ability: 'delete' | 'restore'; readonly path: string };
  /** The field of the checked record that leads to this row. Absent for its own. */
  readonly via: string | undefined;
}

/** All that saving some changes would do. */
export interface Draft {
  readonly writes: Write[];
  /** The fields whose change nobody may make, such as that of a primary key. */
  readonly refused: Set<string>;
  /** What could not be saved, each as a sentence for the client. */
  readonly faults: string[];
}

/** All that field rules ask of a data layer. */
export interface Outlines {
  /** Whether a model is an entity, even of a database that is known only once there is a call. */
  isEntity(model: Model): boolean;
  /** A model's outline, if the app provides its database. */
  provided(model: Model): Outline | undefined;
  /** The outline of a record that the store has loaded or saved. */
  ofRecord(record: object): Outline | undefined;
  ofTable(table: StoredTable): Outline;
  locate(model: Model, origin: Origin | undefined): MaybePromise<Outline | undefined>;
  /** The table of a model that is no entity. */
  readonly plain: Table;
  /**
   * What saving each of the bodies would do, to a record or else to a new one. It only reads.
   * Absent if the model is no entity.
   */
  draft(
    model: Model,
    record: object | undefined,
    bodies: readonly object[],
    origin: Origin | undefined,
  ): Promise<Draft | undefined>;
}
