import { isDeepStrictEqual } from 'node:util';
import type { Predicate } from './predicate.js';

/** Rules that share parts can be compared in very many ways. */
const MOST_STEPS = 10_000;

/** Whether their form shows that every row that satisfies `a` satisfies `b`. In doubt it does not. */
export function implies(a: Predicate, b: Predicate): boolean {
  let steps = 0;
  const assumed: [Predicate, Predicate][] = [];

  const follows = (left: Predicate, right: Predicate): boolean => {
    if (left === right) return true;
    if (++steps > MOST_STEPS) return false;
    if (left.is === 'rule') {
      // One that reaches itself, by induction over the chain of records that grants.
      if (assumed.some((pair) => pair[0] === left && pair[1] === right)) return true;
      assumed.push([left, right]);
      const result = follows(left.where, right);
      assumed.pop();
      return result;
    }
    if (right.is === 'all') return right.parts.every((part) => follows(left, part));
    if (left.is === 'any') return left.parts.every((part) => follows(part, right));
    if (left.is === 'all' && left.parts.some((part) => follows(part, right))) return true;
    if (right.is === 'rule') return follows(left, right.where);
    if (right.is === 'any') return right.parts.some((part) => follows(left, part));

    if (left.is === 'present' && right.is === 'present') return !right.among;
    if (left.is === 'column' && right.is === 'column')
      return left.field === right.field && isDeepStrictEqual(left.test, right.test);
    if (left.is === 'related' && right.is === 'related')
      return left.name === right.name && follows(left.where, right.where);
    if (left.is === 'count' && right.is === 'count')
      return left.name === right.name && left.op === right.op && left.count === right.count;
    return left.is === 'none' && right.is === 'none' && follows(right.where, left.where);
  };
  return follows(a, b);
}
