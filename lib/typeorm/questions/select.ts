import type { Field } from '../../conditions/field.js';
import type { Entity } from '../entities/entity.js';
import { hasKey, keyText } from '../sql/row-keys.js';
import type { Sql } from '../sql/sql.js';
import type { Branch, RowLookup } from './branches.js';
import { Overlay } from './overlay.js';
import { query, queryPrepared } from './statements.js';

/** A row that was asked about. */
export interface Found {
  readonly holds: boolean;
  /** As the driver gives it. */
  valueOf(field: Field): unknown;
}

/** What one query has given, by the place of a branch. */
export interface Selection {
  find(branch: number, lookup: RowLookup): Found | undefined;
  hasRows(branch: number): boolean;
}

type Row = Record<string, unknown>;

/** TypeORM 0.3 takes one more argument. */
export const NATIVE = [{}] as unknown as [];

// SQLite takes 500 terms in one union.
const MOST_TERMS = 500;

/** Runs the branches as one query. A soft-deleted record is asked about like any other. */
export async function select(branches: readonly Branch<RowLookup>[]): Promise<Selection> {
  const { entity, manager, key } = branches[0]![0];
  const sql = new Overlay(entity.source);
  const places = new Map<string, number>();
  const table = sql.alias();
  const columns = (key ? entity.metadata.primaryColumns : []).map(
    (column, at) => `${sql.column(table, column)} AS k${at}`,
  );
  for (const branch of branches) {
    for (const { selected } of branch) {
      for (const { column } of selected) {
        if (places.has(column!.databaseName)) continue;
        columns.push(`${sql.column(table, column!)} AS c${places.size}`);
        places.set(column!.databaseName, places.size);
      }
    }
  }

  const selects = branches.map((branch, at) => {
    const head = [`SELECT ${at} AS branch`, ...columns].join(', ');
    const keys = branch.map((lookup) => lookup.key!);
    const tables = key ? [`${sql.table(entity.metadata)} ${table}`] : [];
    const conditions = key ? [hasKey(sql, table, entity, keys)] : [];
    const holds = sql.question(branch[0].asked, table, {
      tables,
      conditions,
      count: branch.length,
    });
    const answer = `${head}, CASE WHEN ${holds} THEN 1 ELSE 0 END AS holds`;
    if (!key) return answer;
    const from = `FROM ${tables[0]} WHERE ${conditions[0]}`;
    // A condition is planned best under WHERE, but then a row that fails it is not seen.
    const isPlain = branch.every(({ selected, mustExist }) => mustExist && selected.length === 0);
    return isPlain ? `${head}, 1 AS holds ${from} AND ${holds}` : `${answer} ${from}`;
  });
  // Not through a builder, which would add a query cache, a wrapper and its own time.
  const [text, parameters] = entity.source.driver.escapeQueryWithParameters(
    union(sql, selects),
    sql.parameters,
    ...NATIVE,
  );
  // To plan one walk upwards takes PostgreSQL several times as long as to run it.
  const isWorthKeeping = sql.walks > 0 && branches.length === 1 && branches[0]!.length === 1;
  const rows = (await (isWorthKeeping ? queryPrepared : query)(manager, text, parameters)) as Row[];

  const found = branches.map(() => new Map<string, Row>());
  for (const row of rows)
    found[Number(row.branch)]!.set(key ? keyText(entity, keyOfRow(entity, row)) : '', row);
  const find: Selection['find'] = (branch, lookup) => {
    const row = found[branch]!.get(lookup.key ? keyText(entity, lookup.key) : '');
    const valueOf = ({ column }: Field): unknown => row![`c${places.get(column!.databaseName)}`];
    return row && { holds: Number(row.holds) === 1, valueOf };
  };
  return { find, hasRows: (branch) => found[branch]!.size > 0 };
}

function union(sql: Sql, selects: readonly string[]): string {
  const first = selects.slice(0, MOST_TERMS).join(' UNION ALL ');
  if (selects.length <= MOST_TERMS) return first;
  const halves = [first, union(sql, selects.slice(MOST_TERMS))];
  return halves.map((half) => `SELECT * FROM (${half}) ${sql.alias()}`).join(' UNION ALL ');
}

/** A row's key, taken the way that a loaded record's key came. */
function keyOfRow({ metadata, source: { driver } }: Entity, row: Row): unknown[] {
  return metadata.primaryColumns.map((column, at): unknown =>
    driver.preparePersistentValue(driver.prepareHydratedValue(row[`k${at}`], column), column),
  );
}
