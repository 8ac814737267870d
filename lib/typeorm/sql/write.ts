import { match } from '../../conditions/match.js';
import type {
  ColumnPredicate,
  Loop,
  Predicate,
  RelatedPredicate,
  RulePredicate,
} from '../../conditions/predicate.js';
import type { Relation } from '../entities/columns.js';
import { keyOf, leadsByKey, tableOf } from './edges.js';
import { rowByRow } from './postgres.js';
import { Recursion } from './recursion.js';
import { sharingOf } from './shared.js';
import { group, joinedOn, negated, type Rows, select, SHORT_LIST, type Sql } from './sql.js';
import { TestWriter } from './write-test.js';

/** How often shared rules may be written out. A database would take minutes to plan many more. */
const MOST_PATHS = 1000;
/** Some more recursive queries in one statement take MariaDB gigabytes. */
const MOST_WALKS = 50;
/** MySQL makes one join of subqueries, and tries its every order: for minutes, with a dozen tables. */
const MOST_JOINED = 6;

/** PostgreSQL plans each EXISTS under an OR twice, with all that it holds, unless it has an OFFSET. */
const MOST_PLANNED_TWICE = 3;

/**
 * Writes predicates as SQL. Relations become subqueries, which neither repeat nor trim rows. Lists
 * keep the text round each `column`, so it must depend on nothing but the predicate's `Form`.
 */
export class Writer {
  private readonly tests: TestWriter;
  /** By a row's alias, the rules whose answers it has as columns. */
  private flags: Map<string, Map<RulePredicate, string>> | undefined;
  private paths = 0;
  private joined = 0;
  /** How many walks stand round what is being written. */
  private depth = 0;
  /** How many ORs and negations do. */
  private choices = 0;
  /** The parts that every row of a search has to pass. */
  private required: readonly Predicate[] = [];
  private searched = '';

  constructor(
    protected readonly sql: Sql,
    /** Absent in a search of the table. */
    private rows?: Rows,
    /** The statement's recursive queries that are no part of this question. */
    private readonly walksBefore = sql.walks,
  ) {
    this.tests = new TestWriter(sql);
  }

  /** The condition of a list. `table` is an escaped alias, here and below. */
  search(predicate: Predicate, table: string): string {
    this.required = predicate.is === 'all' ? predicate.parts : [predicate];
    this.searched = table;
    return this.predicate(predicate, table);
  }

  predicate(predicate: Predicate, table: string): string {
    const { sql } = this;
    switch (predicate.is) {
      case 'column':
        return this.column(predicate, table);
      case 'present':
        return `${sql.column(table, predicate.field!.column!)} IS NOT NULL`;
      case 'related':
        return this.related(predicate, table);
      case 'count':
        return `${this.counted(predicate.link.relation, table)} ${predicate.op} ${sql.value(predicate.count)}`;
      case 'none':
        return this.unjoinable(() => this.none(predicate.where, table));
      case 'rule':
        return this.rule(predicate, table);
      case 'all':
        return group('AND', this.each(predicate.parts, table));
      default:
        return this.unjoinable(() => group('OR', this.each(predicate.parts, table)));
    }
  }

  protected column({ test, field }: ColumnPredicate, table: string): string {
    return this.tests.test(test, this.sql.column(table, field.column!), field);
  }

  private each(parts: readonly Predicate[], table: string): string[] {
    return parts.map((part) => this.predicate(part, table));
  }

  /** No join can stand for such a part. A check is tested row by row as a whole. */
  private unjoinable(write: () => string): string {
    const isOutermost = this.choices++ === 0 && !this.rows && this.depth === 0;
    const text = isOutermost ? rowByRow(this.sql, write) : write();
    this.choices--;
    return text;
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
    const flag = this.flags?.get(table)?.get(rule);
    if (flag) return `${table}.${flag} = 1`;
    if (++this.paths > MOST_PATHS) throw tooManyPaths(rule, `${MOST_PATHS} paths`);
    if (table === rows?.held) return this.predicate(rule.where, table);
    const sharing = sql.dialect === 'other' ? undefined : sharingOf(rule, rows !== undefined);
    if (sharing && 'layers' in sharing && !this.flags?.has(table))
      return this.layered(rule, sharing.layers, table);
    return this.body(rule, table, sharing && 'walk' in sharing ? sharing.walk : rule.loop);
  }

