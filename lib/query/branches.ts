import { type Dialect, dialectOf } from './columns.js';
import type { Entity } from './entities.js';
import type { Predicate } from './predicate.js';
import { isPackable, isTupleList } from './row-keys.js';
import { Signatures } from './signature.js';
import { SHORT_LIST, Sql } from './sql.js';
import { Writer } from './write.js';

/** A predicate about the row that has this primary key. */
export interface Lookup {
  readonly entity: Entity;
  readonly predicate: Predicate;
  readonly key: readonly unknown[];
}

/** Lookups that share their predicate, and so one SELECT of a union. */
export type Branch<T extends Lookup> = [T, ...T[]];

interface Sized<T> {
  readonly items: [T, ...T[]];
  /** How many parameters they need, at most. */
  size: number;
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
// SQLite takes 1,000 levels in an expression.
const MOST_ALTERNATIVES = 500;

/** Puts lookups into one query for each table, or as few more as the database's limits allow. */
export function intoQueries<T extends Lookup>(lookups: readonly T[]): Branch<T>[][] {
  const queries: Branch<T>[][] = [];
  const open = new Map<Entity['source'], Map<string, Sized<Branch<T>>>>();
  for (const { items: branch, size } of intoBranches(lookups)) {
    const { metadata, source } = branch[0].entity;
    const tables = open.get(source) ?? new Map<string, Sized<Branch<T>>>();
    const query = tables.get(metadata.tablePath);
    const most = MOST_PARAMETERS[dialectOf(source)];
    if (query && query.items.length < MOST_BRANCHES && query.size + size <= most) {
      query.items.push(branch);
      query.size += size;
    } else {
      const items: [Branch<T>] = [branch];
      open.set(source, tables.set(metadata.tablePath, { items, size }));
      queries.push(items);
    }
  }
  return queries;
}

function intoBranches<T extends Lookup>(lookups: readonly T[]): Sized<T>[] {
  const branches: Sized<T>[] = [];
  const open = new Map<string, Sized<T>>();
  const signatures = new Signatures();
  for (const lookup of lookups) {
    const { entity, predicate, key } = lookup;
    const dialect = dialectOf(entity.source);
    const packs = isPackable(dialect, key);
    const id = `${signatures.idOf(entity)}${packs}${signatures.of(predicate)}`;
    const branch = open.get(id);
    const count = branch?.items.length ?? 0;
    const cost = packs && count >= SHORT_LIST ? 0 : key.length;
    const isFull = !packs && !isTupleList(dialect, key) && count >= MOST_ALTERNATIVES;
    if (branch && !isFull && (cost === 0 || branch.size + cost <= MOST_PARAMETERS[dialect])) {
      branch.items.push(lookup);
      branch.size += cost;
    } else {
      const opened: Sized<T> = { items: [lookup], size: parametersOf(lookup) + key.length };
      open.set(id, opened);
      branches.push(opened);
    }
  }
  return branches;
}

function parametersOf({ entity, predicate }: Lookup): number {
  const sql = new Sql(entity.source);
  new Writer(sql).predicate(predicate, '');
  return Object.values(sql.parameters).flat().length;
}
