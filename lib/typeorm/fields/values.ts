import type { Field } from '../../conditions/field.js';
import { UNSURE } from '../../conditions/subject.js';
import { hasFields, isSameData } from '../../support/data.js';
import { isDate, isLongerThan, isParameter } from '../../support/values.js';
import { toDatabase } from '../entities/columns.js';
import type { Shape } from '../entities/shape.js';
import { digitsOf, keyParser } from '../lookup/key-parser.js';
import { believe } from '../memory/belief.js';
import { Readings } from '../memory/readings.js';

const INSTANT = /^([1-9]\d{3}-\d\d-\d\d)([T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[+-]\d\d:\d\d)?)?$/;
const MYSQL_BYTES: Partial<Record<string, number>> = { tinytext: 255, text: 65_535 };

/** The entity's value that a record's row is known to hold, or else `undefined`. */
export function storedIn(record: object, shape: Shape, field: Field): unknown {
  const belief = believe(
    record,
    shape,
    { readings: new Readings(), isStale: false, returns: undefined },
    false,
  );
  const held = belief.held(field);
  return held === UNSURE || belief.departs ? undefined : held;
}

/** Whether saving a value would surely leave the column as it is. */
export function isStoredAs(
  value: unknown,
  stored: unknown,
  { kind, column, transforms }: Field,
): boolean {
  if (stored === undefined) return false;
  if (!transforms) return isSame(value, stored);
  try {
    return isSame(toDatabase(column!, value), toDatabase(column!, stored));
  } catch {
    return false;
  }

  function isSame(a: unknown, b: unknown): boolean {
    // A form sends numbers as text.
    const areNumbers =
      /^(integer|decimal|double)$/.test(kind) &&
      [a, b].every((one) => /^(string|number|bigint)$/.test(typeof one));
    return areNumbers ? String(a) === String(b) : isSameData(a, b);
  }
}

/** Whether `save` can write a value. With another, it would fail, or write something else. */
export function fits(given: unknown, field: Field): boolean {
  const column = field.column!;
  let value;
  try {
    value = toDatabase(column, given) ?? null;
  } catch {
    return false;
  }
  if (value === null) return column.isNullable;
  if (field.kind === 'json')
    return (
      field.type !== 'jsonb' || !/(?<!\\)(\\\\)*\\u(0000|d[89a-f])/.test(JSON.stringify(value))
    );
  // These are stored joined by commas, so an item with one would come back as two.
  if (column.type === 'simple-array' || column.type === 'set')
    return (
      Array.isArray(value) &&
      value.every((item) => isParameter(item) && !/[\0,]/.test(String(item)))
    );
  if (!column.isArray) return fitsOne(value, field);
  const item = {
    ...field,
    column: Object.create(column, { isArray: { value: false } }) as typeof column,
  };
  return Array.isArray(value) && value.flat(6).every((one) => one === null || fitsOne(one, item));
}

function fitsOne(value: unknown, field: Field): boolean {
  const { kind, type, dialect, column } = field;
  // Only PostgreSQL's driver sends an object as one value, such as a point or an interval.
  if (kind === 'other' && !/^(real|float)/.test(type))
    return (
      isParameter(value) || (dialect === 'postgres' && (hasFields(value) || Array.isArray(value)))
    );
  if (!isParameter(value)) return false;
  if (kind === 'boolean') return typeof value === 'boolean';
  if (ArrayBuffer.isView(value)) return kind === 'binary';
  if (kind === 'date' || kind === 'instant') return isInstant(value, field);
  if (isDate(value)) return kind === 'time';
  if (typeof value === 'boolean') return false;

  const text = String(value as string);
  switch (kind) {
    case 'binary':
      return typeof value === 'string' && !text.includes('\0');
    case 'time':
      return /^([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?$/.test(text);
    case 'decimal':
    case 'double':
    case 'other': {
      const size = Math.abs(Number(text));
      const most =
        kind === 'decimal'
          ? 10 ** digitsOf(field).whole - 0.5 * 10 ** -digitsOf(field).fraction
          : kind === 'other'
            ? 3.4e38
            : Infinity;
      return /^-?\d{1,65}(\.\d{1,65})?(e[+-]?\d{1,2})?$/.test(text) && size < most;
    }
    case 'text':
      if (dialect === 'mysql' && Buffer.byteLength(text) > (MYSQL_BYTES[type] ?? Infinity))
        return false;
      if (dialect === 'mysql' && type === 'varchar' && !column!.length && isLongerThan(text, 255))
        return false;
      // SQLite keeps text of any length.
      return dialect === 'sqlite'
        ? !text.includes('\0')
        : keyParser(field)!(text.trimEnd()) !== undefined;
    default:
      return keyParser(field)!(text) !== undefined;
  }
}

function isInstant(value: unknown, { dialect, type }: Field): boolean {
  const day = typeof value === 'string' ? INSTANT.exec(value)?.[1] : undefined;
  // JavaScript reads 30 February as a day in March.
  if (!isDate(value) && (!day || new Date(day).toJSON()?.slice(0, 10) !== day)) return false;
  const year = new Date(value as string).getUTCFullYear();
  return dialect === 'mysql' && type === 'timestamp'
    ? year >= 1970 && year < 2038
    : year >= 1000 && year <= 9999;
}
