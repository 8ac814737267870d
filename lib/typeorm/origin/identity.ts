import { isDeepStrictEqual } from 'node:util';
import type { Field } from '../../conditions/field.js';
import { isObject } from '../../support/maybe-promise.js';
import { isParameter } from '../../support/values.js';
import type { Column, Relation } from '../entities/columns.js';
import type { Shape } from '../entities/shape.js';
import { textOf } from '../sql/row-keys.js';
import { type Provenance, valueAt } from './provenance.js';

/** Whether these columns of a record are as they were loaded. */
export function keepsKey(record: object, origin: Provenance, fields: readonly Field[]): boolean {
  for (let at = 0; at < fields.length; at++) {
    const { column, path } = fields[at]!;
    if (!column!.isVirtual && !origin.holds(column!.propertyPath, valueAt(record, path)))
      return false;
  }
  return true;
}

/** Whether it has each part of its primary key, as does any record of a view without one. */
export function isKeyed(record: object, { key }: Shape): boolean {
  for (let at = 0; at < key.length; at++) {
    const { column, path, relations } = key[at]!;
    const value: unknown =
      relations.length === 0 && path.length === 1
        ? valueAt(record, path)
        : column!.getEntityValue(record);
    if (value === undefined || value === null) return false;
  }
  return true;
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
