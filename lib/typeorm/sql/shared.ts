import { reachedFrom } from '../../conditions/loops.js';
import {
  type Loop,
  type LoopStep,
  partsOf,
  type Predicate,
  type RulePredicate,
} from '../../conditions/predicate.js';
import { split } from '../../conditions/split.js';

/** Up to so many parts, a rule is written out on each path, where it can use the row at hand. */
const MOST_PASTED = { list: 60, check: 400, member: 20 };
/** SQLite takes 500 terms in one union. */
const MOST_TERMS = 450;

/**
 * How to write once what many paths reach. A plain WITH would not do: MySQL, MariaDB and SQLite
 * copy it for each reference, and so for each path.
 */
export type Sharing =
  /** As one recursive query that walks from rule to rule, the first being the whole. */
  | { readonly walk: Loop }
  /** As columns added to the row, each layer's made from those before. */
  | { readonly layers: readonly (readonly RulePredicate[])[] };

/** Absent if the rule is best written out. */
export function sharingOf(root: RulePredicate, isCheck: boolean): Sharing | undefined {
  const sizes = new Sizes(inside);
  const pasted = sizes.of(root);
  const small = Math.max(MOST_PASTED[isCheck ? 'check' : 'list'], 2 * sizes.distinct);
  if (root.key.length === 0 || pasted <= small) return undefined;

  const walk = walkOf(root, sizes);
  const walked = walk ? sizes.ofAll(partsOfLoop(walk)) : Infinity;
  if (walk && walked <= 4 * small) return { walk };
  const onRow = new Sizes(onSameRow);
  if (onRow.of(root) > Math.max(MOST_PASTED.list, 2 * onRow.distinct))
    return { layers: layersOf(root) };
  return walk && walked < pasted ? { walk } : undefined;
}

/** How many parts a predicate has, if each is written out wherever it stands. */
class Sizes {
  private readonly sizes = new Map<Predicate, number>();

  constructor(private readonly within: (predicate: Predicate) => readonly Predicate[]) {}

  get distinct(): number {
    return this.sizes.size;
  }

  of(predicate: Predicate): number {
    if (!this.sizes.has(predicate))
      this.sizes.set(predicate, 1 + this.ofAll(this.within(predicate)));
    return this.sizes.get(predicate)!;
  }

  ofAll(predicates: readonly Predicate[]): number {
    return predicates.reduce((sum, part) => sum + this.of(part), 0);
  }
}

function walkOf(root: RulePredicate, sizes: Sizes): Loop | undefined {
  const members = [root];
  const leading = new Map<Predicate, boolean>();
  const leadsOn = (predicate: Predicate): boolean => {
    if (predicate.is === 'rule')
      return predicate.key.length > 0 && sizes.of(predicate) > MOST_PASTED.member;
    if (!leading.has(predicate))
      leading.set(predicate, predicate.is !== 'none' && partsOf(predicate).some(leadsOn));
    return leading.get(predicate)!;
  };
  const bases: Predicate[] = [];
  const steps: LoopStep[] = [];
  for (const [from, member] of members.entries()) {
    const one = split(member.where, {
      leadsOn,
      indexOf: (rule) => (members.includes(rule) ? members.indexOf(rule) : members.push(rule) - 1),
      // A guard is written by itself, so it must not be what leads back here.
      choose: (parts) =>
        parts.find((part) => member.loop && reachedFrom(part).has(member)) ??
        parts.reduce((a, b) => (sizes.of(b) > sizes.of(a) ? b : a)),
      count() {},
    });
    bases.push(one.base);
    steps.push(...one.steps.map((step) => ({ ...step, from })));
    if (members.length + steps.length > MOST_TERMS) return undefined;
  }
  return members.length > 1 ? { members, bases, steps } : undefined;
}

/** The rules on the root's own row, each in a later layer than those that it uses. */
function layersOf(root: RulePredicate): RulePredicate[][] {
  const layers: RulePredicate[][] = [];
  const heights = new Map<Predicate, number>();
  const heightOf = (predicate: Predicate): number => {
    if (!heights.has(predicate)) {
      const below = onSameRow(predicate).reduce((most, part) => Math.max(most, heightOf(part)), 0);
      const isLayered = predicate.is === 'rule' && predicate !== root;
      if (isLayered) (layers[below] ??= []).push(predicate);
      heights.set(predicate, below + Number(isLayered));
    }
    return heights.get(predicate)!;
  };
  heightOf(root);
  return layers;
}

function onSameRow(predicate: Predicate): readonly Predicate[] {
  const leaves = predicate.is === 'related' || (predicate.is === 'rule' && predicate.loop);
  return leaves ? [] : partsOf(predicate);
}

/** As it is written: a loop is its bases and guards, and does not hold itself. */
function inside(predicate: Predicate): readonly Predicate[] {
  return predicate.is === 'rule' && predicate.loop
    ? partsOfLoop(predicate.loop)
    : partsOf(predicate);
}

function partsOfLoop({ bases, steps }: Loop): Predicate[] {
  const parts = bases.slice();
  for (const { guard, hops } of steps) {
    parts.push(guard);
    for (const hop of hops) parts.push(hop.guard);
  }
  return parts;
}
