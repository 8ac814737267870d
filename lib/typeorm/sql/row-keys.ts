import type { Dialect } from '../../conditions/field.js';
import type { EntityMetadata } from '../../conditions/typeorm.types.js';
import { isDate } from '../../support/values.js';
import type { Entity } from '../entities/entity.js';
import { Shape } from '../entities/shape.js';
import { fitsJson, group, joinedOn, SHORT_LIST, type Sql } from './sql.js';

type Key = readonly unknown[];

/** Whether a long list of such keys goes as one parameter. */
export function isPackable(dialect: Dialect, key: Key): boolean {
  if (dialect === 'postgres' && key.length === 1) return true;
  return (dialect === 'postgres' || dialect === 'sqlite') && key.every(fitsJson);
}

/** Whether such keys go into an IN, which unlike a chain of ORs may be of any length. */
export function isTupleList(dialect: Dialect, key: Key): boolean {
  return key.length === 1 || dialect === 'mysql';
}

/** SQL for "the row has one of these primary keys". */
export function hasKey(sql: Sql, table: string, { metadata }: Entity, keys: Key[]): string {
  const { dialect } = sql;
  const { primaryColumns } = metadata;
  const columns = primaryColumns.map((column) => sql.column(table, column));
  if (columns.length === 1)
    return sql.among(
      columns[0]!,
      keys.map((key) => key[0]),
    );

  const isOneOf = (rows: string): string => `(${columns.join(', ')}) IN (${rows})`;
  // MySQL's driver writes an array of arrays as a list of tuples.
  if (dialect === 'mysql') return isOneOf(sql.value(keys));
  if (keys.length <= SHORT_LIST || !isPackable(dialect, keys[0]!)) {
    const values = keys.map((key) => key.map((value) => sql.value(value)));
    const alternatives = values.map((near) => joinedOn({ near, far: columns }));
    return group('OR', alternatives);
  }
  if (dialect === 'sqlite') {
    const parts = columns.map((_, at) => `json_extract(value, '$[${at}]')`).join(', ');
    return isOneOf(`SELECT ${parts} FROM json_each(${sql.value(JSON.stringify(keys))})`);
  }
  const json = keys.map((key) =>
    Object.fromEntries(primaryColumns.map(({ databaseName }, at) => [databaseName, key[at]])),
  );
  return isOneOf(rowsInJson(sql, metadata, sql.value(JSON.stringify(json))));
}

/** For PostgreSQL, a query of the primary keys in a JSON list of objects. A row of the table gives their types. */
export function rowsInJson(sql: Sql, metadata: EntityMetadata, json: string): string {
  const [blank, row] = [sql.alias(), sql.alias()];
  const type = `(SELECT ${blank} FROM ${sql.storedTable(metadata)} ${blank} LIMIT 0)`;
  const parts = metadata.primaryColumns.map((column) => sql.column(row, column)).join(', ');
  return `SELECT ${parts} FROM json_populate_recordset(${type}, ${json}) ${row}`;
}

/** The same text for a record's key and for that key as the database returns it. */
export function keyText({ metadata, source }: Entity, key: Key): string {
  const shape = Shape.of(metadata, source);
  const parts = metadata.primaryColumns.map((column, at) => {
    const { kind, dialect } = shape.fieldOf(column);
    return kind === 'uuid' && dialect !== 'sqlite'
      ? textOf(key[at]).toLowerCase()
      : textOf(key[at]);
  });
  return parts.length === 1 ? parts[0]! : JSON.stringify(parts);
}

export function textOf(value: unknown): string {
  if (isDate(value)) return String(value.getTime());
  return ArrayBuffer.isView(value)
    ? Buffer.from(value as Uint8Array).toString('hex')
    : String(value);
}
