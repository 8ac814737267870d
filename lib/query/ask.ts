import { type Branch, intoQueries, type Lookup } from './branches.js';
import { type Column, primaryKeyOf } from './columns.js';
import type { Entity } from './entities.js';
import type { Predicate } from './predicate.js';
import { hasKey, keyText, textOf } from './row-keys.js';
import { SHORT_LIST, Sql } from './sql.js';
import type { EntityManager } from './typeorm.types.js';
import { Writer } from './write.js';

/** Whether a record satisfies a predicate that only its stored row can settle. */
export interface Question {
  readonly entity: Entity;
  readonly predicate: Predicate;
  readonly record: object;
  readonly manager: EntityManager;
}

interface Asked extends Lookup {
  readonly index: number;
  /** The record's foreign keys, which the row must still hold for its answer to count. */
  readonly assumed: readonly (readonly [Column, unknown])[];
}

type Row = Record<string, unknown>;

// SQLite takes 500 terms in one union.
const MOST_TERMS = 500;

/** Answers all questions about one table in one query, unless a database's limits forbid it. */
export async function ask(questions: readonly Question[]): Promise<boolean[]> {
  const answers = questions.map(() => false);
  const exact = questions.map(({ entity, predicate, record }, index): Asked => {
    return { entity, predicate, key: primaryKeyOf(entity, record), index, assumed: [] };
  });
  // Each foreign key would need a SELECT of its own, so many records are first asked about through
  // the keys that their rows hold. Only those that have been changed since are asked about again.
  const first = exact.length > 1 ? exact.map(throughStoredKeys) : exact;
  const changed = (await answer(first, answers)).map((index) => exact[index]!);
  await answer(changed, answers);
  return answers;
}

function throughStoredKeys({ entity, predicate, key, index }: Asked): Asked {
  const assumed: [Column, unknown][] = [];
  const strip = (part: Predicate): Predicate => {
    if ('parts' in part) return { is: part.is, parts: part.parts.map(strip) };
    if (part.is !== 'related' || !part.key) return part;
    const { joinColumns } = part.link!.relation;
    for (const [at, value] of part.key.entries()) assumed.push([joinColumns[at]!, value]);
    return { ...part, key: undefined };
  };
  return { entity, predicate: strip(predicate), key, index, assumed };
}

/** Fills in the answers, and returns the indexes of those whose rows hold other foreign keys. */
async function answer(lookups: readonly Asked[], answers: boolean[]): Promise<number[]> {
  const changed: number[] = [];
  for (const branches of intoQueries(lookups)) {
    const { entity } = branches[0]![0];
    const foreign = foreignKeysOf(branches);
    const found = branches.map(() => new Map<string, Row>());
    for (const row of await select(entity, branches, foreign)) {
      found[Number(row.branch)]!.set(keyText(entity, keyOfRow(entity, row)), row);
    }
    for (const [at, branch] of branches.entries()) {
      for (const { key, index, assumed } of branch) {
        const row = found[at]!.get(keyText(entity, key));
        if (!row) continue;
        const isAsStored = assumed.every(
          ([column, value]) => textOf(row[`f${foreign.indexOf(column)}`]) === textOf(value),
        );
        if (isAsStored) answers[index] = Number(row.holds) === 1;
        else changed.push(index);
      }
    }
  }
  return changed;
}

function foreignKeysOf(branches: Branch<Asked>[]): Column[] {
  const columns = new Set<Column>();
  for (const branch of branches) {
    for (const { assumed } of branch) for (const [column] of assumed) columns.add(column);
  }
  return [...columns];
}

/** A soft-deleted record is asked about like any other. */
function select(entity: Entity, branches: Branch<Asked>[], foreign: Column[]): Promise<Row[]> {
  const { metadata, source } = entity;
  const sql = new Sql(source);
  const table = sql.alias();
  const columns = [
    ...metadata.primaryColumns.map((column, at) => `${sql.column(table, column)} AS k${at}`),
    ...foreign.map((column, at) => `${sql.column(table, column)} AS f${at}`),
  ].join(', ');

  const selects = branches.map((branch, at) => {
    const keys = branch.map(({ key }) => key);
    const from = `FROM ${sql.table(metadata)} ${table} WHERE ${hasKey(sql, table, entity, keys)}`;
    const holds = new Writer(sql, keys.length <= SHORT_LIST).predicate(branch[0].predicate, table);
    // A condition is planned best under WHERE, but the foreign keys of every row have to be seen.
    return foreign.length > 0
      ? `SELECT ${at} AS branch, ${columns}, CASE WHEN ${holds} THEN 1 ELSE 0 END AS holds ${from}`
      : `SELECT ${at} AS branch, ${columns}, 1 AS holds ${from} AND ${holds}`;
  });
  return source
    .createQueryBuilder()
    .select('*')
    .from(`(${union(sql, selects)})`, 'answers')
    .setParameters(sql.parameters)
    .cache(false)
    .getRawMany<Row>();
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
