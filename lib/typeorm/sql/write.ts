import type { Field } from '../../conditions/field.js';
import { match } from '../../conditions/match.js';
import type { Predicate, RelatedPredicate, Test } from '../../conditions/predicate.js';
import type { Relation } from '../entities/columns.js';
import { needsText } from '../entities/shape.js';
import { group, joinedOn, type Sql } from './sql.js';

/** Writes predicates as SQL. Relations become subqueries, which neither repeat nor trim rows. */
export class Writer {
  constructor(
    protected readonly sql: Sql,
    /** Whether the statement is about a few known rows, and not a search of the table. */
    private readonly isLookup = false,
  ) {}

  /** `table` is an escaped alias, here and below. */
  predicate(predicate: Predicate, table: string): string {
    switch (predicate.is) {
      case 'column':
        return this.test(
          predicate.test,
          this.sql.column(table, predicate.field.column!),
          predicate.field,
        );
      case 'related':
        return this.related(predicate, table);
      case 'count':
        return `${this.counted(predicate.link.relation, table)} ${predicate.op} ${this.sql.value(predicate.count)}`;
      default: {
        const parts = predicate.parts.map((part) => this.predicate(part, table));
        return group(predicate.is === 'all' ? 'AND' : 'OR', parts);
      }
    }
  }

  private test(test: Test, column: string, field: Field): string {
    const { sql } = this;
    const equality = sql.dialect === 'mysql' && this.textEquality(test, column, field);
    if (equality) return equality;
    switch (test.op) {
      case 'null':
        return `${column} IS NULL`;
      case 'not':
        return `NOT (${this.test(test.test, column, field)})`;
      case 'and':
      case 'or': {
        const parts = test.tests.map((one) => this.test(one, column, field));
        return group(test.op === 'and' ? 'AND' : 'OR', parts);
      }
      case 'in':
        return this.among(column, test.values, field);
      case 'like':
        return `${column} LIKE ${sql.value(test.value)}`;
      case 'ilike':
        return sql.dialect === 'postgres'
          ? `${column} ILIKE ${sql.value(test.value)}`
          : `UPPER(${column}) LIKE UPPER(${sql.value(test.value)})`;
      case 'json':
        return `CAST(${column} AS ${sql.name('jsonb')}) @> ${sql.value(test.value)}`;
      case 'raw':
        return `(${this.renamed(test.sql(column), test.parameters)})`;
      default:
        return `${column} ${test.op} ${'values' in test ? sql.value(test.values) : this.value(test.value, field)}`;
    }
  }

  /**
   * Given `a = 'x' AND a = 'X'`, MySQL compares the two texts by the connection's collation, not the
   * column's, and drops the second, which may be the rule. It leaves a list of two alone.
   */
  private textEquality(test: Test, column: string, field: Field): string | undefined {
    const isSingle = test.op === 'in' && test.values.length === 1;
    const value = isSingle ? test.values[0] : 'value' in test ? test.value : undefined;
    if (typeof value !== 'string' || !(needsText(field) || field.kind === 'other'))
      return undefined;
    if (!isSingle && test.op !== '=' && test.op !== '!=') return undefined;
    const text = this.sql.value(value);
    const among = `IN (${text}, ${text})`;
    // The equality stays for the planner, which sorts by an index only after one.
    return test.op === '!='
      ? `${column} NOT ${among}`
      : `(${column} = ${text} AND ${column} ${among})`;
  }

  private among(column: string, values: readonly unknown[], field: Field): string {
    const long = values.filter((value) => losesDigits(value, field));
    if (long.length === 0) return this.sql.among(column, values);
    const exact = `${column} IN (${long.map((value) => this.value(value, field)).join(', ')})`;
    const others = values.filter((value) => !losesDigits(value, field));
    return others.length === 0 ? exact : group('OR', [exact, this.sql.among(column, others)]);
  }

  private value(value: unknown, field: Field): string {
    if (!losesDigits(value, field)) return this.sql.value(value);
    const text = String(value);
    return `CAST(${this.sql.value(text)} AS DECIMAL(65, ${text.split('.')[1]?.length ?? 0}))`;
  }

