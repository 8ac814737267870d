import { partsOf, type Predicate, type RulePredicate } from '../../conditions/predicate.js';
import type { EntityMetadata } from '../../conditions/typeorm.types.js';
import type { Sql } from './sql.js';

/** Up to so many parts, a rule is written out on each path, where it can use the row at hand. */
const MOST_PASTED = { list: 60, check: 400 };

/** The rules within this one that are worth a name of their own, each after those that it uses. */
export function sharedIn(root: RulePredicate, isCheck: boolean): RulePredicate[] {
  const sizes = new Map<Predicate, number>();
  const shared = new Set<Predicate>();
  const sizeOf = (predicate: Predicate): number => {
    if (sizes.has(predicate)) {
      shared.add(predicate);
      // A part that was spliced into several groups brings its own rules along each time.
      if (predicate.is !== 'rule') inside(predicate).forEach(sizeOf);
    } else {
      sizes.set(
        predicate,
        inside(predicate).reduce((sum, part) => sum + sizeOf(part), 1),
      );
    }
    return sizes.get(predicate)!;
  };
  const pasted = sizeOf(root);
  if (
    root.key.length === 0 ||
    pasted <= Math.max(MOST_PASTED[isCheck ? 'check' : 'list'], 2 * sizes.size)
  )
    return [];
  return [...sizes.keys()].filter(
    (one): one is RulePredicate => one.is === 'rule' && one.key.length > 0 && shared.has(one),
  );
}

/** As it is written: a loop is its bases and guards, and does not hold itself. */
function inside(predicate: Predicate): readonly Predicate[] {
  if (predicate.is !== 'rule' || !predicate.loop) return partsOf(predicate);
  const { bases, steps } = predicate.loop;
  return [
    ...bases,
    ...steps.flatMap(({ guard, hops }) => [guard, ...hops.map((hop) => hop.guard)]),
  ];
}

export function metadataOf({ key, name }: RulePredicate): EntityMetadata {
  if (key[0]) return key[0].column!.entityMetadata;
  throw new Error(`${name} reaches itself, which takes a primary key, and its entity has none.`);
}

export function keyOf(sql: Sql, { key }: RulePredicate, table: string): string[] {
  return key.map(({ column }) => sql.column(table, column!));
}
