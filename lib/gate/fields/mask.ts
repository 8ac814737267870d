import type { FieldRule } from '../rules/fields.decorator.js';
import type { Coverage } from './coverage.js';

/** What becomes of a property in a copy. One that is `split` is hidden in part. */
export type Fate = 'shown' | 'hidden' | 'split';

/** What a user may not view of a record. Records that fare alike share one. */
export class Mask {
  private readonly hidden = new Map<string, boolean>();
  private readonly narrower = new Map<FieldRule, Mask>();
  private closed: Mask | undefined;
  private last: { readonly keys: readonly string[]; readonly fates: readonly Fate[] } | undefined;
  readonly hidesAny: boolean;

  constructor(
    readonly coverage: Coverage,
    private readonly denying: readonly FieldRule[] = [],
    /** Whether the record itself may not be viewed. */
    readonly hidesAll = false,
  ) {
    this.hidesAny = hidesAll || denying.length > 0;
  }

  /** This mask, once one more rule has denied. */
  and(rule: FieldRule): Mask {
    let mask = this.narrower.get(rule);
    if (!mask)
      this.narrower.set(
        rule,
        (mask = new Mask(this.coverage, [...this.denying, rule], this.hidesAll)),
      );
    return mask;
  }

  whole(): Mask {
    return (this.closed ??= new Mask(this.coverage, [], true));
  }

  /** An embedded object is hidden only if all of it is. */
  hides(path: string): boolean {
    if (!this.hidesAny || this.hidesAll) return this.hidesAll;
    let is = this.hidden.get(path);
    if (is === undefined) {
      is = this.denying.some((rule) => this.coverage.hidesWhole(rule, path));
      this.hidden.set(path, is);
    }
    return is;
  }

  fateOf(path: string): Fate {
    if (this.hides(path)) return 'hidden';
    const { coverage, denying } = this;
    return denying.some((rule) => coverage.touches(rule, path)) && coverage.isHolder(path)
      ? 'split'
      : 'shown';
  }

  fatesOf(keys: readonly string[]): readonly Fate[] {
    if (this.last?.keys !== keys) this.last = { keys, fates: keys.map((key) => this.fateOf(key)) };
    return this.last.fates;
  }
}
