import type { Field } from './field.js';
import type { Predicate } from './predicate.js';
import { Resolver } from './resolve.js';

/** The rows that a list may hold. A store that knows the form of `given` need not have it resolved. */
export class Listed {
  constructor(
    /** As the rules gave it. */
    readonly given: Predicate,
    /** The primary key of its table. */
    private readonly key: readonly Field[],
    private resolved?: Predicate,
  ) {}

  /** Throws if no query can follow the rules. */
  predicate(): Predicate {
    return (this.resolved ??= new Resolver().resolve(this.given, this.key));
  }
}
