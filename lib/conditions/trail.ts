import type { RelatedPredicate, RulePredicate } from './predicate.js';
import type { Relatives, Subject } from './subject.js';

/** Deeper than this, the database follows a chain: the stack would not last. */
const DEEPEST = 200;
const MOST_STEPS = 100_000;

/** Ends the path of a doubt that comes from those limits. */
export const TOO_FAR = `The loaded records lead further than memory follows them: ${DEEPEST} in a row, ${MOST_STEPS} in all.`;

/** What one match remembers as it goes through composed rules. */
export class Trail<Result> {
  /** Whether an odd number of `none` stands above, so that a doubt must count as a match. */
  isNegated = false;
  private readonly results = new Map<RulePredicate, Map<Subject | null, Result>>();
  private readonly relatives = new Map<Subject, Map<unknown, Relatives>>();
  private readonly path: { readonly rule: RulePredicate; readonly record: unknown }[] = [];
  private rings = 0;
  private steps = 0;

  /** The same subjects each time, by which a rule knows those that it has seen. */
  relativesOf(subject: Subject, predicate: RelatedPredicate): Relatives {
    const known = entryOf(this.relatives, subject);
    const relation = predicate.link ?? predicate.name;
    if (!known.has(relation)) known.set(relation, subject.relatives(predicate));
    return known.get(relation)!;
  }

  /** What a rule comes to: `inRing` if it is already being tried, `undefined` if it leads too far. */
  follow(
    rule: RulePredicate,
    subject: Subject | null,
    inRing: Result,
    work: () => Result,
  ): Result | undefined {
    const known = entryOf(this.results, rule);
    if (known.has(subject)) return known.get(subject);
    const record = subject?.record;
    if (this.path.some((step) => step.rule === rule && step.record === record)) {
      this.rings++;
      return inRing;
    }
    if (this.path.length >= DEEPEST || ++this.steps > MOST_STEPS) return undefined;

    const { rings } = this;
    this.path.push({ rule, record });
    const result = work();
    this.path.pop();
    // Within a ring, a result rests on an answer that is still open.
    if (rings === this.rings) known.set(subject, result);
    return result;
  }
}

function entryOf<K, J, V>(maps: Map<K, Map<J, V>>, key: K): Map<J, V> {
  let map = maps.get(key);
  if (!map) maps.set(key, (map = new Map()));
  return map;
}
