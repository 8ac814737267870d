import { isDate, isParameter } from '../support/values.js';
import type { Field } from './field.js';

/** Two values differ, but only the database knows which comes first. */
const UNEQUAL = Number.NaN;

/** Below, at or above zero, or `UNEQUAL`. `undefined` where memory cannot be sure. */
export type Order = number | undefined;

export const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
export const INTEGER = /^(0|-?[1-9]\d*)$/;
export const DATE = /^\d{4}-\d\d-\d\d$/;
const PRINTABLE = /^[ -~]*$/;
/** Text that is no number, time, address, JSON or UUID in any spelling. */
const WORDS = /^(?!infinity$|nan$|true$|false$|null$)([a-z].*[g-z]|[g-z]|[a-f]{1,31}$)/i;
const TWO_HOURS = 7_200_000;

/** Compares two values that are not NULL as the column's database would. */
export function compare(stored: unknown, value: unknown, field: Field): Order {
  switch (field.kind) {
    case 'integer':
      // MySQL reads the year 24 as 2024.
      return field.type === 'year' ? undefined : order(toInteger(stored), toInteger(value));
    case 'boolean':
      return order(toBit(stored), toBit(value));
    case 'decimal':
      return order(toExactNumber(stored), toExactNumber(value));
    case 'double':
      return order(toDouble(stored), toDouble(value));
    case 'date':
      return order(toDay(stored), toDay(value));
    case 'instant':
      return isDate(stored) && isDate(value) ? compareInstants(stored, value, field) : undefined;
    case 'text':
    case 'enum':
    case 'uuid': {
      const text = typeof stored === 'number' ? String(stored) : stored;
      const areTexts = typeof text === 'string' && typeof value === 'string';
      return areTexts ? compareTexts(text, value, field) : undefined;
    }
    case 'plain':
      return comparePlain(stored, value);
    default:
      return field.type === '' ? compareUntyped(stored, value) : undefined;
  }
}

/** Whether text matches a LIKE pattern, where no collation could say otherwise. */
export function like(
  stored: unknown,
  pattern: unknown,
  anyCase: boolean,
  field: Field,
): boolean | undefined {
  if (typeof stored !== 'string' || typeof pattern !== 'string') return undefined;
  // Databases differ on what escapes a wildcard.
  if (pattern.includes('\\')) return undefined;
  const { kind, dialect } = field;
  const isAscii = PRINTABLE.test(stored) && PRINTABLE.test(pattern);
  if (kind !== 'plain' && !(kind === 'text' && isOrdinary(field) && isAscii)) return undefined;
  if (matchesPattern(stored, pattern)) return true;
  if (dialect === 'mysql') return matchesPattern(fold(stored), fold(pattern)) ? undefined : false;
  const ignoresCase = anyCase || dialect === 'sqlite';
  return ignoresCase && matchesPattern(stored.toLowerCase(), pattern.toLowerCase());
}

function order<T extends number | bigint | string>(a: T | undefined, b: T | undefined): Order {
  if (a === undefined || b === undefined) return undefined;
  return a < b ? -1 : a > b ? 1 : 0;
}

function isText(value: unknown, pattern: RegExp): value is string {
  return typeof value === 'string' && pattern.test(value);
}

function toInteger(value: unknown): number | bigint | undefined {
  if (Number.isSafeInteger(value) || typeof value === 'bigint') return value as number | bigint;
  return isText(value, INTEGER) ? BigInt(value) : undefined;
}

function toDouble(value: unknown): number | undefined {
  return Number.isFinite(value) ? (value as number) : undefined;
}

function toDay(value: unknown): string | undefined {
  return isText(value, DATE) ? value : undefined;
}

function toBit(value: unknown): number | undefined {
  if (value === true || value === 1) return 1;
  return value === false || value === 0 ? 0 : undefined;
}

/** A double tells apart all decimals of up to 15 digits. */
function toExactNumber(value: unknown): number | undefined {
  const text = typeof value === 'number' ? String(value) : value;
  const isExact = isText(text, /^-?\d+(\.\d+)?$/) && text.replace(/\D/g, '').length <= 15;
  return isExact ? Number(text) : undefined;
}

