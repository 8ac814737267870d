import { type Column, type Dialect, dialectOf, type Relation } from './columns.js';
import { match } from './match.js';
import type { Predicate, RelatedPredicate, Test } from './predicate.js';
import type { DataSource, EntityMetadata } from './typeorm.types.js';

// Unique in the process, so that no parameter of the caller's or of another rule can replace one.
let statements = 0;

/** Writes predicates as SQL. Relations become subqueries, which neither repeat nor trim rows. */
export class Sql {
  readonly parameters: Record<string, unknown> = {};
  readonly dialect: Dialect;
  private readonly prefix = `can${statements++}_`;
  private count = 0;
  private aliases = 0;

  constructor(private readonly source: DataSource) {
    this.dialect = dialectOf(source);
  }

  /** `table` is an escaped alias, here and below. */
  predicate(predicate: Predicate, table: string): string {
    switch (predicate.is) {
      case 'column':
        return this.test(predicate.test, this.column(table, predicate.field.column!));
      case 'related':
        return this.related(predicate, table);
      case 'count':
        return `${this.counted(predicate.relation, table)} ${predicate.op} ${this.value(predicate.count)}`;
      default: {
        const parts = predicate.parts.map((part) => this.predicate(part, table));
        return group(predicate.is === 'all' ? 'AND' : 'OR', parts);
      }
    }
  }

  value(value: unknown, spread = ''): string {
    const name = `${this.prefix}${this.count++}`;
    this.parameters[name] = value;
    return `:${spread}${name}`;
  }

  name(identifier: string): string {
    return this.source.driver.escape(identifier);
  }

  alias(): string {
    return this.name(`_can${this.aliases++}`);
  }

  table({ tablePath }: EntityMetadata): string {
    return tablePath
      .split('.')
      .map((part) => part && this.name(part))
      .join('.');
  }

  column(table: string, column: Column): string {
    if (column.isVirtualProperty && column.query) return `(${column.query(table)})`;
    return `${table}.${this.name(column.databaseName)}`;
  }

  /** `owner`, a row of the relation's entity, is linked to `target`, a row of its other side. */
  linked(relation: Relation, owner: string, target: string): string {
    if (!relation.isManyToMany) return this.direct(relation, owner, target);
    const { from, toOwner, toTarget } = this.junction(relation, owner, target);
    return `EXISTS (SELECT 1 FROM ${from} WHERE ${toOwner} AND ${toTarget})`;
  }

  /** `column` is one of `values`, however many: databases limit parameters, not their size. */
  among(column: string, values: readonly unknown[]): string {
    if (values.length === 0) return group('OR', []);
    if (values.length > 100 && this.dialect === 'postgres') {
      return `${column} = ANY(${this.value(values)})`;
    }
    if (values.length > 100 && this.dialect === 'sqlite' && values.every(isWellFormed)) {
      return `${column} IN (SELECT value FROM json_each(${this.value(JSON.stringify(values))}))`;
    }
    return `${column} IN (${this.value(values, '...')})`;
  }

  private test(test: Test, column: string): string {
    switch (test.op) {
      case 'null':
        return `${column} IS NULL`;
      case 'not':
        return `NOT (${this.test(test.test, column)})`;
      case 'and':
      case 'or':
        return group(
          test.op === 'and' ? 'AND' : 'OR',
          test.tests.map((one) => this.test(one, column)),
        );
      case 'in':
        return this.among(column, test.values);
      case 'like':
        return `${column} LIKE ${this.value(test.value)}`;
      case 'ilike':
        return this.dialect === 'postgres'
          ? `${column} ILIKE ${this.value(test.value)}`
          : `UPPER(${column}) LIKE UPPER(${this.value(test.value)})`;
      case 'json':
        return `CAST(${column} AS jsonb) @> ${this.value(test.value)}`;
      case 'raw': {
        const renamed = test
          .sql(column)
          .replace(/(?<!:):(\.\.\.)?([\w.]+)/g, (text, spread: string | undefined, name: string) =>
            Object.hasOwn(test.parameters, name) ? this.value(test.parameters[name], spread) : text,
          );
        return `(${renamed})`;
      }
      default:
        return `${column} ${test.op} ${this.value('values' in test ? test.values : test.value)}`;
    }
  }

