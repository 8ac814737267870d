import { INTEGER } from '../../conditions/compare.js';
import type { Field } from '../../conditions/field.js';
import { isObject } from '../../support/maybe-promise.js';
import { isDate, isParameter } from '../../support/values.js';
import { fromDatabase, toDatabase } from '../entities/columns.js';
import type { KeyParser } from './key-parser.js';

/** The kinds whose transformers may change the letter case, or hash. */
const TEXTUAL: readonly Field['kind'][] = ['text', 'uuid', 'enum', 'binary'];

/**
 * A URL shows the entity's value, whose type only the transformer knows. So each reading of the
 * text is tried, and counts only if the column would give that text back: nothing was rounded or cut.
 */
export function throughTransformer(parse: KeyParser, { column, kind }: Field): KeyParser {
  const isTextual = TEXTUAL.includes(kind);
  const fold = (text: string): string => (isTextual ? text.toLowerCase() : text);
  const load = (stored: unknown): unknown => fromDatabase(column!, stored);
  const store = (value: unknown): unknown => {
    const stored = toDatabase(column!, value);
    return isParameter(stored) ? parse(spell(stored)) : undefined;
  };

  const asValue = (reading: unknown, text: string): unknown => {
    const stored = store(reading);
    if (stored === undefined) return undefined;
    const loaded = load(stored);
    if (fold(spell(loaded)) === fold(text)) return stored;
    // A hash gives nothing back. Unlike cutting or a default, it changes its own result too.
    const isHash =
      isTextual && loaded === stored && spell(store(loaded) ?? stored) !== spell(stored);
    return isHash ? stored : undefined;
  };

  // Only `from` can make a value object, so the URL shows what the column holds.
  const asValueObject = (text: string): unknown => {
    const stored = parse(text);
    const loaded = stored === undefined ? undefined : load(stored);
    if (!isObject(loaded)) return undefined;
    // An object that encodes a serial id must not be found by the number that it hides.
    const shown = [loaded, ...Object.values(loaded)];
    return kind !== 'integer' || shown.some((one) => spell(one) === text) ? stored : undefined;
  };

  return (text) => {
    for (const reading of readingsOf(text)) {
      const stored = attempt(() => asValue(reading, text));
      if (stored !== undefined) return stored;
    }
    return attempt(() => asValueObject(text));
  };
}

/** The values that are spelt as this text. */
function readingsOf(text: string): unknown[] {
  const others = [
    Number(text),
    INTEGER.test(text) && BigInt(text),
    text === 'true',
    new Date(text),
  ];
  return [text, ...others.filter((value) => isParameter(value) && spell(value) === text)];
}

function spell(value: unknown): string {
  if (isDate(value)) return value.toISOString();
  return ArrayBuffer.isView(value)
    ? Buffer.from(value as Uint8Array).toString('hex')
    : String(value);
}

/** A transformer throws on a value that is not of its kind. */
function attempt(work: () => unknown): unknown {
  try {
    return work();
  } catch {
    return undefined;
  }
}
