import { ConditionError } from './condition-error.js';
import {
  conjunction,
  EVERYTHING,
  isNothing,
  join,
  type Loop,
  type LoopStep,
  NOTHING,
  partsOf,
  type Predicate,
  type RulePredicate,
} from './predicate.js';

/** Each step is a SELECT of its own in a recursive query. */
const MOST_STEPS = 100;

interface Split {
  readonly base: Predicate;
  readonly steps: readonly Omit<LoopStep, 'from'>[];
}

/** Gives each rule that reaches itself its loop. Every circle passes through one of `heads`. */
export function findLoops(heads: ReadonlySet<RulePredicate>): void {
  const reached = new Map([...heads].map((head) => [head, reachedFrom(head)]));
  for (const [head, below] of reached) {
    if (head.loop || !below.has(head)) continue;
    const members = [...heads].filter((other) => below.has(other) && reached.get(other)!.has(head));
    const loop = loopOf(members);
    for (const member of members) member.loop = loop;
  }
}

function reachedFrom(rule: RulePredicate): Set<Predicate> {
  const reached = new Set([rule.where]);
  for (const predicate of reached) for (const part of partsOf(predicate)) reached.add(part);
  return reached;
}

function loopOf(members: readonly RulePredicate[]): Loop {
  const refuse = (problem: string): ConditionError => {
    const chain = [...members, members[0]!].map(({ name }) => name).join(' → ');
    return new ConditionError('', `${chain} ${problem}`);
  };
  const recurring = new Map<Predicate, boolean>(members.map((member) => [member, true]));
  const recurs = (predicate: Predicate): boolean => {
    if (!recurring.has(predicate)) {
      // Another loop, which leads to none of these, ends at what is set here.
      recurring.set(predicate, false);
      recurring.set(predicate, partsOf(predicate).some(recurs));
    }
    return recurring.get(predicate)!;
  };

  const split = (predicate: Predicate): Split => {
    if (!recurs(predicate)) return { base: predicate, steps: [] };
    if (predicate.is === 'rule') {
      const to = members.indexOf(predicate);
      if (to < 0) return split(predicate.where);
      return { base: NOTHING, steps: [{ to, guard: EVERYTHING, hops: [] }] };
    }
    if (predicate.is === 'related') {
      const { base, steps } = split(predicate.where);
      const { link } = predicate;
      return {
        base: isNothing(base) ? base : { ...predicate, where: base },
        steps: steps.map(({ to, guard, hops }) => ({
          to,
          guard: EVERYTHING,
          hops: [{ link, guard }, ...hops],
        })),
      };
    }
    if (predicate.is === 'any') {
      const bases: Predicate[] = [];
      const steps: Split['steps'][number][] = [];
      for (const part of predicate.parts) {
        const inner = split(part);
        if (!isNothing(inner.base)) bases.push(inner.base);
        if (steps.push(...inner.steps) > MOST_STEPS)
          throw refuse(`reaches itself in more than ${MOST_STEPS} ways. Give it fewer.`);
      }
      return { base: join('any', bases), steps };
    }
    if (predicate.is !== 'all') throw refuse(UNDER_NONE);
    const [part, another] = predicate.parts.filter(recurs);
    if (another)
      throw refuse(
        'reaches itself twice in one allOf() or where(), which no recursive query can follow. Keep one.',
      );
    const others = predicate.parts.filter((one) => one !== part);
    const { base, steps } = split(part!);
    return {
      base: isNothing(base) ? base : conjunction([...others, base]),
      steps: steps.map((step) => ({ ...step, guard: conjunction([...others, step.guard]) })),
    };
  };

  const splits = members.map(({ where }) => split(where));
  const steps = splits.flatMap((one, from) => one.steps.map((step) => ({ ...step, from })));
  const staying = steps.filter(({ hops }) => hops.length === 0);
  for (const { from, to } of staying) {
    const reached = new Set([to]);
    for (const at of reached)
      for (const step of staying) if (step.from === at) reached.add(step.to);
    if (reached.has(from)) throw refuse(IN_PLACE);
  }
  return { members, bases: splits.map(({ base }) => base), steps };
}

export const UNDER_NONE =
  'reaches itself under noneOf(), where it has no one meaning. Negate it from another ability.';
export const IN_PLACE =
  "reaches itself with no relation between. Put it under one, as in where({ parent: allowed('view') }).";