  private related({ link, where }: RelatedPredicate, owner: string): string {
    const { relation, to } = link!;
    const target = this.alias();
    const visible = this.visible(relation, target);
    const table = `${this.table(to.metadata)} ${target}`;
    const joins: [from: string, on: string][] = [];
    if (relation.isManyToMany) {
      const { from, toOwner, toTarget } = this.junction(relation, owner, target);
      joins.push([from, toOwner], [table, group('AND', [toTarget, ...visible])]);
    } else {
      joins.push([table, group('AND', [this.direct(relation, owner, target), ...visible])]);
    }
    const condition = this.predicate(where, target);

    if (match(where, null) === false) {
      const conditions = group('AND', [...joins.map(([, on]) => on), condition]);
      return `EXISTS (SELECT 1 FROM ${joins.map(([from]) => from).join(', ')} WHERE ${conditions})`;
    }
    // TypeORM joins on the left, so `{ author: { name: IsNull() } }` holds without an author.
    const left = joins.map(([from, on]) => `LEFT JOIN ${from} ON ${on}`).join(' ');
    return `EXISTS (SELECT 1 FROM (SELECT 1 AS one) ${this.alias()} ${left} WHERE ${condition})`;
  }

  private counted(relation: Relation, owner: string): string {
    const target = this.alias();
    if (relation.isManyToMany) {
      const { from, toOwner } = this.junction(relation, owner, target);
      return `(SELECT COUNT(*) FROM ${from} WHERE ${toOwner})`;
    }
    const on = group('AND', [
      this.direct(relation, owner, target),
      ...this.visible(relation, target),
    ]);
    return `(SELECT COUNT(*) FROM ${this.table(relation.inverseEntityMetadata)} ${target} WHERE ${on})`;
  }

  /** What TypeORM asks of a joined row: not soft-deleted, and of the relation's own subclass. */
  private visible(relation: Relation, target: string): string[] {
    const { deleteDateColumn, discriminatorColumn, discriminatorValue, tableType } =
      relation.inverseEntityMetadata;
    const conditions = deleteDateColumn ? [`${this.column(target, deleteDateColumn)} IS NULL`] : [];
    if (tableType === 'entity-child' && (relation.isOneToMany || relation.isOneToOneNotOwner)) {
      conditions.push(
        `${this.column(target, discriminatorColumn!)} = ${this.value(discriminatorValue)}`,
      );
    }
    return conditions;
  }

  private direct(relation: Relation, owner: string, target: string): string {
    return relation.isWithJoinColumn
      ? this.references(relation.joinColumns, owner, target)
      : this.references(relation.inverseRelation!.joinColumns, target, owner);
  }

  private junction(
    relation: Relation,
    owner: string,
    target: string,
  ): Record<'from' | 'toOwner' | 'toTarget', string> {
    const { joinColumns, inverseJoinColumns } = relation.isOwning
      ? relation
      : relation.inverseRelation!;
    const alias = this.alias();
    return {
      from: `${this.table(relation.junctionEntityMetadata!)} ${alias}`,
      toOwner: this.references(relation.isOwning ? joinColumns : inverseJoinColumns, alias, owner),
      toTarget: this.references(
        relation.isOwning ? inverseJoinColumns : joinColumns,
        alias,
        target,
      ),
    };
  }

  private references(keys: readonly Column[], holder: string, referenced: string): string {
    const pairs = keys.map(
      (key) => `${this.column(holder, key)} = ${this.column(referenced, key.referencedColumn!)}`,
    );
    return group('AND', pairs);
  }
}

export function group(operator: 'AND' | 'OR', parts: readonly string[]): string {
  if (parts.length === 0) return operator === 'AND' ? '1 = 1' : '0 = 1';
  return parts.length === 1 ? parts[0]! : `(${parts.join(` ${operator} `)})`;
}

function isWellFormed(value: unknown): boolean {
  return typeof value === 'string' && value.isWellFormed() && !value.includes('\0');
}
