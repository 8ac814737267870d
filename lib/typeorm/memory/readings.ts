import { Undecidable } from '../../conditions/undecidable.js';

/** A rule is tried under each reading, and their number doubles with each doubtful value. */
const MOST_READINGS = 1024;

const outcomes = new WeakMap<PromiseLike<unknown>, unknown>();

/**
 * The ways to read a record where a loaded, an invented and a changed value look the same. Each
 * pass over a rule takes one, and `next` goes on to one that has not been tried.
 */
export class Readings {
  /** Lazy relations that have not arrived yet. */
  pending: Set<PromiseLike<unknown>> | undefined = undefined;
  private choices: Choice[] | undefined = undefined;
  private count = 1;

  /** Which of several readings of a record's property this pass takes. */
  pick(record: object, property: string, of: number): number {
    const known = this.choices?.find((one) => one.record === record && one.property === property);
    if (!known) (this.choices ??= []).push({ record, property, of, taken: 0 });
    return known?.taken ?? 0;
  }

  /** What a promise gave: `undefined` until it has been waited for. */
  outcomeOf(promise: PromiseLike<unknown>): unknown {
    if (!outcomes.has(promise)) (this.pending ??= new Set()).add(promise);
    return outcomes.get(promise);
  }

  async wait(): Promise<void> {
    for (const promise of this.pending ?? []) outcomes.set(promise, await promise);
  }

  next(): boolean {
    const { choices } = this;
    if (!choices) return false;
    const last = choices.findLastIndex(({ taken, of }) => taken + 1 < of);
    if (last < 0) return false;
    if (++this.count > MOST_READINGS) {
      throw new Undecidable(
        `too many of the values that it names, such as '${choices[0]!.property}', may or may not have been changed. Load the record in full.`,
      );
    }
    choices.length = last + 1;
    choices[last]!.taken++;
    return true;
  }
}

interface Choice {
  readonly record: object;
  readonly property: string;
  readonly of: number;
  taken: number;
}
