/** The rule is sound, but cannot be answered for what it was given: that record, or every row. */
export class Undecidable extends Error {}

export function isUndecidable(error: unknown): boolean {
  return error instanceof Undecidable || (error instanceof Error && isUndecidable(error.cause));
}
