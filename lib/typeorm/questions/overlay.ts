import type { DataSource, EntityMetadata } from '../../conditions/typeorm.types.js';
import { type Column, rootOf } from '../entities/columns.js';
import { Shape } from '../entities/shape.js';
import { assertPlannable } from '../sql/mysql.js';
import { rowByRow } from '../sql/postgres.js';
import { group, joinedOn, negated, type Rows, Sql } from '../sql/sql.js';
import { Writer } from '../sql/write.js';
import { asStored, parameterOf } from './as-stored.js';
import type { Asked, HeldRow } from './inquiry.js';

/** A statement in which rows may be as memory holds them, and not as they are stored. */
export class Overlay extends Sql {
  private replaced: { readonly tablePath: string; readonly rows: string } | undefined;
  private walksBefore = 0;

  constructor(private readonly dataSource: DataSource) {
    super(dataSource, true);
  }

  override table(metadata: EntityMetadata): string {
    const { replaced } = this;
    return replaced?.tablePath === metadata.tablePath ? replaced.rows : super.table(metadata);
  }

  /** One question's condition. */
  question(asked: Asked, table: string, rows: Rows): string {
    this.walksBefore = this.walks;
    const text = rowByRow(this, () => this.write(asked, table, rows, false));
    assertPlannable(this, text);
    return text;
  }

  private write(asked: Asked, table: string, rows: Rows, isNegated: boolean): string {
    if (asked.is === 'held') return this.held(asked, isNegated);
    if (asked.is === 'none') return negated(this.write(asked.where, table, rows, !isNegated));
    if (!('parts' in asked))
      return new Writer(this, rows, this.walksBefore).predicate(asked, table);
    const parts = asked.parts.map((part) => this.write(part, table, rows, isNegated));
    return group(asked.is === 'all' ? 'AND' : 'OR', parts);
  }

  private held(held: HeldRow, isNegated: boolean): string {
    const row = this.row(held);
    // What cannot be stored grants nothing, also where it is its absence that would.
    if (!row) return group(isNegated ? 'AND' : 'OR', []);
    const { tablePath } = held.shape.metadata;
    const outer = this.replaced;
    if (held.isMetAgain)
      this.replaced = { tablePath, rows: `(${this.others(held)} UNION ALL ${row})` };
    const alias = this.alias();
    const from = `(${row}) ${alias}`;
    const rows = { tables: [from], conditions: [], count: 1, held: alias };
    const condition = this.write(held.where, alias, rows, isNegated);
    this.replaced = outer;
    const ways = [condition];
    // Nor does a row that is yet to be inserted grant by its absence.
    if (isNegated && held.mayCascade)
      ways.push(`${this.column(alias, held.shape.metadata.primaryColumns[0]!)} IS NULL`);
    return `EXISTS (SELECT 1 FROM ${from} WHERE ${group('OR', ways)})`;
  }

  /** Absent if the database could not store the row at all. */
  private row(held: HeldRow): string | undefined {
    const { shape, cells, mayBeNew } = held;
    const stored = this.alias();
    const values = new Map<string, string>();
    for (const [field, value] of cells) {
      const parameter = parameterOf(value, field, this.dataSource);
      if (parameter === undefined) return undefined;
      const column = field.column!;
      values.set(
        column.databaseName,
        asStored(this, parameter, field, this.column(stored, column)),
      );
    }
    const selected = columnsOf(shape).map((column) => {
      const value =
        values.get(column.databaseName) ??
        (mayBeNew ? this.orDefault(stored, column, held) : this.column(stored, column));
      return `${value} AS ${this.name(column.databaseName)}`;
    });
    const from = `(SELECT 1 AS one) ${this.alias()} LEFT JOIN ${this.table(shape.metadata)} ${stored}`;
    return `SELECT ${selected.join(', ')} FROM ${from} ON ${this.isRow(stored, held)}`;
  }

  private others(held: HeldRow): string {
    const other = this.alias();
    const columns = columnsOf(held.shape).map((column) => this.column(other, column));
    return `SELECT ${columns.join(', ')} FROM ${this.table(held.shape.metadata)} ${other} WHERE NOT (${this.isRow(other, held)})`;
  }

  private isRow(table: string, { shape, key }: HeldRow): string {
    if (!key) return group('OR', []);
    const far = shape.metadata.primaryColumns.map((column) => this.column(table, column));
    return joinedOn({ far, near: key.map((value) => this.value(value)) });
  }

  private orDefault(table: string, column: Column, { shape, key }: HeldRow): string {
    const { metadata } = shape;
    const stored = this.column(table, column);
    const at = metadata.primaryColumns.findIndex((one) => one.databaseName === column.databaseName);
    let initial: string | undefined;
    if (column.isDiscriminator) initial = this.value(metadata.discriminatorValue);
    else if (key && at >= 0) initial = this.value(key[at]);
    else if (!column.isGenerated) initial = this.dataSource.driver.normalizeDefault(column);
    if (initial === undefined || /^null$/i.test(initial)) return stored;

    const isMissing = `${this.column(table, metadata.primaryColumns[0]!)} IS NULL`;
    const field = Shape.of(column.entityMetadata, this.dataSource).fieldOf(column);
    // A default is written as text, which only PostgreSQL reads by the column beside it.
    const isNumeric =
      /^(integer|decimal|double|boolean)$/.test(field.kind) && this.dialect !== 'postgres';
    const typed = isNumeric ? initial.replace(/^'(-?[\d.]+)'$/, '$1') : initial;
    return `CASE WHEN ${isMissing} THEN ${typed} ELSE ${stored} END`;
  }
}

/** The columns of an entity's whole table, those of the other subclasses too. */
function columnsOf({ metadata }: Shape): Column[] {
  const root = rootOf(metadata);
  const all = [...metadata.columns, ...root.columns].filter((column) => !column.isVirtualProperty);
  return all.filter(
    (column, at) => all.findIndex((one) => one.databaseName === column.databaseName) === at,
  );
}
