import { DATE, INTEGER, UUID } from '../../conditions/compare.js';
import type { Field } from '../../conditions/field.js';
import { isLongerThan } from '../../support/values.js';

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

/** How many digits a decimal column holds on each side of the point. MySQL's most is the default. */
export function digitsOf({ column }: Field): { whole: number; fraction: number } {
  const { precision, scale } = column!;
  const fraction = scale ?? (precision ? 0 : 30);
  return { whole: (precision || 65) - fraction, fraction };
}

// MariaDB reads '1abc' as 1, and PostgreSQL fails on a number beyond the column's range.
function integerParser(field: Field): KeyParser {
  const [least, most] = rangeOf(field);
  return (text) => {
    if (text.length > 20 || !INTEGER.test(text)) return undefined;
    const value = BigInt(text);
    if (value < least || value > most) return undefined;
    return Number.isSafeInteger(Number(value)) ? Number(value) : text;
  };
}

function rangeOf({ column, type, dialect }: Field): [least: bigint, most: bigint] {
  // MySQL reads 24 as the year 2024.
  if (type === 'year') return [1901n, 2155n];
  const half = 2n ** BigInt((BITS[type] ?? 64) - 1);
  if (!column!.unsigned || dialect === 'postgres') return [-half, half - 1n];
  // Beyond 63 bits, SQLite would compare a rounded number.
  return [0n, dialect === 'sqlite' && half === 2n ** 63n ? half - 1n : 2n * half - 1n];
}

function decimalParser(field: Field): KeyParser {
  const most = digitsOf(field);
  return (text) => {
    const [, whole, fraction = ''] = /^-?(0|[1-9]\d*)(?:\.(\d+))?$/.exec(text) ?? [];
    if (whole === undefined || /^-[0.]+$/.test(text)) return undefined;
    const fits = fraction.length <= most.fraction && (whole === '0' || whole.length <= most.whole);
    if (!fits) return undefined;
    // SQLite keeps a double, which a neighbouring long number would round to.
    const digits = (whole + fraction).replace(/^0+|0+$/g, '');
    return field.dialect === 'sqlite' && digits.length > 15 ? undefined : text;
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
    const fits = !isLongerThan(text, longest) && !(pads && text.endsWith(' '));
    return isStorable && fits ? text : undefined;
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
