import { isDeepStrictEqual } from 'node:util';
import type { Field } from '../../conditions/field.js';
import type { DataSource } from '../../conditions/typeorm.types.js';
import { Undecidable } from '../../conditions/undecidable.js';
import { isObject } from '../../support/maybe-promise.js';
import { isParameter } from '../../support/values.js';
import { needsText } from '../entities/shape.js';
import { textOf } from '../sql/row-keys.js';
import type { Sql } from '../sql/sql.js';

const NUMBER = /^\s*[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*$/i;

/** Whether `save` would leave a column as it is: `raw` is the row's, and `value` the record's. */
export function isUnchanged(
  raw: unknown,
  value: unknown,
  { column }: Field,
  source: DataSource,
): boolean {
  const { driver } = source;
  const loaded: unknown = driver.prepareHydratedValue(raw, column!);
  if (loaded === value || isDeepStrictEqual(loaded, value)) return true;
  if (loaded === null || loaded === undefined || value === null) return false;
  const [before, now] = [loaded, value].map((one): unknown =>
    driver.preparePersistentValue(one, column!),
  );
  return isParameter(before) && isParameter(now) && textOf(before) === textOf(now);
}

/** A value as `save` hands it to the driver: `undefined` if the column could not take it as it is. */
export function parameterOf(value: unknown, field: Field, source: DataSource): unknown {
  const { column, dialect, kind } = field;
  const sent: unknown = source.driver.preparePersistentValue(value, column!) ?? null;
  if (sent === null) return null;
  if (needsText(field) && !isObject(sent) && typeof sent !== 'boolean') {
    const isRespelt = typeof sent === 'number' && dialect !== 'postgres' && !hasOneSpelling(sent);
    return isRespelt ? undefined : String(sent as string);
  }
  const takesObjects = dialect === 'postgres' && (column!.isArray || kind === 'other');
  return isParameter(sent) || (takesObjects && isObject(sent)) ? sent : undefined;
}

/** Except on PostgreSQL, the database makes the text of a number, with its own digits and exponent. */
function hasOneSpelling(value: number): boolean {
  const size = Math.abs(value);
  const isShort = size >= 1e-4 && size < 1e15 && Number(value.toPrecision(15)) === value;
  return Number.isSafeInteger(value) || isShort;
}

/**
 * SQL for a parameter as the column would store it: rounded and cut alike, and of the same type
 * and collation. `stored` is the column itself, in a row that need not exist.
 */
export function asStored(sql: Sql, parameter: unknown, field: Field, stored: string): string {
  if (field.dialect === 'sqlite') return inSqlite(sql, parameter, field);
  const typed = (value: string): string => `CASE WHEN 1 = 0 THEN ${stored} ELSE ${value} END`;
  if (parameter === null) return typed('NULL');
  if (field.dialect === 'mysql') return inMySql(sql, parameter, field, typed);

  const { column, kind, type } = field;
  const { precision, scale, isArray } = column!;
  const value = typed(sql.value(parameter));
  if (field.dialect !== 'postgres') return value;
  const room = Number(column!.length) || (type === 'character' ? 1 : 0);
  // Spaces past the end are dropped, and a fixed length is filled. Any other excess is never stored.
  const fits = (one: unknown): boolean =>
    typeof one !== 'string' || /^ *$/.test(Array.from(one).slice(room).join(''));
  if (kind === 'text' && room > 0 && [parameter].flat(Infinity).every(fits))
    return `CAST(${value} AS ${type}(${room})${isArray ? '[]' : ''})`;
  if (precision === undefined || precision === null) return value;
  const size = kind === 'decimal' ? `(${precision}, ${scale ?? 0})` : `(${precision})`;
  const sized =
    kind === 'decimal' ? type + size : type.replace(/^(time(stamp)?|interval)/, `$1${size}`);
  return sized === type ? value : `CAST(${value} AS ${sized}${isArray ? '[]' : ''})`;
}

/** A column's affinity turns text that reads as a number into one, or the other way round. */
function inSqlite(sql: Sql, parameter: unknown, { column, type }: Field): string {
  const value = parameter === null ? 'NULL' : sql.value(parameter);
  const collation = column!.collation ? ` COLLATE ${sql.name(column!.collation)}` : '';
  if (ArrayBuffer.isView(parameter) || /blob/.test(type)) return value + collation;
  if (!/int/.test(type) && /char|clob|text/.test(type)) return `CAST(${value} AS TEXT)${collation}`;
  if (typeof parameter === 'string' && !NUMBER.test(parameter)) return value + collation;
  return `CAST(${value} AS ${/real|floa|doub/.test(type) ? 'REAL' : 'NUMERIC'})`;
}

function inMySql(
  sql: Sql,
  parameter: unknown,
  field: Field,
  typed: (value: string) => string,
): string {
  const { column, kind, type } = field;
  const { precision, scale, length } = column!;
  const cast = (as: string): string => `CAST(${sql.value(parameter)} AS ${as})`;
  const digits = `(${precision ?? 0})`;
  const isNumber = typeof parameter !== 'string' || NUMBER.test(parameter);

  if (kind === 'decimal' && isNumber) return cast(`DECIMAL(${precision ?? 10}, ${scale ?? 0})`);
  if ((kind === 'integer' || kind === 'boolean') && type !== 'year' && isNumber)
    return cast('DECIMAL(65, 0)');
  if (kind === 'double' && scale === undefined && isNumber) return cast('DOUBLE');
  if (type === 'float' && precision === undefined && isNumber) return cast('FLOAT');
  if (kind === 'date') return cast('DATE');
  if (kind === 'time') return cast(`TIME${digits}`);
  if (kind === 'instant') return cast(`DATETIME${digits}`);
  if (kind === 'binary')
    return cast(type === 'binary' ? `BINARY(${Number(length) || 1})` : 'BINARY');
  // MariaDB's JSON is text, and MySQL's takes the type from the column beside it.
  if (type === 'json') return `JSON_EXTRACT(${sql.value(parameter)}, '$')`;

  const isMember = kind !== 'enum' || column!.enum?.some((member) => String(member) === parameter);
  if (typeof parameter === 'string' && isMember && (needsText(field) || /text$/.test(type))) {
    const room = Number(length) || (/char$/.test(type) ? 255 : Infinity);
    const fitted = Array.from(parameter).slice(0, room).join('');
    const kept = parameter.slice(fitted.length).trim() === '' ? fitted : parameter;
    return typed(sql.value(/^n?char$/.test(type) ? kept.replace(/ +$/, '') : kept));
  }
  throw new Undecidable(
    `${column!.entityMetadata.name}.${field.name} has changed in memory, and what the database would store for it is not known. ` +
      'Give it a value as it is loaded, or save the record first, in a transaction.',
  );
}
