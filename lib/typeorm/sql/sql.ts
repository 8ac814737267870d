import type { Dialect } from '../../conditions/field.js';
import type { DataSource, EntityMetadata } from '../../conditions/typeorm.types.js';
import type { Column, Relation } from '../entities/columns.js';
import { Names } from './names.js';
import { localName, uniqueName } from './parameter-names.js';

/** A longer list goes as one parameter: databases limit their number, and not their size. */
export const SHORT_LIST = 100;

/** One join on the way across a relation: `far`, columns of `table`, must equal `near`. */
export interface Hop {
  readonly table: string;
  readonly near: readonly string[];
  readonly far: readonly string[];
}

/** Columns that must be equal. */
export type Tie = Pick<Hop, 'near' | 'far'>;

/** The few known rows that a check is about, as the FROM and WHERE that give them. */
export interface Rows {
  readonly tables: readonly string[];
  readonly conditions: readonly string[];
  /** How many records are being checked. */
  readonly count: number;
  /** The alias of a row that is not as it is stored, so that its key does not lead to it. */
  readonly held?: string;
}

/** The names, aliases and parameters of one statement. A `table` argument is an escaped alias. */
export class Sql {
  readonly parameters: Record<string, unknown> = {};
  readonly dialect: Dialect;
  /** How many recursive queries have been written. */
  walks = 0;
  /** How many tables and subqueries have been written, less those whose cost is kept from the planner. */
  weight = 0;
  private readonly names: Names;
  private aliases = 0;
  private given = 0;

  constructor(
    source: DataSource,
    /** Whether no caller adds to it. */
    private readonly isWhole = false,
  ) {
    this.names = Names.of(source);
    this.dialect = this.names.dialect;
  }

  /**
   * In a list, a parameter needs a name of its own, which is slow to pass through TypeORM. To
   * PostgreSQL a whole number in quotes means the same, as it has no type either.
   */
  value(value: unknown): string {
    const isInline = !this.isWhole && this.dialect === 'postgres' && Number.isSafeInteger(value);
    return isInline ? `'${value as number}'` : this.parameter(value);
  }

  parameter(value: unknown, spread = ''): string {
    const name = this.isWhole ? localName(this.given++) : uniqueName();
    this.parameters[name] = value;
    return `:${spread}${name}`;
  }

  name(identifier: string): string {
    return this.names.name(identifier);
  }

  alias(): string {
    this.weight++;
    return this.names.alias(this.aliases++);
  }

  /** Where an entity's rows are read. A subclass may stand other rows in. */
  table(metadata: EntityMetadata): string {
    return this.storedTable(metadata);
  }

  storedTable({ tablePath }: EntityMetadata): string {
    return this.names.table(tablePath);
  }

  /** The only source of a column's text, so a subclass can stand a value in for a row's column. */
  column(table: string, column: Column): string {
    if (column.isVirtualProperty && column.query) return `(${column.query(table)})`;
    return `${table}.${this.name(column.databaseName)}`;
  }

  /** `column` is one of `values`, however many. */
  among(column: string, values: readonly unknown[]): string {
    if (values.length === 0) return group('OR', []);
    // MySQL compares a list that holds a NULL as doubles, and JSON has no place for one.
    if (values.includes(null) && this.dialect !== 'other') {
      const known = values.filter((value) => value !== null);
      const unknown = `${column} = NULL`;
      // Twice if alone, as MySQL would make an equality of it: see `Writer.textEquality`.
      if (known.length === 1) known.push(known[0]);
      return known.length === 0 ? unknown : `(${this.among(column, known)} OR ${unknown})`;
    }
    const isLong = values.length > SHORT_LIST;
    if (this.dialect === 'postgres' && isLong) return `${column} = ANY(${this.value(values)})`;
    if (this.dialect !== 'sqlite') return `${column} IN (${this.parameter(values, '...')})`;
    if (isLong && values.every(fitsJson)) {
      // Quoted and qualified, as in a write TypeORM takes a bare word for a property of that name.
      const [list, json] = [this.alias(), this.value(JSON.stringify(values))];
      return `${column} IN (SELECT +${list}.${this.name('value')} FROM json_each(${json}) ${list})`;
    }
    // TypeORM converts a date or a boolean for SQLite only if it is a parameter by itself.
    return `${column} IN (${values.map((value) => this.value(value)).join(', ')})`;
  }

