import { type Column, dialectOf, isDate, kindOfColumn, primaryKeyOf } from './columns.js';
import type { Entity } from './entities.js';
import type { Predicate } from './predicate.js';
import { group, Sql } from './sql.js';

/** Whether the stored row of a record satisfies a predicate. */
export interface Question {
  readonly entity: Entity;
  readonly predicate: Predicate;
  readonly record: object;
}

/** The rows that one predicate is asked about, by their keys' text. */
interface Branch {
  readonly entity: Entity;
  readonly predicate: Predicate;
  readonly rows: Map<string, { key: unknown[]; questions: number[] }>;
  /** How many parameters it needs, at most. */
  size: number;
}

// SQLite takes 500 terms in a union, 1,000 levels in an expression and 32,766 parameters; SQL
// Server takes 2,100 parameters. MySQL's driver writes values into a packet of a few megabytes.
const MOST_BRANCHES = 400;
const MOST_COMPOSITE_KEYS = 500;
const MOST_PARAMETERS = { postgres: 30_000, sqlite: 30_000, mysql: 110_000, other: 1000 };

/** Answers all questions about one table in one query, unless a database's limits forbid it. */
export async function ask(questions: readonly Question[]): Promise<boolean[]> {
  const answers = questions.map(() => false);
  for (const branches of intoQueries(intoBranches(questions))) {
    for (const question of await run(branches)) answers[question] = true;
  }
  return answers;
}

function intoBranches(questions: readonly Question[]): Branch[] {
  const branches: Branch[] = [];
  const open = new Map<string, Branch>();
  const identify = identifier();
  for (const [index, { entity, predicate, record }] of questions.entries()) {
    const key = primaryKeyOf(entity, record);
    const id = identify([entity.metadata, predicate]);
    const cost = isPacked(entity, key) ? 0 : key.length;
    let branch = open.get(id);
    if (!branch || isFull(branch, cost)) {
      const sql = new Sql(entity.source);
      sql.predicate(predicate, '');
      branch = {
        entity,
        predicate,
        rows: new Map(),
        size: Object.values(sql.parameters).flat().length + 100,
      };
      open.set(id, branch);
      branches.push(branch);
    }
    const text = keyText(entity, key);
    const row = branch.rows.get(text) ?? { key, questions: [] };
    row.questions.push(index);
    branch.rows.set(text, row);
    branch.size += cost;
  }
  return branches;
}

/** Whether any number of such keys costs no further parameter: see `Sql.among`. */
function isPacked({ source }: Entity, key: unknown[]): boolean {
  const dialect = dialectOf(source);
  const isScalar = typeof key[0] === 'string' || typeof key[0] === 'number';
  return key.length === 1 && (dialect === 'postgres' || (dialect === 'sqlite' && isScalar));
}

function isFull({ entity, rows, size }: Branch, cost: number): boolean {
  if (entity.metadata.hasMultiplePrimaryKeys && rows.size >= MOST_COMPOSITE_KEYS) return true;
  return cost > 0 && size + cost > MOST_PARAMETERS[dialectOf(entity.source)];
}

function intoQueries(branches: readonly Branch[]): Branch[][] {
  const queries: Branch[][] = [];
  const open = new Map<unknown, { query: Branch[]; size: number }>();
  for (const branch of branches) {
    const { metadata, source } = branch.entity;
    const table = metadata.parentEntityMetadata ?? metadata;
    let at = open.get(table);
    if (
      !at ||
      at.query.length >= MOST_BRANCHES ||
      at.size + branch.size > MOST_PARAMETERS[dialectOf(source)]
    ) {
      open.set(table, (at = { query: [], size: 0 }));
      queries.push(at.query);
    }
    at.query.push(branch);
    at.size += branch.size;
  }
  return queries;
}

/** The questions whose answer is yes. A soft-deleted record is asked about like any other. */
async function run(branches: readonly Branch[]): Promise<number[]> {
  const { entity } = branches[0]!;
  const { metadata, source } = entity;
  const sql = new Sql(source);
  const table = sql.alias();
  const keys = metadata.primaryColumns.map((column) => sql.column(table, column));
  const selects = branches.map(({ predicate, rows }, index) => {
    const values = Array.from(rows.values(), ({ key }) => key);
    const wanted = metadata.hasMultiplePrimaryKeys
      ? group(
          'OR',
          values.map((key) =>
            group(
              'AND',
              keys.map((name, at) => `${name} = ${sql.value(key[at])}`),
            ),
          ),
        )
      : sql.among(
          keys[0]!,
          values.map(([value]) => value),
        );
    const columns = keys.map((name, at) => `${name} AS k${at}`).join(', ');
    return `SELECT ${index} AS branch, ${columns} FROM ${sql.table(metadata)} ${table} WHERE ${wanted} AND ${sql.predicate(predicate, table)}`;
  });
  const found = await source
    .createQueryBuilder()
    .select('*')
    .from(`(${selects.join(' UNION ALL ')})`, 'answers')
    .setParameters(sql.parameters)
    .cache(false)
    .getRawMany<Record<string, unknown>>();

  return found.flatMap((raw) => {
    const { rows } = branches[Number(raw.branch)]!;
    if (rows.size === 1) return [...rows.values()][0]!.questions;
    const key = metadata.primaryColumns.map((column, at) => reload(entity, column, raw[`k${at}`]));
    return rows.get(keyText(entity, key))?.questions ?? [];
  });
}

/** A key from the database, taken the way that a loaded record's key came. */
function reload({ source: { driver } }: Entity, column: Column, raw: unknown): unknown {
  return driver.preparePersistentValue(driver.prepareHydratedValue(raw, column), column);
}

function keyText({ metadata, source }: Entity, key: readonly unknown[]): string {
  const parts = key.map((value, at) => {
    if (typeof value === 'number') return String(value);
    if (isDate(value)) return value.toISOString();
    if (ArrayBuffer.isView(value)) return Buffer.from(value as Uint8Array).toString('hex');
    const ignoresCase =
      dialectOf(source) !== 'sqlite' &&
      kindOfColumn(metadata.primaryColumns[at]!, source) === 'uuid';
    return ignoresCase ? String(value).toLowerCase() : String(value);
  });
  return JSON.stringify(parts);
}

/** Gives equal predicates equal text, although a rule builds a new one for each record. */
function identifier(): (value: unknown) => string {
  const ids = new Map<unknown, number>();
  const idOf = (value: unknown): string => {
    if (!ids.has(value)) ids.set(value, ids.size);
    return `#${ids.get(value)}`;
  };
  const identify = (value: unknown): string => {
    // Raw() gets a new function each time, which may close over the record.
    if (typeof value === 'function')
      return JSON.stringify((value as (column: string) => string)('\0'));
    if (typeof value !== 'object' || value === null)
      return `${typeof value}${JSON.stringify(String(value))}`;
    if (isDate(value)) return `@${value.getTime()}`;
    if (Array.isArray(value) || ArrayBuffer.isView(value))
      return `[${Array.from(value as unknown[], identify).join()}]`;
    const prototype = Object.getPrototypeOf(value) as object | null;
    if (prototype && Object.getPrototypeOf(prototype)) return idOf(value);
    return `{${Object.entries(value)
      .map(([key, inner]) => JSON.stringify(key) + identify(inner))
      .join()}}`;
  };
  return identify;
}
