import { isDate } from '../query/columns.js';
import { DATE, INTEGER, UUID } from '../query/compare.js';
import type { Field } from '../query/shape.js';

/** A column's value for some text, or `undefined` if the column cannot hold that text. */
export type KeyParser = (text: string) => unknown;

const BITS: Record<string, number> = {
  tinyint: 8,
  smallint: 16,
  int2: 16,
  mediumint: 24,
  int: 32,
  integer: 32,
};

const CHARACTER_SETS: [name: RegExp, outside: RegExp][] = [
  [/^ascii/, /[^\p{ASCII}]/u],
  // MySQL's latin1 is Windows-1252.
  [/^latin1(_|$)/, /[^\p{ASCII}\x80-ÿ€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]/u],
  [/^(utf8|utf8mb3|ucs2)(_|$)/, /[\u{10000}-\u{10ffff}]/u],
];

/** How to read a column's values from a URL, or `undefined` if they have no exact spelling. */
export function keyParser(field: Field): KeyParser | undefined {
  const column = field.column!;
  if (column.isArray) return undefined;
  switch (field.kind) {
    case 'integer':
      return integerParser(field);
    case 'decimal':
      return decimalParser(field);
    case 'double':
      return (text) =>
        Number.isFinite(Number(text)) && String(Number(text)) === text ? Number(text) : undefined;
    case 'boolean':
      return (text) => (text === 'true' || text === 'false' ? text === 'true' : undefined);
    case 'text':
      return textParser(field);
    case 'uuid':
      return (text) => (UUID.test(text) ? text : undefined);
    case 'enum':
      return (text) => (column.enum?.some((member) => String(member) === text) ? text : undefined);
    case 'date':
      return (text) =>
        DATE.test(text) && parseInstant(`${text}T00:00:00.000Z`) ? text : undefined;
    case 'time':
      return (text) => (/^([01]\d|2[0-3])(:[0-5]\d){2}$/.test(text) ? text : undefined);
    case 'instant':
      return parseInstant;
    case 'binary':
      return (text) => (/^([\da-f]{2})+$/i.test(text) ? Buffer.from(text, 'hex') : undefined);
    default:
      return undefined;
  }
}

/** The text that stands for a value in a URL. */
export function spell(value: unknown): string {
  if (isDate(value)) return value.toISOString();
  return ArrayBuffer.isView(value)
    ? Buffer.from(value as Uint8Array).toString('hex')
    : String(value);
}

// MariaDB reads '1abc' as 1, and PostgreSQL fails on a number beyond the column's range.
function integerParser({ column, type, dialect }: Field): KeyParser {
  const bits = BigInt(BITS[type] ?? 64);
  const signed = !column!.unsigned || dialect === 'postgres';
  let [least, most] = signed
    ? [-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n]
    : [0n, 2n ** bits - 1n];
  // MySQL reads 24 as the year 2024.
  if (type === 'year') [least, most] = [1901n, 2155n];
  // Beyond this, SQLite would compare a rounded number.
  if (dialect === 'sqlite' && bits === 64n) most = 2n ** 63n - 1n;
  return (text) => {
    if (text.length > 20 || !INTEGER.test(text)) return undefined;
    const value = BigInt(text);
    if (value < least || value > most) return undefined;
    return Number.isSafeInteger(Number(value)) ? Number(value) : text;
  };
}

function decimalParser({ column, dialect }: Field): KeyParser {
  const { precision, scale } = column!;
  const fractionDigits = scale ?? (precision ? 0 : 30);
  const wholeDigits = precision ? precision - fractionDigits : 35;
  return (text) => {
    const [, whole, fraction = ''] = /^-?(0|[1-9]\d*)(?:\.(\d+))?$/.exec(text) ?? [];
    if (whole === undefined || /^-[0.]+$/.test(text)) return undefined;
    if (fraction.length > fractionDigits || (whole !== '0' && whole.length > wholeDigits))
      return undefined;
    // SQLite keeps a double, which a neighbouring long number would round to.
    const isRounded =
      dialect === 'sqlite' && (whole + fraction).replace(/^0+|0+$/g, '').length > 15;
    return isRounded ? undefined : text;
  };
}

function textParser({ column, type, dialect }: Field): KeyParser {
  const longest = Number(column!.length) || Infinity;
  const charset = dialect === 'mysql' ? (column!.charset ?? column!.collation ?? '') : '';
  const outside = CHARACTER_SETS.find(([name]) => name.test(charset.toLowerCase()))?.[1];
  // A fixed-width column ignores spaces at the end.
  const pads = /^(char|character|nchar)$/.test(type);
  return (text) => {
    const isStorable = text.isWellFormed() && !text.includes('\0') && !outside?.test(text);
    const fits = text.length <= longest || Array.from(text).length <= longest;
    return isStorable && fits && !(pads && text.endsWith(' ')) ? text : undefined;
  };
}

function parseInstant(text: string): Date | undefined {
  if (!/^[1-9]\d{3}-.{14}(\.\d{3})?Z$/.test(text)) return undefined;
  const date = new Date(text);
  // JavaScript reads 30 February as a day in March.
  const isExact =
    !Number.isNaN(date.getTime()) &&
    [text, text.replace('Z', '.000Z')].includes(date.toISOString());
  return isExact ? date : undefined;
}
