import type { FieldRule } from '../rules/fields.decorator.js';
import type { Coverage } from './coverage.js';

/** What a user may not view of a record. Records that fare alike share one. */
export class Mask {
  private readonly hidden = new Map<string, boolean>();
  private readonly narrower = new Map<FieldRule, Mask>();
  private closed: Mask | undefined;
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

  /** Whether any part of a field is hidden. */
  touches(path: string): boolean {
    return this.hidesAll || this.denying.some((rule) => this.coverage.touches(rule, path));
  }
}