/** With no database to convert them, values of different types have no order. */
function comparePlain(stored: unknown, value: unknown): Order {
  if (stored === value) return 0;
  if (!isParameter(stored)) return undefined;
  if (isDate(stored) && isDate(value)) return stored.getTime() - value.getTime();
  const isNumeric = (one: unknown): one is number | bigint =>
    typeof one === 'number' || typeof one === 'bigint';
  if (isNumeric(stored) && isNumeric(value)) return order(stored, value);
  return typeof stored === typeof value && typeof value !== 'object' ? UNEQUAL : undefined;
}

/** A view's column of unknown type. Equal text and whole numbers mean the same in any. */
function compareUntyped(stored: unknown, value: unknown): Order {
  if (typeof stored === 'string' && typeof value === 'string') {
    if (stored === value) return 0;
    // Other types than text have several spellings for one value.
    const areAlike = [UUID, INTEGER, DATE].some((kind) => kind.test(stored) && kind.test(value));
    return (areAlike || WORDS.test(stored)) && differPlainly(stored, value) ? UNEQUAL : undefined;
  }
  if (typeof stored === 'string' || typeof value === 'string') return undefined;
  return order(toBit(stored) ?? toInteger(stored), toBit(value) ?? toInteger(value));
}

function compareInstants(stored: Date, value: Date, { precision, dialect }: Field): Order {
  const gap = stored.getTime() - value.getTime();
  const hasFourDigits = (date: Date): boolean =>
    date.getFullYear() > 1000 && date.getFullYear() < 9999;
  if (dialect === 'other' || !hasFourDigits(stored) || !hasFourDigits(value)) return undefined;
  // A column without a time zone repeats an hour when the clocks go back.
  if (Math.abs(gap) <= TWO_HOURS && stored.getTimezoneOffset() !== value.getTimezoneOffset()) {
    return undefined;
  }
  if (gap !== 0) return gap;
  // SQLite compares text, which its own clock writes without milliseconds.
  if (dialect === 'sqlite') return stored.getMilliseconds() === 0 ? undefined : 0;
  // The column may hold microseconds that a Date has lost.
  return (precision ?? (dialect === 'mysql' ? 0 : 6)) <= 3 ? 0 : undefined;
}

function compareTexts(stored: string, value: string, field: Field): Order {
  const { dialect, kind } = field;
  if (stored === value) return 0;
  if (kind === 'uuid' && dialect !== 'sqlite') {
    if (!UUID.test(stored) || !UUID.test(value)) return undefined;
    if (stored.toLowerCase() !== value.toLowerCase()) return UNEQUAL;
    return field.type === 'uuid' ? 0 : undefined;
  }
  if (dialect === 'mysql' || dialect === 'other')
    return differPlainly(stored, value) ? UNEQUAL : undefined;
  if (!isOrdinary(field)) return undefined;
  if (dialect === 'sqlite' && PRINTABLE.test(stored) && PRINTABLE.test(value))
    return order(stored, value);
  return value.isWellFormed() && !value.includes('\0') ? UNEQUAL : undefined;
}

/** Whether every collation tells two texts apart. */
function differPlainly(a: string, b: string): boolean {
  return PRINTABLE.test(a) && PRINTABLE.test(b) && fold(a).trimEnd() !== fold(b).trimEnd();
}

/** Whether the column compares text in its database's usual way. */
function isOrdinary({ collation, dialect, type }: Field): boolean {
  if (dialect === 'other') return false;
  if (dialect === 'mysql') return true;
  const pads = dialect === 'postgres' && type === 'character';
  return !collation && type !== 'citext' && !pads;
}

/** Merges the ASCII letters that any MySQL collation takes for one, Roman and Lithuanian too. */
function fold(text: string): string {
  return text.toLowerCase().replace(/[jy]/g, 'i').replace(/[vw]/g, 'u');
}

/** Returns only to the last `%`, so no pattern can take exponential time as a RegExp could. */
function matchesPattern(whole: string, wholePattern: string): boolean {
  const [text, pattern] = [Array.from(whole), Array.from(wholePattern)];
  let [inText, inPattern, afterWildcard, retryAt] = [0, 0, -1, 0];
  while (inText < text.length) {
    const wanted = pattern[inPattern];
    if (wanted === '%') [afterWildcard, retryAt] = [++inPattern, inText];
    else if (wanted === '_' || wanted === text[inText])
      [inText, inPattern] = [inText + 1, inPattern + 1];
    else if (afterWildcard < 0) return false;
    else [inText, inPattern] = [++retryAt, afterWildcard];
  }
  return pattern.slice(inPattern).every((wanted) => wanted === '%');
}