  private body(rule: RulePredicate, table: string, loop = rule.loop): string {
    const isSought = table === this.searched && this.required.includes(rule);
    return loop
      ? this.walk(rule, loop, keyOf(this.sql, rule, table), isSought)
      : this.predicate(rule.where, table);
  }

  private walk(rule: RulePredicate, loop: Loop, key: readonly string[], isSought = false): string {
    if ((this.paths += loop.steps.length) > MOST_PATHS)
      throw tooManyPaths(rule, `${MOST_PATHS} paths`);
    if (++this.sql.walks - this.walksBefore > MOST_WALKS)
      throw tooManyPaths(rule, `${MOST_WALKS} recursive queries`);
    const recursion = new Recursion(this.sql, rule, loop, (predicate, row, rows) =>
      this.about(rows, () => this.predicate(predicate, row)),
    );
    const text = recursion.holds(key, this.rows, { isSought, isInner: this.depth++ > 0 });
    this.depth--;
    return text;
  }

  /** Each layer adds columns to the one before. LIMIT keeps a database from merging them again. */
  private layered(
    rule: RulePredicate,
    layers: readonly (readonly RulePredicate[])[],
    table: string,
  ): string {
    const { sql, rows } = this;
    const row = sql.alias();
    const [key, outer] = [keyOf(sql, rule, row), keyOf(sql, rule, table)];
    const stored = tableOf(sql, rule, row);
    const filter = rows ? [sql.amongRows(key, select(outer, rows.tables, rows.conditions))] : [];
    const flags = new Map<RulePredicate, string>();
    (this.flags ??= new Map()).set(row, flags);

    let from = stored;
    const query = this.about(
      rows && { tables: [stored], conditions: filter, count: rows.count },
      () => {
        const definitions = layers.map((layer, at) => {
          const columns = layer.map((one) => {
            const [holds, flag] = [this.rule(one, row), sql.alias()];
            flags.set(one, flag);
            return `CASE WHEN ${holds} THEN 1 ELSE 0 END AS ${flag}`;
          });
          const [name, added] = [
            sql.alias(),
            select([`${row}.*`, ...columns], [from], at === 0 ? filter : []),
          ];
          from = `${name} ${row}`;
          return `${name} AS (${added} LIMIT ${Number.MAX_SAFE_INTEGER} OFFSET 0)`;
        });
        return `WITH ${definitions.join(', ')} ${select(key, [from], [this.body(rule, row)])}`;
      },
    );
    return sql.amongRows(outer, `SELECT * FROM (${query}) ${sql.alias()}`);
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
    // A walk joins the related row itself, so its foreign key is enough to start from.
    const [present, rule, more] = where.is === 'all' ? where.parts : [];
    if (
      rule?.is === 'rule' &&
      rule.loop &&
      !more &&
      hops.length === 1 &&
      leadsByKey(link!, present!, rule) &&
      !sharingOf(rule, this.rows !== undefined)
    )
      return this.walk(rule, rule.loop, hops[0].near);

    const tables = hops.map(({ table }) => table);
    const ons = hops.map(joinedOn);
    const visible = sql.visible(relation, target);
    const isApart = sql.dialect === 'mysql' && (this.joined += hops.length) > MOST_JOINED;
    const hint = isApart ? '/*+ NO_SEMIJOIN() */ ' : '';
    const end = sql.dialect === 'postgres' && this.choices > MOST_PLANNED_TWICE ? ' OFFSET 0' : '';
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
      return `EXISTS (SELECT ${hint}1 FROM ${from} WHERE ${condition}${end})`;
    }
    const from = tables.join(', ');
    // SQLite runs an EXISTS once for every row, where the others plan it as a join.
    if (sql.dialect === 'sqlite' && (!rows || rows.count > SHORT_LIST) && !hasCollation(relation)) {
      const { near, far } = hops[0];
      const filter = group('AND', [...ons.slice(1), ...visible, condition]);
      return sql.amongRows(near, `SELECT ${far.join(', ')} FROM ${from} WHERE ${filter}`);
    }
    return `EXISTS (SELECT ${hint}1 FROM ${from} WHERE ${group('AND', [...ons, ...visible, condition])}${end})`;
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

function tooManyPaths({ name }: RulePredicate, most: string): Error {
  return new Error(
    `${name} and the rules beside it come to more than ${most} that SQL cannot share. ` +
      'Have each allOf() use only one allowed() that leads further, and negate only the whole.',
  );
}
