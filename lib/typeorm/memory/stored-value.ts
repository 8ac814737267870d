import { isDeepStrictEqual } from 'node:util';
import type { Field } from '../../conditions/field.js';
import { UNSURE } from '../../conditions/subject.js';
import { isDate } from '../../support/values.js';
import { type Column, fromDatabase, toDatabase } from '../entities/columns.js';

/**
 * What a column holds for an entity's value, or `UNSURE` if loading or saving may have changed it.
 */
export function storedValue(value: unknown, field: Field): unknown {
  // JSON's null and SQL's NULL load alike.
  if (value === null && field.kind === 'json') return UNSURE;
  const stored = field.transforms ? untransform(value, field.column!) : value;
  if (stored === null || stored === UNSURE) return stored;
  return isKept(stored, field) && field.isFaithful?.(stored) !== false ? stored : UNSURE;
}

/** Whether the database would store a value without rounding, cutting or reading it otherwise. */
function isKept(value: unknown, field: Field): boolean {
  const { kind, column } = field;
  if (kind === 'integer') return true;
  if (column!.isArray)
    return (
      !Array.isArray(value) || value.flat(Infinity).every((one) => one === null || fits(one, field))
    );
  // TypeORM writes any other value as false, 1 too.
  return kind === 'boolean' ? typeof value === 'boolean' : fits(value, field);
}

function fits(value: unknown, { kind, column, dialect, type }: Field): boolean {
  const { precision, scale, length } = column!;
  switch (kind) {
    case 'decimal': {
      const most = scale ?? (precision || dialect === 'mysql' ? 0 : Infinity);
      const fraction = /\.(\d*[1-9])/.exec(String(value))?.[1] ?? '';
      return dialect === 'sqlite' || fraction.length <= most;
    }
    case 'double':
      return dialect !== 'mysql' || scale === undefined;
    case 'instant': {
      const digits = dialect === 'sqlite' ? 3 : (precision ?? (dialect === 'mysql' ? 0 : 6));
      return !isDate(value) || digits >= 3 || value.getMilliseconds() % 10 ** (3 - digits) === 0;
    }
    case 'enum':
      // MySQL reads other text as a position, or as the member that its collation finds equal.
      return column!.enum?.some((member) => String(member) === String(value)) !== false;
    case 'text': {
      if (typeof value !== 'string') return Number.isSafeInteger(value);
      // Spaces at the end are dropped without a word, if the column pads or they do not fit.
      const drops = (): boolean =>
        /^(char|nchar)$/.test(type) || value.length > (Number(length) || 255);
      return dialect === 'sqlite' || !value.endsWith(' ') || !drops();
    }
    default:
      return true;
  }
}

/** Undoes a transformer, if going there and back loses nothing. */
function untransform(value: unknown, column: Column): unknown {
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
