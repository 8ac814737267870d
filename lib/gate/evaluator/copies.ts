import { Lender } from '../../support/lender.js';
import { isObject } from '../../support/maybe-promise.js';

/** What a copy from `gate.redact` knows of itself. */
export interface CopyNote {
  readonly original: object;
}

/** Until there is a copy, no check looks for one. */
export const copies = { exist: false };

class Stamp extends Lender {
  readonly #note: CopyNote;

  constructor(copy: object, note: CopyNote) {
    super(copy);
    this.#note = note;
  }

  static read(value: object): CopyNote | undefined {
    return #note in value ? value.#note : undefined;
  }
}

export function markCopy(copy: object, note: CopyNote): void {
  copies.exist = true;
  new Stamp(copy, note);
}

export function noteOf(value: unknown): CopyNote | undefined {
  return isObject(value) ? Stamp.read(value) : undefined;
}

/** A check on a copy is a check on its original, since a missing field could grant. */
export function uncopied<T>(value: T): T {
  return (noteOf(value)?.original as T | undefined) ?? value;
}

/** The arguments of a check, with the original in place of each copy. */
export function uncopiedIn(args: readonly unknown[]): readonly unknown[] {
  if (!hasCopy(args, true)) return args;
  return args.map((arg) =>
    Array.isArray(arg) && hasCopy(arg, false) ? arg.map(uncopied) : uncopied(arg),
  );
}

function hasCopy(values: readonly unknown[], inLists: boolean): boolean {
  for (let at = 0; at < values.length; at++) {
    const value = values[at];
    if (Array.isArray(value) ? inLists && hasCopy(value, false) : noteOf(value)) return true;
  }
  return false;
}
