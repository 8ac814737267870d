import type { Field } from '../../conditions/field.js';
import type { RowQuestion } from '../memory/judge.js';
import { lockOn } from '../origin/locks.js';
import { joinedOn, Sql } from '../sql/sql.js';
import { type Cell, type Inquiry, isCompared } from './inquiry.js';
import { NATIVE } from './select.js';

type Inquired = boolean | Inquiry[];

/** A question about a record whose row its transaction has locked. */
interface Locked {
  readonly index: number;
  readonly question: RowQuestion;
  readonly inquiries: readonly Inquiry[];
  readonly lock: string;
}

const MOST_ROWS = 500;

/**
 * Adds what memory lacks of each locked row, as it is now: under REPEATABLE READ, only a locking
 * read sees that. It is the lock that the transaction holds already, and on no other row.
 */
export async function withLockedRows(
  questions: readonly RowQuestion[],
  inquired: readonly Inquired[],
): Promise<Inquired[]> {
  const groups: Locked[][] = [];
  for (const [index, question] of questions.entries()) {
    const { entity, manager, record } = question;
    const inquiries = inquired[index]!;
    const lock = lockOn(record, manager.queryRunner);
    if (!lock || typeof inquiries === 'boolean' || inquiries.some((one) => one.isUnknown)) continue;
    let group = groups.findLast(
      ([first]) => first!.question.entity === entity && first!.question.manager === manager,
    );
    if (!group || group.length === MOST_ROWS) groups.push((group = []));
    group.push({ index, question, inquiries, lock });
  }

  const completed = [...inquired];
  for (const group of groups) {
    const rows = await readNow(group);
    for (const [at, { index, inquiries }] of group.entries()) {
      const row = rows.get(at);
      completed[index] = row !== undefined && inquiries.map((one) => complete(one, row));
    }
  }
  return completed;
}

function lacking({ read, cells }: Inquiry): Field[] {
  return [...read].filter(
    (field) =>
      isCompared(field) &&
      !field.column!.isVirtualProperty &&
      !cells.some(([other]) => other === field),
  );
}

function complete(inquiry: Inquiry, row: readonly Cell[]): Inquiry {
  const fields = lacking(inquiry);
  const cells = [...inquiry.cells, ...row.filter(([field]) => fields.includes(field))];
  return { ...inquiry, cells, isCurrent: true };
}

/** The rows that still exist, by their place in the group. */
async function readNow(group: readonly Locked[]): Promise<Map<number, Cell[]>> {
  const { entity, manager } = group[0]!.question;
  const { metadata, source } = entity;
  const fields = [...new Set(group.flatMap(({ inquiries }) => inquiries.flatMap(lacking)))];
  const sql = new Sql(source, true);
  const table = sql.alias();
  const columns = fields.map(({ column }, at) => `, ${sql.column(table, column!)} AS c${at}`);
  const far = metadata.primaryColumns.map((column) => sql.column(table, column));
  // One SELECT a row: for a list of keys the planner may scan, and so lock, the whole table.
  const selects = group.map(({ inquiries, lock }, at) => {
    const near = inquiries[0]!.key!.map((value) => sql.value(value));
    return `(SELECT ${at} AS place${columns.join('')} FROM ${sql.table(metadata)} ${table} WHERE ${joinedOn({ far, near })} ${lock})`;
  });
  const [text, parameters] = source.driver.escapeQueryWithParameters(
    selects.join(' UNION ALL '),
    sql.parameters,
    ...NATIVE,
  );
  const rows = (await manager.queryRunner!.query(text, parameters)) as Record<string, unknown>[];
  const cellsOf = (row: Record<string, unknown>): Cell[] =>
    fields.map((field, at) => [
      field,
      source.driver.prepareHydratedValue(row[`c${at}`], field.column!),
    ]);
  return new Map(rows.map((row) => [Number(row.place), cellsOf(row)]));
}
