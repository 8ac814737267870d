import { isObject } from '../context/maybe-promise.js';
import { quote, suggest } from '../context/messages.js';
import { type Column, fromDatabase, isParameter, toDatabase } from '../query/columns.js';
import { INTEGER } from '../query/compare.js';
import type { Entity } from '../query/entities.js';
import { type Field, Shape } from '../query/shape.js';
import type { Sql } from '../query/sql.js';
import { keyParser, type KeyParser, spell } from './key-parser.js';
import { routeKeyOf } from './route-key.decorator.js';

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
        `${entity.metadata.name}.${column.propertyPath} is of type ${this.field.type}, which text cannot name exactly. ` +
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
    if (dialect === 'mysql' && kind === 'decimal')
      return `${column} = CAST(${parameter} AS DECIMAL(65, 30))`;
    if (dialect !== 'mysql' || kind !== 'text' || /_ci$/.test(this.field.column!.collation ?? '')) {
      return `${column} = ${parameter}`;
    }
    // MariaDB finds 'Hello' for 'hello', 'Héllo' and 'Hello ', which no other database does.
    const bytes = (text: string): string => `CAST(CONVERT(${text} USING utf8mb4) AS BINARY)`;
    return `${column} = ${parameter} AND ${bytes(column)} = ${bytes(parameter)}`;
  }
}

/** Whether a query failed only because the database's character set cannot hold the text. */
export function isUnstorable(error: unknown, text: string): boolean {
  const code = isObject(error) && isObject(error.driverError) ? error.driverError.code : undefined;
  return (code === 'ER_CANT_AGGREGATE_2COLLATIONS' || code === '22P05') && /\P{ASCII}/u.test(text);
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

/** A URL shows the entity's value, of a type that only the transformer knows. */
function throughTransformer(parser: KeyParser, { column, kind }: Field): KeyParser {
  return (text) => {
    const readings: unknown[] = [text];
    if (kind !== 'text') {
      if (String(Number(text)) === text) readings.unshift(Number(text));
      if (INTEGER.test(text)) readings.push(BigInt(text));
      else if (!Number.isNaN(Date.parse(text))) readings.push(new Date(text));
    }
    for (const reading of readings) {
      const value = transformExactly(reading, text, column!, kind === 'text');
      const parsed = value === undefined ? undefined : parser(spell(value));
      if (parsed !== undefined) return parsed;
    }
    return undefined;
  };
}

/** A text column's transformer may normalise or hash. Any other must give the text back. */
function transformExactly(
  reading: unknown,
  text: string,
  column: Column,
  isText: boolean,
): unknown {
  try {
    const value = toDatabase(column, reading);
    if (!isParameter(value)) return undefined;
    return isText || spell(fromDatabase(column, value)).toLowerCase() === text.toLowerCase()
      ? value
      : undefined;
  } catch {
    return undefined;
  }
}