  /** Gives a `Raw`'s parameters names of their own, since a builder has one set for everyone. */
  private renamed(text: string, parameters: Readonly<Record<string, unknown>>): string {
    return text.replace(
      /(?<!:):(\.\.\.)?([\w.]+)/g,
      (whole, spread: string | undefined, name: string) =>
        Object.hasOwn(parameters, name) ? this.sql.value(parameters[name], spread) : whole,
    );
  }

  private related({ link, where }: RelatedPredicate, owner: string): string {
    const { sql } = this;
    const { relation } = link!;
    const target = sql.alias();
    const hops = sql.hops(relation, owner, target);
    const tables = hops.map(({ table }) => table);
    const ons = hops.map(joinedOn);
    const visible = this.visible(relation, target);
    const condition = this.predicate(where, target);

    // TypeORM joins on the left, so `{ author: { name: IsNull() } }` holds without an author.
    if (match(where, null) !== false) {
      const joins = tables.map((table, index) => `LEFT JOIN ${table} ON ${ons[index]}`).join(' ');
      const from = `(SELECT 1 AS ${sql.name('one')}) ${sql.alias()} ${[joins, ...visible].join(' AND ')}`;
      return `EXISTS (SELECT 1 FROM ${from} WHERE ${condition})`;
    }
    const from = tables.join(', ');
    // SQLite runs an EXISTS once for every row, where the others plan it as a join.
    if (sql.dialect === 'sqlite' && !this.isLookup && !hasCollation(relation)) {
      const { near, far } = hops[0];
      const filter = group('AND', [...ons.slice(1), ...visible, condition]);
      return `(${near.join(', ')}) IN (SELECT ${far.join(', ')} FROM ${from} WHERE ${filter})`;
    }
    return `EXISTS (SELECT 1 FROM ${from} WHERE ${group('AND', [...ons, ...visible, condition])})`;
  }

  private counted(relation: Relation, owner: string): string {
    const target = this.sql.alias();
    const [hop] = this.sql.hops(relation, owner, target);
    // TypeORM counts the links of a many-to-many relation, whatever they lead to.
    const visible = relation.isManyToMany ? [] : this.visible(relation, target);
    return `(SELECT COUNT(*) FROM ${hop.table} WHERE ${group('AND', [joinedOn(hop), ...visible])})`;
  }

  /** What TypeORM asks of a joined row: not soft-deleted, and of the relation's own subclass. */
  private visible(relation: Relation, target: string): string[] {
    const { sql } = this;
    const { deleteDateColumn, discriminatorColumn, discriminatorValue, tableType } =
      relation.inverseEntityMetadata;
    const conditions = deleteDateColumn ? [`${sql.column(target, deleteDateColumn)} IS NULL`] : [];
    if (tableType === 'entity-child' && (relation.isOneToMany || relation.isOneToOneNotOwner)) {
      conditions.push(
        `${sql.column(target, discriminatorColumn!)} = ${sql.value(discriminatorValue)}`,
      );
    }
    return conditions;
  }
}

/** MySQL may compare a number with text as two doubles, which hold 15 digits. */
function losesDigits(value: unknown, { dialect, kind, column }: Field): boolean {
  if (dialect !== 'mysql' || (kind !== 'integer' && kind !== 'decimal')) return false;
  if (typeof value !== 'string' && typeof value !== 'bigint') return false;
  const text = String(value);
  const isLong = text.length > 15 || (kind === 'decimal' && (column!.precision ?? 0) > 15);
  return isLong && /^-?\d{1,35}(\.\d{1,30})?$/.test(text);
}

/** SQLite compares by the collation on the left, and an IN would put the other key there. */
function hasCollation(relation: Relation): boolean {
  const { joinColumns, inverseJoinColumns } = relation.isOwning
    ? relation
    : relation.inverseRelation!;
  return [...joinColumns, ...inverseJoinColumns].some(
    (column) => column.collation !== column.referencedColumn!.collation,
  );
}
