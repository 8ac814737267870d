import { randomBytes, randomInt } from 'node:crypto';

// No parameter of the caller's or of another rule can replace one of these, by chance or by guess.
const PREFIX = `can${randomBytes(4).toString('hex')}_`;
const LOCAL = Array.from({ length: 16 }, (_, at) => `${PREFIX}${at}`);
let count = randomInt(2 ** 28, 2 ** 28 + 2 ** 30);

/**
 * A name that no statement of this process has had, as an app may put any two rules into one. It is
 * a number for as long as those are indexes: for each new word, V8 makes a class of object.
 */
export function uniqueName(): string | number {
  return ++count < 2 ** 32 - 1 ? count : uniqueWord();
}

/** The same for a name that many statements will have, which is faster as a word. */
export function uniqueWord(): string {
  return `${PREFIX}${++count}`;
}

/** For a statement that no caller adds to. */
export function localName(at: number): string {
  return LOCAL[at] ?? `${PREFIX}${at}`;
}
