import { isDeepStrictEqual } from 'node:util';
import { isObject } from '../../support/maybe-promise.js';
import { isParameter } from '../../support/values.js';
import type { Column, Relation } from '../entities/columns.js';
import type { Shape } from '../entities/shape.js';
import { textOf } from '../sql/row-keys.js';
import { type Provenance, valueAt } from './provenance.js';

/** Whether these columns of a record are as they were loaded. */
export function keepsKey(
  record: object,
  origin: Provenance,
  shape: Shape,
  columns: readonly Column[],
): boolean {
  for (const column of columns) {
    if (column.isVirtual) continue;
    const value = valueAt(record, shape.fieldOf(column).path);
    if (!origin.holds(column.propertyPath, value)) return false;
  }
  return true;
}

export function isKeyed(record: object, { metadata }: Shape): boolean {
  return metadata.primaryColumns.every(
    (column) => (column.getEntityValue(record) ?? null) !== null,
  );
}

/** A related record, and not its bare key. */
export function isRecord(value: unknown): value is object {
  return isObject(value) && !isParameter(value);
}

/** Whether a relation holds a bare key, although its foreign key has a property of its own. */
export function isBareKey(value: unknown, relation: Relation, column: Column): boolean {
  return isParameter(value) && !column.isVirtual && column.propertyPath !== relation.propertyPath;
}

export function isSameKey(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  return isParameter(a) && isParameter(b) ? textOf(a) === textOf(b) : isDeepStrictEqual(a, b);
}

export function mayHideKey(relation: Relation): boolean {
  const { inverseEntityMetadata, createForeignKeyConstraints } = relation;
  return inverseEntityMetadata.deleteDateColumn !== undefined || !createForeignKeyConstraints;
}
