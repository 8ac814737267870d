import { match } from '../../conditions/match.js';
import type { Predicate, RelatedPredicate, RulePredicate } from '../../conditions/predicate.js';
import type { Relation } from '../entities/columns.js';
import { Recursion } from './recursion.js';
import { keyOf, metadataOf, sharedIn } from './shared.js';
import { group, joinedOn, negated, type Rows, SHORT_LIST, type Sql } from './sql.js';
import { TestWriter } from './write-test.js';

const MOST_PARTS = 200_000;

/** Writes predicates as SQL. Relations become subqueries, which neither repeat nor trim rows. */
export class Writer {
  private readonly tests: TestWriter;
  /** The shared rules that an enclosing WITH has named. */
  private named: Map<RulePredicate, string> | undefined;
  private left = MOST_PARTS;

  constructor(
    protected readonly sql: Sql,
    /** Absent in a search of the table. */
    private rows?: Rows,
  ) {
    this.tests = new TestWriter(sql);
  }

  /** `table` is an escaped alias, here and below. */
  predicate(predicate: Predicate, table: string): string {
    const { sql } = this;
    if (--this.left < 0)
      throw new Error(`The rule comes to more than ${MOST_PARTS} conditions in SQL. Simplify it.`);
    switch (predicate.is) {
      case 'column':
        return this.tests.test(
          predicate.test,
          sql.column(table, predicate.field.column!),
          predicate.field,
        );
      case 'present':
        return `${sql.column(table, predicate.field!.column!)} IS NOT NULL`;
      case 'related':
        return this.related(predicate, table);
      case 'count':
        return `${this.counted(predicate.link.relation, table)} ${predicate.op} ${sql.value(predicate.count)}`;
      case 'none':
        return this.none(predicate.where, table);
      case 'rule':
        return this.rule(predicate, table);
      default: {
        const parts = predicate.parts.map((part) => this.predicate(part, table));
        return group(predicate.is === 'all' ? 'AND' : 'OR', parts);
      }
    }
  }

  /** A NOT EXISTS that stands by itself is planned as a join. */
  private none(where: Predicate, table: string): string {
    if (where.is === 'any')
      return group(
        'AND',
        where.parts.map((part) => this.none(part, table)),
      );
    const text = this.predicate(where, table);
    return where.is === 'related' && text.startsWith('EXISTS') ? `NOT ${text}` : negated(text);
  }

  private rule(rule: RulePredicate, table: string): string {
    const { sql, rows } = this;
    if (table === rows?.held) return this.predicate(rule.where, table);
    const name = this.named?.get(rule);
    if (name) return `(${keyOf(sql, rule, table).join(', ')}) IN (SELECT * FROM ${name})`;
    const shared = this.named ? [] : sharedIn(rule, rows !== undefined);
    return shared.length > 0 ? this.withShared(rule, shared, table) : this.body(rule, table);
  }

  private body(rule: RulePredicate, table: string): string {
    if (!rule.loop) return this.predicate(rule.where, table);
    return this.recursion(rule).holds(keyOf(this.sql, rule, table), this.rows);
  }

  private recursion(rule: RulePredicate): Recursion {
    return new Recursion(this.sql, rule, (predicate, table, rows) =>
      this.about(rows, () => this.predicate(predicate, table)),
    );
  }

  /** Each shared rule once, as the keys of the rows for which it holds. */
  private withShared(rule: RulePredicate, shared: readonly RulePredicate[], table: string): string {
    const { sql } = this;
    const keysOf = (one: RulePredicate): string => {
      const row = sql.alias();
      const from = `${sql.table(metadataOf(one))} ${row}`;
      return `SELECT ${keyOf(sql, one, row).join(', ')} FROM ${from} WHERE ${this.body(one, row)}`;
    };
    const named = (this.named = new Map<RulePredicate, string>());
    const query = this.about(undefined, () => {
      const definitions = shared.map((one) => {
        const keys = keysOf(one);
        named.set(one, sql.alias());
        return `${named.get(one)} AS (${keys})`;
      });
      return `WITH ${definitions.join(', ')} ${keysOf(rule)}`;
    });
    this.named = undefined;
    return `(${keyOf(sql, rule, table).join(', ')}) IN (SELECT * FROM (${query}) ${sql.alias()})`;
  }

  private about(rows: Rows | undefined, write: () => string): string {
    const outer = this.rows;
    this.rows = rows;
    const text = write();
    this.rows = outer;
    return text;
  }

  private related({ link, where }: RelatedPredicate, owner: string): string {
    const { sql } = this;
    const { relation } = link!;
    const target = sql.alias();
    const hops = sql.hops(relation, owner, target);
    const tables = hops.map(({ table }) => table);
    const ons = hops.map(joinedOn);
    const visible = sql.visible(relation, target);
    const { rows } = this;
    const condition = this.about(
      rows && {
        tables: [...rows.tables, ...tables],
        conditions: [...rows.conditions, ...ons],
        count: rows.count,
      },
      () => this.predicate(where, target),
    );

    // TypeORM joins on the left, so `{ author: { name: IsNull() } }` holds without an author.
    if (match(where, null) !== false) {
      const joins = tables.map((table, index) => `LEFT JOIN ${table} ON ${ons[index]}`).join(' ');
      const from = `(SELECT 1 AS ${sql.name('one')}) ${sql.alias()} ${[joins, ...visible].join(' AND ')}`;
      return `EXISTS (SELECT 1 FROM ${from} WHERE ${condition})`;
    }
    const from = tables.join(', ');
    // SQLite runs an EXISTS once for every row, where the others plan it as a join.
    if (sql.dialect === 'sqlite' && (!rows || rows.count > SHORT_LIST) && !hasCollation(relation)) {
      const { near, far } = hops[0];
      const filter = group('AND', [...ons.slice(1), ...visible, condition]);
      return `(${near.join(', ')}) IN (SELECT ${far.join(', ')} FROM ${from} WHERE ${filter})`;
    }
    return `EXISTS (SELECT 1 FROM ${from} WHERE ${group('AND', [...ons, ...visible, condition])})`;
  }

  private counted(relation: Relation, owner: string): string {
    const { sql } = this;
    const target = sql.alias();
    const [hop] = sql.hops(relation, owner, target);
    // TypeORM counts the links of a many-to-many relation, whatever they lead to.
    const visible = relation.isManyToMany ? [] : sql.visible(relation, target);
    return `(SELECT COUNT(*) FROM ${hop.table} WHERE ${group('AND', [joinedOn(hop), ...visible])})`;
  }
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
