import { IN_PLACE } from '../../conditions/loops.js';
import type { RulePredicate } from '../../conditions/predicate.js';
import type { Condition } from '../answers/condition.js';

/** The most of allOf, anyOf, noneOf and allowed that may stand within each other. */
const DEEPEST = 200;

/** The way from the outer check to a part of an answer. */
export class Way {
  private constructor(
    private readonly depth: number,
    /** The rules on it, and for each how many relations had been crossed before. */
    private readonly checks: readonly {
      readonly rule: Pick<RulePredicate, 'name'>;
      readonly crossed: number;
    }[],
    private readonly crossed: number,
    readonly isUnderNone: boolean,
  ) {}

  static from(...names: string[]): Way {
    return new Way(
      0,
      names.map((name) => ({ rule: { name }, crossed: 0 })),
      0,
      false,
    );
  }

  /** Such as `CommentPolicy.view → PostPolicy.view`. */
  chain(): string {
    return arrows(this.checks.map(({ rule }) => rule.name));
  }

  /** From a rule on this way to here, and on through `further`, the last of which is that rule. */
  ring(rule: RulePredicate, further: readonly string[]): string {
    const from = Math.max(
      0,
      this.checks.findIndex((one) => one.rule === rule),
    );
    return arrows([...this.checks.slice(from).map((one) => one.rule.name), ...further]);
  }

  get isNested(): boolean {
    return this.checks.length > 1;
  }

  down(kind: Condition['kind']): Way {
    if (this.depth >= DEEPEST) {
      throw new Error(
        `${this.chain()} nests allOf, anyOf, noneOf and allowed more than ${DEEPEST} levels deep. ` +
          'Flatten it, and give allowed() the same arguments where a rule reaches itself.',
      );
    }
    return new Way(
      this.depth + 1,
      this.checks,
      this.crossed,
      this.isUnderNone || kind === 'noneOf',
    );
  }

  into(rule: RulePredicate): Way {
    const { depth, checks, crossed, isUnderNone } = this;
    return new Way(depth, [...checks, { rule, crossed }], crossed, isUnderNone);
  }

  across(): Way {
    return new Way(this.depth, this.checks, this.crossed + 1, this.isUnderNone);
  }

  /** Throws unless a relation lies between a rule on this way and here, where it is met again. */
  assertHasMoved(rule: RulePredicate): void {
    if (this.checks.find((one) => one.rule === rule)?.crossed !== this.crossed) return;
    throw new Error(`${this.ring(rule, [rule.name])} ${IN_PLACE}`);
  }
}

function arrows(names: readonly string[]): string {
  return (names.length > 12 ? [...names.slice(0, 6), '…', ...names.slice(-5)] : names).join(' → ');
}
