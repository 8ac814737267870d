import { routeKeyOf } from '../../binding/route-key.decorator.js';
import type { Field } from '../../conditions/field.js';
import { isObject } from '../../support/maybe-promise.js';
import { quote, suggest } from '../../support/messages.js';
import { isDate } from '../../support/values.js';
import { fromDatabase } from '../entities/columns.js';
import type { Entity } from '../entities/entity.js';
import { Shape } from '../entities/shape.js';
import type { Sql } from '../sql/sql.js';
import { digitsOf, type KeyParser, keyParser } from './key-parser.js';
import { throughTransformer } from './key-transformer.js';

const FOREIGN_TEXT = [
  'ER_CANT_AGGREGATE_2COLLATIONS',
  'ER_CANNOT_CONVERT_STRING',
  'ER_IMPOSSIBLE_STRING_CONVERSION',
  '22P05',
];

/** The column that a parameter is matched against. */
export class Key {
  readonly field: Field;
  readonly parse: KeyParser;

  constructor(entity: Entity, name: string | undefined) {
    this.field = findField(entity, name ?? routeKeyOf(entity.model));
    const column = this.field.column!;
    const parser = keyParser(this.field);
    if (!parser) {
      throw new Error(
        `${entity.metadata.name}.${column.propertyPath} is ${describe(this.field)}, which text cannot name exactly. ` +
          'Set key to another column, or find the record with bindings.bind().',
      );
    }
    this.parse = column.transformer ? throughTransformer(parser, this.field) : parser;
  }

  /** SQL for "the column is exactly this value", which an index on the column can serve. */
  condition(sql: Sql, table: string, value: unknown): string {
    const { kind, dialect, type } = this.field;
    const column = sql.column(table, this.field.column!);
    if (kind === 'uuid' && type !== 'uuid') {
      const text = value as string;
      return sql.among(column, [...new Set([text, text.toLowerCase(), text.toUpperCase()])]);
    }
    const parameter = sql.value(value);
    if (dialect === 'sqlite' && kind === 'instant') {
      // SQLite's own clock writes no milliseconds.
      return `${column} IN (${parameter}, REPLACE(${parameter}, '.000', ''))`;
    }
    if (dialect !== 'mysql') return `${column} = ${parameter}`;
    if (kind === 'decimal') {
      // MySQL compares a decimal with text as two doubles.
      const { whole, fraction } = digitsOf(this.field);
      return `${column} = CAST(${parameter} AS DECIMAL(${whole + fraction}, ${fraction}))`;
    }
    if (kind !== 'text' || /_ci$/i.test(this.field.column!.collation ?? '')) {
      return `${column} = ${parameter}`;
    }
    // MariaDB finds 'Hello' for 'hello', 'Héllo' and 'Hello ', which no other database does.
    // Bytes also get past a connection whose character set would turn the text into '?'.
    const bytes = sql.value(Buffer.from(value as string));
    return `${column} = ${parameter} AND CAST(CONVERT(${column} USING utf8mb4) AS BINARY) = ${bytes}`;
  }

  /** SQLite's drivers round an integer beyond 2^53, so saving the record would hit a neighbour. */
  restore(record: object, value: unknown): void {
    const { kind, dialect, column } = this.field;
    if (dialect !== 'sqlite' || kind !== 'integer' || typeof value !== 'string') return;
    if (column!.isSelect && !column!.isVirtual) {
      column!.setEntityValue(record, fromDatabase(column!, value));
    }
  }
}

/** Whether a query failed only because the database cannot hold the text, unknown to the entity. */
export function isUnstorable(error: unknown, value: unknown): boolean {
  const { code, where } = isObject(error) && isObject(error.driverError) ? error.driverError : {};
  // A property of type string may stand for a uuid column. The key is the first parameter.
  if (code === '22P02') return /\$1\b/.test(String(where));
  // MySQL refuses a time that the process's time zone moves past the year 9999.
  if (code === 'ER_WRONG_VALUE') return isDate(value);
  const isForeign = typeof value === 'string' && /\P{ASCII}/u.test(value);
  return isForeign && FOREIGN_TEXT.includes(code as string);
}

function describe({ column, type }: Field): string {
  if (column!.isArray) return 'an array';
  if (column!.isVirtualProperty) return 'a computed column';
  if (!type) return 'of no declared type';
  return `of type ${typeof column!.type === 'string' ? column!.type : type}`;
}

function findField({ metadata, source }: Entity, name: string | undefined): Field {
  const shape = Shape.of(metadata, source);
  if (name !== undefined) {
    const field = shape.fields.get(name);
    if (field) return field;
    throw new Error(
      `the key ${quote(name)} is no column of ${metadata.name}.${suggest(name, shape.fields.keys()) || ' Name one of its columns.'}`,
    );
  }
  const [primary, ...others] = metadata.primaryColumns;
  if (primary && others.length === 0) return shape.fieldOf(primary);
  throw new Error(
    `${metadata.name} has ${primary ? 'a composite' : 'no'} primary key, so one parameter cannot name a row. ` +
      "Set key to one column, as in ParamBinding.with({ key: 'slug' }), or mark it with @RouteKey().",
  );
}
