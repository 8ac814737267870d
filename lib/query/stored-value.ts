import { isDeepStrictEqual } from 'node:util';
import { isObject, isThenable } from '../context/maybe-promise.js';
import { type Column, fromDatabase, toDatabase } from './columns.js';
import type { Field } from './shape.js';

/** The record has the property, but it does not show what the column holds. */
export const UNSURE = Symbol('unsure');

/** What the database holds in a record's column: `undefined` if that was not loaded. */
export function storedValue(record: object, field: Field): unknown {
  const { column } = field;
  if (field.masked) return UNSURE;
  if (column?.relationMetadata) return foreignKey(record, field, column);
  const value = valueAt(record, field.path);
  // JSON's null and SQL's NULL load alike.
  if (value === null && field.kind === 'json') return UNSURE;
  return untransform(value, column);
}

function valueAt(record: object, path: readonly string[]): unknown {
  let value: unknown = record;
  for (const key of path) value = isObject(value) ? value[key] : undefined;
  return value;
}

/** A foreign key shows in its own property, in the loaded relation, or in both. */
function foreignKey(record: object, field: Field, column: Column): unknown {
  const relation = column.relationMetadata!;
  const referenced = column.referencedColumn!;
  const related: unknown = relation.getEntityValue(record);
  const isLoaded = isObject(related) && !isThenable(related);
  const viaRelation = isLoaded
    ? untransform(valueAt(related, referenced.propertyPath.split('.')), referenced)
    : undefined;

  const hasProperty =
    !column.isVirtual && !(isLoaded && column.propertyPath === relation.propertyPath);
  const own = hasProperty ? untransform(valueAt(record, field.path), column) : undefined;
  if (own !== undefined) {
    return viaRelation === undefined || isDeepStrictEqual(own, viaRelation) ? own : UNSURE;
  }
  if (related !== null) return viaRelation;
  // A soft-deleted or dangling record loads as null too, while the key still names it.
  const mayHideKey =
    relation.inverseEntityMetadata.deleteDateColumn || !relation.createForeignKeyConstraints;
  return mayHideKey ? UNSURE : null;
}

/** Undoes a transformer, if going there and back loses nothing. */
function untransform(value: unknown, column: Column | undefined): unknown {
  if (value === undefined || !column?.transformer) return value;
  try {
    const stored = toDatabase(column, value) ?? null;
    const comesBack = isDeepStrictEqual(fromDatabase(column, stored) ?? null, value);
    const couldBeNull = stored !== null && column.isNullable && loadsFromNull(value, column);
    return comesBack && !couldBeNull ? stored : UNSURE;
  } catch {
    return UNSURE;
  }
}

function loadsFromNull(value: unknown, column: Column): boolean {
  return isDeepStrictEqual(fromDatabase(column, null), value);
}
