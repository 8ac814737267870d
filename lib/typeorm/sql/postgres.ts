// How walks and large conditions are put to PostgreSQL, whose planner misjudges their cost.
import type { RulePredicate } from '../../conditions/predicate.js';
import { metadataOf } from './edges.js';
import { rowsInJson } from './row-keys.js';
import type { Sql } from './sql.js';

/** To compile more subqueries than this would take a second, and then much more for each. */
const MOST_WEIGHT = 12;

/** Where a walk stands, and what it is like. */
export interface Use {
  /** Whether it is about a primary key, by whose index a search can start from the walk. */
  readonly isSought: boolean;
  /** Whether it is the outermost, and more than one step in one table. */
  readonly looksCostly: boolean;
}

/** Writes a condition that is tested row by row in any case, and keeps its cost back if it is large. */
export function rowByRow(sql: Sql, write: () => string): string {
  const { weight } = sql;
  const text = write();
  if (sql.dialect !== 'postgres' || sql.weight - weight <= MOST_WEIGHT) return text;
  const holds = uncosted(sql, 'EXISTS', `SELECT 1 WHERE ${text}`);
  sql.weight = weight;
  return holds;
}

export function findsAny(sql: Sql, walk: string, { looksCostly }: Use): string {
  return looksCostly ? uncosted(sql, 'EXISTS', walk) : `EXISTS (${walk})`;
}

/**
 * The planner expects a walk to find hundreds of times what it starts from, and would rather read
 * the whole table than look those up. Of an array it expects a few.
 */
export function findsKey(
  sql: Sql,
  walk: string,
  key: readonly string[],
  rule: RulePredicate,
  { isSought, looksCostly }: Use,
): string {
  const isAmong = (set: string): string => `(${key.join(', ')}) IN (${set})`;
  if (key.length === 1 && !rule.key[0]!.column!.isArray) {
    if (looksCostly) return isAmong(`SELECT unnest(${uncosted(sql, 'ARRAY', walk)})`);
    // ANY lets a page end early. Without an index it goes through the array for each row.
    return isSought ? `${key[0]} = ANY(ARRAY(${walk}))` : isAmong(`SELECT unnest(ARRAY(${walk}))`);
  }
  if (!looksCostly) return isAmong(walk);
  const [row, names] = [sql.alias(), rule.key.map(({ column }) => sql.name(column!.databaseName))];
  const rows = uncosted(sql, 'ARRAY', `SELECT ${row} FROM (${walk}) ${row} (${names.join(', ')})`);
  return isAmong(rowsInJson(sql, metadataOf(rule), `to_json(${rows})`));
}

/**
 * `EXISTS` or `ARRAY` of a query that is planned as usual, but whose cost is not counted. Else
 * PostgreSQL would spend seconds, or minutes, compiling a statement that runs in a millisecond. It counts nothing
 * in a list of several VALUES, unless that can be run ahead of the query round it.
 */
function uncosted(sql: Sql, kind: 'EXISTS' | 'ARRAY', query: string): string {
  const [outer, values, column] = [sql.alias(), sql.alias(), sql.name('v')];
  const tied = `SELECT * FROM (${query}) ${sql.alias()} WHERE ${outer}.${column} = 0`;
  return (
    `(SELECT ${values}.${column} FROM (SELECT 0 OFFSET 0) ${outer} (${column}), ` +
    `LATERAL (VALUES (${kind}(${tied})), (NULL)) ${values} (${column}) WHERE ${values}.${column} IS NOT NULL)`
  );
}
