import { ConditionError } from '../../conditions/condition-error.js';
import type { Field } from '../../conditions/field.js';
import { isObject } from '../../support/maybe-promise.js';
import { isDate } from '../../support/values.js';

const BOOLEAN = /^\s*(t(r(ue?)?)?|f(a(l(se?)?)?)?|y(es?)?|no?|on|off?|[01])\s*$/i;
const TRUE = /^\s*([ty1]|on)/i;
const INTEGER = /^\s*[+-]?\d{1,30}\s*$/;
const NUMBER = /^\s*[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d{1,3})?|nan|inf(inity)?)\s*$/i;
const UUID = /^(?:(?:[\da-f]{4}-?){7}[\da-f]{4}|\{(?:[\da-f]{4}-?){7}[\da-f]{4}\})$/i;
const TIME =
  /^\s*((2[0-4]|[01]?\d):[0-5]?\d|(2[0-4]|[01]\d)[0-5]\d)(:?([0-5]?\d|60)(\.\d+)?)?\s*([ap]m|z|[+-][\d:]+)?\s*$/i;
const DAY = /^\s*(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))(?:[T ]?(\d.*))?\s*$/i;
const NAMED_DAY = /^\s*(now|today|tomorrow|yesterday|epoch|-?infinity)\s*$/i;
const BITS: Partial<Record<string, bigint>> = { smallint: 15n, integer: 31n };

/**
 * A filter's value as every database reads it alike. Refuses one that the statement would fail on
 * or misread, as a client may have sent it.
 */
export function readable(value: unknown, field: Field, at: string): unknown {
  if (value === null) return value;
  const { kind, type, column } = field;
  if (!isReadable(value, field)) {
    const name = kind === 'boolean' ? kind : type;
    throw new ConditionError(at, `cannot hold that value. Give it one of type ${name}.`);
  }
  // MySQL reads 'true' as 0, and SQLite as text that equals no boolean.
  const isWord = kind === 'boolean' && typeof value === 'string' && !column!.isArray;
  return isWord ? TRUE.test(value) : value;
}

/** PostgreSQL has LIKE only for text and bytes. */
export function assertTakesPattern({ dialect, kind, type }: Field, at: string): void {
  if (dialect !== 'postgres' || kind === 'other' || /char|text|bytea/.test(type)) return;
  throw new ConditionError(at, 'is no text, so it takes no pattern. Compare it with a value.');
}

function isReadable(value: unknown, { dialect, kind, type, column }: Field): boolean {
  if (column!.isArray) return true;
  if (isObject(value) && !isDate(value)) return true;
  const text = String(value as string);
  if (kind === 'date' || kind === 'instant') {
    if (dialect !== 'postgres' && dialect !== 'mysql') return true;
    return isDate(value) || (dialect === 'mysql' && typeof value !== 'string') || isDay(text);
  }
  if (kind === 'other' && /^(real|float[48]?)$/.test(type)) kind = 'double';
  if (dialect !== 'postgres') {
    // These compare any number with any other, a boolean too, but read other text as 0 or fail on it.
    if (!/^(integer|decimal|double|boolean)$/.test(kind)) return true;
    if (typeof value !== 'string') return !isDate(value);
    if (kind === 'boolean') return BOOLEAN.test(text);
    return NUMBER.test(text) && Number.isFinite(Number(text));
  }
  switch (kind) {
    case 'integer': {
      const half = 2n ** (BITS[type] ?? 63n);
      return INTEGER.test(text) && BigInt(text) >= -half && BigInt(text) < half;
    }
    case 'decimal':
    case 'double':
      return NUMBER.test(text);
    case 'boolean':
      return BOOLEAN.test(text);
    case 'uuid':
      return type === 'uuid' ? UUID.test(text) : !text.includes('\0');
    case 'time':
      return TIME.test(text);
    default:
      return !text.includes('\0');
  }
}

function isDay(text: string): boolean {
  if (text.length > 100) return false;
  const [, year, ...rest] = DAY.exec(text) ?? [];
  if (!year) {
    const isWhole = /\d{4}/.test(text) && /\d\D+\d/.test(text) && !/^\s*\d{4}-\d\d?\s*$/.test(text);
    return NAMED_DAY.test(text) || (isWhole && !Number.isNaN(Date.parse(text)));
  }
  const [month, day] = [Number(rest[0] ?? rest[2]), Number(rest[1] ?? rest[3])];
  // JavaScript reads 30 February as a day in March.
  const date = new Date(Date.UTC(Number(year), month - 1, day));
  const time = rest[4]?.replace(/^(\d\d)$/, '$1:00').replace(/\s+[a-z][\w/+-]*$/i, '');
  return year !== '0000' && date.getUTCMonth() === month - 1 && (!time || TIME.test(time));
}

/** Refuses a `Raw` that could get out of the brackets which keep it away from the rule. */
export function assertEnclosed(sql: string, { dialect }: Field, at: string): void {
  const text =
    dialect === 'mysql'
      ? /'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`|\/\*(?!M?!).*?\*\/|(?:--\s|#)[^\n]*\n/gs
      : /\bE'(?:[^'\\]|\\.)*'|'[^']*'|"[^"]*"|`[^`]*`|\$(\w*)\$.*?\$\1\$|\/\*.*?\*\/|--[^\n]*\n/gs;
  const code = sql.replace(text, ' ');
  const cutsShort = dialect === 'mysql' ? /['"`;#]|--\s|\/\*/ : /['";]|--|\/\*/;
  let depth = 0;
  for (const bracket of code.match(/[()]/g) ?? []) {
    if ((depth += bracket === '(' ? 1 : -1) < 0) break;
  }
  if (depth === 0 && !cutsShort.test(code)) return;
  throw new ConditionError(
    at,
    'has a Raw() that is not one whole expression. Close its brackets, quotes and comments.',
  );
}