  /** The columns of `key` are a row of what `query` gives. */
  amongRows(key: readonly string[], query: string): string {
    const among = `(${key.join(', ')}) IN (${query})`;
    // Where MySQL has to tell unknown from false, it may compare the first column alone. MariaDB,
    // which would no longer plan it as a join, skips the comment.
    return this.dialect === 'mysql' && key.length > 1 ? `(${among}) /*!80000 IS TRUE */` : among;
  }

  /** `owner`, a row of the relation's entity, is linked to `target`, a row of its other side. */
  linked(relation: Relation, owner: string, target: string): string {
    const hops = this.hops(relation, owner, target);
    const on = group('AND', hops.map(joinedOn));
    return hops.length === 1 ? on : `EXISTS (SELECT 1 FROM ${hops[0].table} WHERE ${on})`;
  }

  /** What TypeORM asks of a joined row: not soft-deleted, and of the relation's own subclass. */
  visible(relation: Relation, target: string): string[] {
    const { deleteDateColumn, discriminatorColumn, discriminatorValue, tableType } =
      relation.inverseEntityMetadata;
    const conditions = deleteDateColumn ? [`${this.column(target, deleteDateColumn)} IS NULL`] : [];
    if (tableType === 'entity-child' && (relation.isOneToMany || relation.isOneToOneNotOwner))
      conditions.push(
        `${this.column(target, discriminatorColumn!)} = ${this.value(discriminatorValue)}`,
      );
    return conditions;
  }

  /** The joins that lead from `owner` to `target`: two if a junction table lies between. */
  hops(relation: Relation, owner: string, target: string): [Hop] | [Hop, Hop] {
    const table = `${this.table(relation.inverseEntityMetadata)} ${target}`;
    const { joinColumns, inverseJoinColumns } = relation.isOwning
      ? relation
      : relation.inverseRelation!;
    const held = (holder: string, keys: Column[]): string[] =>
      keys.map((key) => this.column(holder, key));
    const referenced = (other: string, keys: Column[]): string[] =>
      keys.map((key) => this.column(other, key.referencedColumn!));

    if (!relation.isManyToMany) {
      return relation.isOwning
        ? [{ table, near: held(owner, joinColumns), far: referenced(target, joinColumns) }]
        : [{ table, near: referenced(owner, joinColumns), far: held(target, joinColumns) }];
    }
    const link = this.alias();
    const junction = `${this.table(relation.junctionEntityMetadata!)} ${link}`;
    const [toOwner, toTarget] = relation.isOwning
      ? [joinColumns, inverseJoinColumns]
      : [inverseJoinColumns, joinColumns];
    return [
      { table: junction, near: referenced(owner, toOwner), far: held(link, toOwner) },
      { table, near: held(link, toTarget), far: referenced(target, toTarget) },
    ];
  }
}

export function joinedOn({ near, far }: Tie): string {
  const pairs = far.map((column, index) => `${column} = ${near[index]}`);
  return group('AND', pairs);
}

export function select(
  columns: readonly string[],
  tables: readonly string[],
  conditions: readonly string[],
): string {
  const from = tables.length > 0 ? ` FROM ${tables.join(', ')}` : '';
  return `SELECT ${columns.join(', ')}${from}${conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : ''}`;
}

export function group(operator: 'AND' | 'OR', parts: readonly string[]): string {
  if (parts.length === 0) return operator === 'AND' ? '1 = 1' : '0 = 1';
  if (parts.length === 1) return parts[0]!;
  if (parts.length <= SHORT_LIST) return `(${parts.join(` ${operator} `)})`;
  // To SQLite each operator of a chain is a level, and it takes 1,000.
  const half = parts.length >> 1;
  return `(${group(operator, parts.slice(0, half))} ${operator} ${group(operator, parts.slice(half))})`;
}

/** The exact complement, which unlike NOT holds where a NULL leaves the condition unknown. */
export function negated(condition: string): string {
  return `(${condition}) IS NOT TRUE`;
}

/** Whether a database reads exactly this value back from JSON. */
export function fitsJson(value: unknown): boolean {
  return typeof value === 'string'
    ? value.isWellFormed() && !value.includes('\0')
    : Number.isSafeInteger(value);
}
