import type { Link } from '../../conditions/field.js';
import {
  isEverything,
  type LoopStep,
  type Predicate,
  type RulePredicate,
} from '../../conditions/predicate.js';
import type { EntityMetadata } from '../../conditions/typeorm.types.js';
import type { Column } from '../entities/columns.js';
import type { Sql, Tie } from './sql.js';

/** One step of a loop as a join, from the row whose key is `near` to the one whose key is `far`. */
export interface Edge {
  /** The alias of the first of `tables`. */
  readonly first: string;
  /** In the order of the way, from `near` to `far`. */
  readonly tables: readonly string[];
  /** What ties each of them to the one before. */
  readonly ties: readonly Tie[];
  readonly conditions: readonly string[];
  readonly near: readonly string[];
  readonly far: readonly string[];
}

export function edgeOf(
  sql: Sql,
  members: readonly RulePredicate[],
  { from, to, guard, hops }: LoopStep,
  write: (guard: Predicate, row: string) => string,
): Edge {
  const first = sql.alias();
  let row = first;
  const tables = [tableOf(sql, members[from]!, row)];
  const near = keyOf(sql, members[from]!, row);
  const ties: Tie[] = [];
  const conditions: string[] = [];
  const add = (predicate: Predicate): void => {
    if (!isEverything(predicate)) conditions.push(write(predicate, row));
  };
  add(guard);
  for (const [at, hop] of hops.entries()) {
    const { relation } = hop.link!;
    const target = sql.alias();
    const joins = [...sql.hops(relation, row, target)];
    // The walk joins the last row by its key in any case.
    const isKeyEnough = at === hops.length - 1 && leadsByKey(hop.link!, hop.guard, members[to]!);
    const last = isKeyEnough ? joins.pop() : undefined;
    tables.push(...joins.map(({ table }) => table));
    ties.push(...joins);
    if (last) return { first, tables, ties, conditions, near, far: last.near };
    row = target;
    conditions.push(...sql.visible(relation, row));
    add(hop.guard);
  }
  return { first, tables, ties, conditions, near, far: keyOf(sql, members[to]!, row) };
}

export function metadataOf({ key, name }: RulePredicate): EntityMetadata {
  if (key[0]) return key[0].column!.entityMetadata;
  throw new Error(`${name} reaches itself, which takes a primary key, and its entity has none.`);
}

export function keyOf(sql: Sql, { key }: RulePredicate, table: string): string[] {
  return key.map(({ column }) => sql.column(table, column!));
}

export function tableOf(sql: Sql, rule: RulePredicate, row: string): string {
  return `${sql.table(metadataOf(rule))} ${row}`;
}

/** Whether a link's foreign key is all that is needed of the row where `rule` is to hold. */
export function leadsByKey(
  { relation, deletedAt }: Link,
  guard: Predicate,
  { key }: RulePredicate,
): boolean {
  if (deletedAt || !(guard.is === 'present' || isEverything(guard))) return false;
  let foreign = relation.joinColumns;
  if (relation.isManyToMany)
    foreign = relation.isOwning
      ? relation.inverseJoinColumns
      : relation.inverseRelation!.joinColumns;
  else if (!relation.isOwning) return false;
  return (
    foreign.length === key.length &&
    foreign.every((column, at) => {
      const primary = key[at]!.column!;
      return (
        column.referencedColumn!.databaseName === primary.databaseName &&
        isOfOneType(column, primary)
      );
    })
  );
}

/** The columns of a recursive query have exactly one type. */
function isOfOneType(a: Column, b: Column): boolean {
  const nameOf = ({ type }: Column): unknown =>
    type === Number || type === 'integer' ? 'int' : type;
  return (
    nameOf(a) === nameOf(b) &&
    String(a.length) === String(b.length) &&
    (a.precision ?? null) === (b.precision ?? null) &&
    a.collation === b.collation &&
    a.unsigned === b.unsigned
  );
}
