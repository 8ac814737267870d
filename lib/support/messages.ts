import { Logger } from '@nestjs/common';
import { closest, distance } from 'fastest-levenshtein';

const LONGEST_QUOTE = 80;
const WORD = /^[\w-]{1,80}$/;

export const logger = new Logger('Authorization');

/** Text that a caller may control, made short and single-line for an error or a log. */
export function quote(text: string): string {
  if (WORD.test(text)) return `'${text}'`;
  const shown = text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}…` : text;
  const escaped = shown.replace(
    /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu,
    (character) => `\\u{${character.codePointAt(0)!.toString(16)}}`,
  );
  return `'${escaped}'`;
}

export function quoteAll(names: Iterable<string>): string {
  return Array.from(names, quote).join(', ') || 'none';
}

/** " Did you mean 'update'?", or nothing if no name is near. */
export function suggest(name: string, names: Iterable<string>): string {
  const candidates = [...names];
  if (candidates.length === 0 || name.length > LONGEST_QUOTE) return '';
  const nearest = closest(name, candidates);
  const isNear = distance(name, nearest) <= Math.max(2, name.length / 2);
  return isNear ? ` Did you mean ${quote(nearest)}?` : '';
}

/** The kind of a value, never its content, which may be private. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (Array.isArray(value)) return 'an array';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}

/** Refuses a misspelt option, which would otherwise switch a protection off without a word. */
export function assertKnownOptions(place: string, options: object, known: readonly string[]): void {
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const fix = suggest(unknown, known) || ` Its options are ${quoteAll(known)}.`;
  throw new Error(`${place} has no option ${quote(unknown)}.${fix}`);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** `blogPost`, `blog_post` and `BlogPost` are one name. */
export function isSameName(a: string, b: string): boolean {
  return simplify(a) === simplify(b);
}

function simplify(name: string): string {
  return name.replace(/[-_]/g, '').toLowerCase();
}
