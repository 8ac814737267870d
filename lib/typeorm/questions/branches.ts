import type { Dialect, Field } from '../../conditions/field.js';
import type { Predicate } from '../../conditions/predicate.js';
import type { EntityManager } from '../../conditions/typeorm.types.js';
import { dialectOf, rootOf } from '../entities/columns.js';
import type { Entity } from '../entities/entity.js';
import { LONGEST_WALKING, walkingLength } from '../sql/mysql.js';
import { isPackable, isTupleList } from '../sql/row-keys.js';
import { Signatures } from '../sql/signature.js';
import { SHORT_LIST } from '../sql/sql.js';
import type { Asked } from './inquiry.js';
import { Overlay } from './overlay.js';

/** What is asked about the row that has this primary key. */
export interface RowLookup {
  readonly entity: Entity;
  readonly manager: EntityManager;
  readonly asked: Asked;
  /** Absent if `asked` brings its own row. */
  readonly key: readonly unknown[] | undefined;
  /** The columns whose stored values are wanted too. */
  readonly selected: readonly Field[];
  /** Whether a missing row means the same as one that fails. */
  readonly mustExist: boolean;
  /** Whether it needs a branch of its own, so that any row found there is found by its key. */
  readonly isApart?: boolean;
}

/** Lookups that share their predicate, and so one SELECT of a union. */
export type Branch<T extends RowLookup> = [T, ...T[]];

interface Sized<T> {
  readonly items: [T, ...T[]];
  /** How many parameters they need, at most. */
  size: number;
  /** How many recursive queries they need. */
  walks: number;
  /** The length of their SQL, where that is limited. */
  length: number;
}

// SQLite takes 32,766 parameters, PostgreSQL 65,535 and SQL Server 2,100. MySQL's driver writes
// the values into a packet of 16 MB.
const MOST_PARAMETERS: Record<Dialect, number> = {
  sqlite: 32_000,
  postgres: 32_000,
  mysql: 250_000,
  other: 1000,
};
// Planning a union takes quadratic time.
const MOST_BRANCHES = 1000;
// MariaDB plans each recursive query in megabytes.
const MOST_WALKS = 16;
// SQLite takes 1,000 levels in an expression.
const MOST_ALTERNATIVES = 500;

/** Puts lookups into one query for each table, or as few more as the database's limits allow. */
export function intoQueries<T extends RowLookup>(lookups: readonly T[]): Branch<T>[][] {
  if (lookups.length === 1) return [[[lookups[0]!]]];
  const queries: Branch<T>[][] = [];
  const open = new Map<EntityManager, Map<object | undefined, Sized<Branch<T>>>>();
  for (const { items: branch, size, walks, length } of intoBranches(lookups)) {
    const { entity, manager, key } = branch[0];
    const { metadata, source } = entity;
    // Two entities may read one table by different keys.
    const table = key && rootOf(metadata);
    const tables = open.get(manager) ?? new Map<object | undefined, Sized<Branch<T>>>();
    const query = tables.get(table);
    const most = MOST_PARAMETERS[dialectOf(source)];
    if (
      query &&
      query.items.length < MOST_BRANCHES &&
      query.size + size <= most &&
      query.walks + walks <= MOST_WALKS &&
      query.length + length <= LONGEST_WALKING
    ) {
      query.items.push(branch);
      query.size += size;
      query.walks += walks;
      query.length += length;
    } else {
      const items: [Branch<T>] = [branch];
      open.set(manager, tables.set(table, { items, size, walks, length }));
      queries.push(items);
    }
  }
  return queries;
}

function intoBranches<T extends RowLookup>(lookups: readonly T[]): Sized<T>[] {
  const branches: Sized<T>[] = [];
  const open = new Map<string, Sized<T>>();
  const signatures = new Signatures();
  for (const lookup of lookups) {
    const { entity, manager, asked, key } = lookup;
    if (!key || lookup.isApart || !isPredicate(asked)) {
      branches.push(branchOf(lookup));
      continue;
    }
    const dialect = dialectOf(entity.source);
    const packs = isPackable(dialect, key);
    const id = `${signatures.idOf(entity)}${signatures.idOf(manager)}${packs}${signatures.of(asked)}`;
    const branch = open.get(id);
    const count = branch?.items.length ?? 0;
    const cost = packs && count >= SHORT_LIST ? 0 : key.length;
    const isFull = !packs && !isTupleList(dialect, key) && count >= MOST_ALTERNATIVES;
    if (branch && !isFull && (cost === 0 || branch.size + cost <= MOST_PARAMETERS[dialect])) {
      branch.items.push(lookup);
      branch.size += cost;
    } else {
      const opened = branchOf(lookup);
      open.set(id, opened);
      branches.push(opened);
    }
  }
  return branches;
}

function isPredicate(asked: Asked): asked is Predicate {
  if (asked.is === 'none') return isPredicate(asked.where);
  return 'parts' in asked ? asked.parts.every(isPredicate) : asked.is !== 'held';
}

function branchOf<T extends RowLookup>(lookup: T): Sized<T> {
  const { entity, asked, key = [] } = lookup;
  const sql = new Overlay(entity.source);
  const text = sql.question(asked, '', { tables: [], conditions: [], count: 1 });
  const size = Object.values(sql.parameters).flat().length + key.length;
  return { items: [lookup], size, walks: sql.walks, length: walkingLength(sql, text) };
}
