import {
  conjunction,
  EVERYTHING,
  isEverything,
  isNothing,
  join,
  type LoopStep,
  NOTHING,
  type Predicate,
  relatedTo,
  type RulePredicate,
} from './predicate.js';

type Step = Omit<LoopStep, 'from'>;

/** A predicate holds by its base, or by a step to a row where a member holds. */
export interface Split {
  readonly base: Predicate;
  readonly steps: readonly Step[];
}

/** Which rules a predicate is split at. */
export interface Members {
  /** Whether a step can lead through this predicate. */
  leadsOn(predicate: Predicate): boolean;
  /** Below zero if the rule only lies on the way to a member. */
  indexOf(rule: RulePredicate): number;
  /** Of parts that must all hold and all lead on, the one to follow. The others become its guard. */
  choose(parts: readonly Predicate[]): Predicate;
  /** Told as the steps add up, so that it can throw. */
  count(steps: number): void;
}

export function split(predicate: Predicate, members: Members): Split {
  if (!members.leadsOn(predicate)) return { base: predicate, steps: [] };
  if (predicate.is === 'rule') {
    const to = members.indexOf(predicate);
    if (to < 0) return split(predicate.where, members);
    return { base: NOTHING, steps: [{ to, guard: EVERYTHING, hops: [] }] };
  }
  if (predicate.is === 'related') {
    const { base, steps } = split(predicate.where, members);
    const { link } = predicate;
    return {
      base: isNothing(base) ? base : relatedTo(predicate, base),
      steps: steps.map(({ to, guard, hops }) => ({
        to,
        guard: EVERYTHING,
        hops: [{ link, guard }, ...hops],
      })),
    };
  }
  if (predicate.is === 'any') {
    const bases: Predicate[] = [];
    const steps: Step[] = [];
    for (const part of predicate.parts) {
      const inner = split(part, members);
      if (!isNothing(inner.base)) bases.push(inner.base);
      members.count(steps.push(...inner.steps));
    }
    return { base: join('any', bases), steps: merged(steps) };
  }
  if (predicate.is !== 'all') throw new Error('No step leads through a negation.');
  const part = members.choose(predicate.parts.filter((one) => members.leadsOn(one)));
  const others = predicate.parts.filter((one) => one !== part);
  const { base, steps } = split(part, members);
  return {
    base: isNothing(base) ? base : conjunction([...others, base]),
    steps: steps.map(({ to, guard, hops }) => ({
      to,
      guard: conjunction([...others, guard]),
      hops,
    })),
  };
}

/** Steps that differ only in their first guard become one, as each is a join of its own. */
function merged(steps: readonly Step[]): readonly Step[] {
  if (steps.length < 2) return steps;
  const groups: Step[][] = [];
  for (const step of steps) {
    const same = groups.find(([first]) => isSameWay(first!, step));
    if (same) same.push(step);
    else groups.push([step]);
  }
  return groups.map((all) => {
    const guards = all.map(({ guard }) => guard);
    return { ...all[0]!, guard: guards.find(isEverything) ?? join('any', guards) };
  });
}

function isSameWay(a: Step, b: Step): boolean {
  // A step needs each of its rows in any case.
  const isOpen = ({ guard }: Step['hops'][number]): boolean =>
    isEverything(guard) || (guard.is === 'present' && guard.field !== undefined);
  return (
    a.to === b.to &&
    a.hops.length === b.hops.length &&
    a.hops.every((hop, at) => hop.link === b.hops[at]!.link && isOpen(hop) && isOpen(b.hops[at]!))
  );
}
