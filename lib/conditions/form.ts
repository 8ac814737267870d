import { match } from './match.js';
import type { Predicate } from './predicate.js';

/** A larger predicate has no form, so that finding one takes bounded time and memory. */
const MOST_PARTS = 200;

/**
 * A predicate less what it asks of each column. Two of one form have the same parts in the same
 * places, and a row of NULLs does the same in each. A rule has few forms, whoever is asking.
 */
export class Form {
  /** Each part once, in an order that the form alone decides. */
  readonly parts: Predicate[] = [];
  /** Spells the form out. It holds no value that a column is compared with. */
  readonly marks: unknown[] = [];

  static of(predicate: Predicate): Form | undefined {
    const form = new Form();
    return form.add(predicate) ? form : undefined;
  }

  is(marks: readonly unknown[]): boolean {
    const own = this.marks;
    if (marks.length !== own.length) return false;
    for (let at = 0; at < own.length; at++) if (marks[at] !== own[at]) return false;
    return true;
  }

  private add(part: Predicate): boolean {
    const { parts, marks } = this;
    const earlier = parts.indexOf(part);
    marks.push(earlier < 0 ? part.is : earlier);
    if (earlier >= 0) return true;
    if (parts.push(part) > MOST_PARTS) return false;
    switch (part.is) {
      case 'column': {
        const ofNull = match(part, null);
        marks.push(part.field, typeof ofNull === 'boolean' ? ofNull : undefined);
        return true;
      }
      case 'present':
        marks.push(part.field);
        return true;
      case 'count':
        marks.push(part.link, part.op, part.count);
        return true;
      case 'related':
        marks.push(part.link);
        return this.add(part.where);
      case 'rule':
        marks.push(part.key[0], part.isRestriction, part.isShared);
        return this.add(part.where);
      case 'none':
        return this.add(part.where);
      default:
        marks.push(part.parts.length);
        return part.parts.length <= MOST_PARTS && part.parts.every((one) => this.add(one));
    }
  }
}
