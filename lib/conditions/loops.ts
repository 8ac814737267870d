import { ConditionError } from './condition-error.js';
import {
  type Loop,
  type LoopStep,
  partsOf,
  type Predicate,
  type RulePredicate,
} from './predicate.js';
import { split } from './split.js';

/** Each step is a SELECT of its own in a recursive query. */
const MOST_STEPS = 100;

/** Gives each rule that reaches itself its loop. Every circle passes through one of `heads`. */
export function findLoops(heads: ReadonlySet<RulePredicate>): void {
  const reached = new Map([...heads].map((head) => [head, reachedFrom(head.where)]));
  for (const [head, below] of reached) {
    if (head.loop || !below.has(head)) continue;
    const members = [...heads].filter((other) => below.has(other) && reached.get(other)!.has(head));
    const loop = loopOf(members);
    for (const member of members) member.loop = loop;
  }
}

/** A predicate, and all that it is made of. */
export function reachedFrom(start: Predicate): Set<Predicate> {
  const reached = new Set([start]);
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

  const splits = members.map(({ where }) =>
    split(where, {
      leadsOn(predicate) {
        if (predicate.is === 'none' && recurs(predicate)) throw refuse(UNDER_NONE);
        return recurs(predicate);
      },
      indexOf: (rule) => members.indexOf(rule),
      choose([part, another]) {
        if (!another) return part!;
        throw refuse(
          'reaches itself twice in one allOf() or where(), which no recursive query can follow. Keep one.',
        );
      },
      count(steps) {
        if (steps > MOST_STEPS)
          throw refuse(`reaches itself in more than ${MOST_STEPS} ways. Give it fewer.`);
      },
    }),
  );
  const steps: LoopStep[] = [];
  for (const [from, one] of splits.entries())
    for (const { to, guard, hops } of one.steps) steps.push({ from, to, guard, hops });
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
