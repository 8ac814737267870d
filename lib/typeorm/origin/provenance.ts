import type { EntityMetadata } from '../../conditions/typeorm.types.js';
import { Lender } from '../../support/lender.js';
import { isObject } from '../../support/maybe-promise.js';
import { isDate } from '../../support/values.js';
import type { Column, Relation } from '../entities/columns.js';

/** How a relation came to a record: by a join or a query of its own, and whether in full. */
export interface Arrival {
  readonly isJoined: boolean;
  readonly isWhole: boolean;
}

/** What one query loaded for the records of one of its aliases. */
export interface Load {
  /** Whether it selected every column that is selected by default. */
  readonly isWhole: boolean;
  /** The paths of the columns that it named. */
  readonly named: ReadonlySet<string>;
  readonly relations: ReadonlyMap<string, Arrival>;
}

/** The properties of an entity and its subclasses, in the order of an origin's values. */
interface Layout {
  readonly metadata: EntityMetadata;
  readonly paths: readonly (readonly string[])[];
  readonly names: readonly string[];
  /** How many of the names, from the first, are columns. Absent if a property is embedded or lazy. */
  readonly columns: number | undefined;
  readonly places: ReadonlyMap<string, number>;
}

const layouts = new WeakMap<EntityMetadata, Layout>();

/** What a record held as TypeORM handed it over, by which a change is told from a loaded value. */
export class Provenance {
  /** The properties that a listener has rewritten, or that `save` did not write. */
  untrue: Set<string> | undefined;
  private lazy: Map<string, Arrival> | undefined;
  private readonly layout: Layout;
  private readonly values: unknown[];

  constructor(
    record: object,
    metadata: EntityMetadata,
    /** Absent for a record that has been saved since. */
    readonly load: Load | undefined,
  ) {
    this.layout = layoutOf(metadata);
    this.values = this.layout.paths.map((path) => copyOf(valueAt(record, path)));
  }

  /** Of the entity that it was loaded or saved as. */
  get metadata(): EntityMetadata {
    return this.layout.metadata;
  }

  /** Whether the property still holds what it did. */
  holds(path: string, value: unknown): boolean {
    const before = this.before(path);
    if (before === value) return true;
    if (!Array.isArray(value)) return Object.is(before, copyOf(value));
    return (
      Array.isArray(before) &&
      before.length === value.length &&
      value.every((item, at) => item === before[at])
    );
  }

  before(path: string): unknown {
    const { names, places } = this.layout;
    // The first is mostly the primary key, which every check reads.
    return this.values[path === names[0] ? 0 : (places.get(path) ?? -1)];
  }

  /** The paths at which the record no longer holds what it did. */
  changesIn(record: object): string[] {
    const { names, paths } = this.layout;
    const changes: string[] = [];
    for (let at = 0; at < paths.length; at++) {
      const value = valueAt(record, paths[at]!);
      if (value !== this.values[at] && !this.holds(names[at]!, value)) changes.push(names[at]!);
    }
    return changes;
  }

  /** A quick way to tell that no column or relation has changed, where each is a plain property. */
  surelyHolds(record: object): boolean {
    const { columns, names, places } = this.layout;
    if (columns === undefined) return false;
    let found = 0;
    // V8 reads fastest the properties of a for-in, and TypeORM sets them in the columns' order.
    for (const key in record) {
      const at = key === names[found] ? found : places.get(key);
      if (at === undefined) continue;
      const value = (record as Record<string, unknown>)[key];
      if (value !== this.values[at] && !this.holds(key, value)) return false;
      if (at < columns) found++;
    }
    return found === columns;
  }

  /** Whether the column's value came from the database, and not from the class. */
  hasLoaded({ isSelect, propertyPath }: Column): boolean {
    const { load } = this;
    return !load || (load.isWhole && isSelect) || load.named.has(propertyPath);
  }

  arrivalOf(path: string): Arrival | undefined {
    return this.lazy?.get(path) ?? this.load?.relations.get(path);
  }

  /** Notes what a lazy relation has loaded. */
  receive({ propertyPath }: Relation, value: unknown): void {
    const at = this.layout.places.get(propertyPath);
    if (at === undefined) return;
    this.values[at] = copyOf(value);
    (this.lazy ??= new Map()).set(propertyPath, { isJoined: false, isWhole: true });
  }
}

class Stamp extends Lender {
  #origin: Provenance | undefined;

  static read(record: object): Provenance | undefined {
    return #origin in record ? record.#origin : undefined;
  }

  static write(record: object, origin: Provenance): void {
    if (#origin in record) record.#origin = origin;
    else if (Object.isExtensible(record)) new Stamp(record).#origin = origin;
  }
}

/** Absent for a record that TypeORM has neither loaded nor saved, such as a copy. */
export function originOf(record: object): Provenance | undefined {
  return Stamp.read(record);
}

export function setOrigin(record: object, origin: Provenance): void {
  Stamp.write(record, origin);
}

const lists = new WeakMap<object, { record: object; path: string }>();

/** Notes that a query has joined this list to a record. */
export function noteList(list: object, record: object, path: string): void {
  lists.set(list, { record, path });
}

/** The record that a list was loaded for, unless it has changed since. */
export function ownerOfList(list: unknown): object | undefined {
  const { record, path } = lists.get(list as object) ?? {};
  return record && originOf(record)?.holds(path!, list) ? record : undefined;
}

/** By record, the columns that `save` sets to `null` in it while it leaves the row as it is. */
export const filledIn = new WeakMap<object, ReadonlySet<string>>();

export function valueAt(record: object, path: readonly string[]): unknown {
  let value: unknown = (record as Record<string, unknown>)[path[0]!];
  for (let index = 1; index < path.length; index++) {
    value = isObject(value) ? value[path[index]!] : undefined;
  }
  return value;
}

/** Where a relation's records are. Reading a lazy one's own property would load it. */
export function pathOf({ propertyPath, propertyName, isLazy }: Relation, prefix = '__'): string[] {
  const path = propertyPath.split('.');
  return isLazy ? path.with(-1, `${prefix}${propertyName}__`) : path;
}

function copyOf(value: unknown): unknown {
  if (typeof value !== 'object') return value;
  return Array.isArray(value) ? value.slice() : isDate(value) ? value.getTime() : value;
}

function layoutOf(metadata: EntityMetadata): Layout {
  let layout = layouts.get(metadata);
  if (!layout) {
    const paths = new Map<string, string[]>();
    for (const { nonVirtualColumns, relations } of [metadata, ...metadata.childEntityMetadatas]) {
      for (const { propertyPath } of nonVirtualColumns)
        paths.set(propertyPath, propertyPath.split('.'));
      for (const relation of relations) paths.set(relation.propertyPath, pathOf(relation));
    }
    const places = new Map([...paths.keys()].map((path, at) => [path, at]));
    const isFlat =
      metadata.embeddeds.length === 0 &&
      metadata.childEntityMetadatas.length === 0 &&
      metadata.lazyRelations.length === 0;
    const columns = isFlat
      ? new Set(metadata.nonVirtualColumns.map(({ propertyPath }) => propertyPath)).size
      : undefined;
    layouts.set(
      metadata,
      (layout = {
        metadata,
        names: [...paths.keys()],
        columns,
        paths: [...paths.values()],
        places,
      }),
    );
  }
  return layout;
}
