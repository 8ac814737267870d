import type { Field } from '../../conditions/field.js';
import type { Test } from '../../conditions/predicate.js';
import { needsText } from '../entities/shape.js';
import { group, type Sql } from './sql.js';

/** Writes what one column must satisfy. */
export class TestWriter {
  constructor(private readonly sql: Sql) {}

  test(test: Test, column: string, field: Field): string {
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
        Object.hasOwn(parameters, name) ? this.sql.parameter(parameters[name], spread) : whole,
    );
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
