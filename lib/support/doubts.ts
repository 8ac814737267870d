import { logger } from './messages.js';

// Callers may choose what a doubt is about, so neither the memory nor the log may grow with it.
const MOST_WARNINGS = 100;

/** Tells of a set-up or a call that works but may not be meant: once, or as an error if strict. */
export class Doubts {
  private readonly told = new Set<string>();

  constructor(
    private readonly strict: boolean,
    private readonly lastWords = 'Further doubts are not logged. Set strict: true to find them.',
  ) {}

  /** `problem` gives the place, the cause and the fix. Problems with one `key` are told once. */
  report(problem: string, key = problem): void {
    if (this.strict) throw new Error(problem);
    if (!this.isNew(key)) return;
    this.told.add(key);
    logger.warn(this.told.size === MOST_WARNINGS ? `${problem} ${this.lastWords}` : problem);
  }

  /** Whether a report would come to anything, for a message that is costly to write. */
  isNew(key: string): boolean {
    return this.strict || (this.told.size < MOST_WARNINGS && !this.told.has(key));
  }

  /** Doubts with a limit of their own, so that a flood of one kind hides no other. */
  apart(lastWords?: string): Doubts {
    return new Doubts(this.strict, lastWords);
  }
}
