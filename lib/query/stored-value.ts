import { isDeepStrictEqual } from 'node:util';
import { isObject, isThenable } from '../context/maybe-promise.js';
import { type Column, fromDatabase, type Relation, toDatabase } from './columns.js';
import type { Field } from './shape.js';

/** The record has the property, but it does not show what the column holds. */
export const UNSURE = Symbol('unsure');

/** What the database holds in a record's column: `undefined` if that was not loaded. */
export function storedValue(record: object, field: Field): unknown {
  if (field.masked) return UNSURE;
  if (field.relation) return foreignKey(record, field, field.relation);
  const value = valueAt(record, field.path);
  // JSON's null and SQL's NULL load alike.
  if (value === null && field.kind === 'json') return UNSURE;
  return field.transforms ? untransform(value, field.column!) : value;
}

/** A foreign key as the loaded relation shows it: `undefined` without one. */
export function carriedKey(record: object, { column, relation }: Field): unknown {
  const related: unknown = relation!.getEntityValue(record);
  if (!isLoaded(related)) return undefined;
  const referenced = column!.referencedColumn!;
  return untransform(referenced.getEntityValue(related), referenced);
}

export function isLoaded(related: unknown): related is object {
  return isObject(related) && !isThenable(related);
}

function valueAt(record: object, path: readonly string[]): unknown {
  let value: unknown = (record as Record<string, unknown>)[path[0]!];
  for (let index = 1; index < path.length; index++) {
    value = isObject(value) ? value[path[index]!] : undefined;
  }
  return value;
}

/** A foreign key shows in a property of its own, or else in the loaded relation. */
function foreignKey(record: object, field: Field, relation: Relation): unknown {
  const column = field.column!;
  const own = column.isVirtual ? undefined : valueAt(record, field.path);
  const isRelation = isObject(own) && column.propertyPath === relation.propertyPath;
  if (own !== undefined && !isRelation) return field.transforms ? untransform(own, column) : own;
  if (relation.getEntityValue(record) !== null) return carriedKey(record, field);
  // A soft-deleted or dangling record loads as null too, while the key still names it.
  const mayHideKey =
    relation.inverseEntityMetadata.deleteDateColumn || !relation.createForeignKeyConstraints;
  return mayHideKey ? UNSURE : null;
}

/** Undoes a transformer, if going there and back loses nothing. */
function untransform(value: unknown, column: Column): unknown {
  if (value === undefined || !column.transformer) return value;
  try {
    const stored = toDatabase(column, value) ?? null;
    const loadsFrom = (raw: unknown): boolean =>
      isDeepStrictEqual(fromDatabase(column, raw) ?? null, value);
    const couldBeNull = stored !== null && column.isNullable && loadsFrom(null);
    return loadsFrom(stored) && !couldBeNull ? stored : UNSURE;
  } catch {
    return UNSURE;
  }
}
