import type { Loop, Predicate, RulePredicate } from '../../conditions/predicate.js';
import { type Edge, edgeOf, keyOf, tableOf } from './edges.js';
import { countedWalk, joinedStep } from './mysql.js';
import { findsAny, findsKey } from './postgres.js';
import { group, joinedOn, type Rows, select, type Sql } from './sql.js';
import { type Place, WalkRows } from './walk-rows.js';

/** Writes a predicate about a row of the walk. */
type Write = (predicate: Predicate, table: string, rows: Rows | undefined) => string;

/** A step in the direction of the walk: from a row where one member is at, to where another is. */
interface Move extends Pick<Edge, 'tables' | 'ties' | 'conditions'> {
  readonly from: Place;
  readonly to: Place;
}

/** The weight of a walk by one step, from rows that hold by their own columns. */
const SIMPLE_WEIGHT = 4;

/** The time and memory that MariaDB takes to plan a recursive query double with each term. */
const MOST_TERMS = 4;

/** Any row that an enclosing query gives, one at a time. */
const EACH_ROW: Rows = { tables: [], conditions: [], count: 1 };

/**
 * Writes a rule that reaches itself as one recursive query. UNION drops the rows that it has had,
 * so a ring ends.
 */
export class Recursion {
  private readonly name: string;
  private readonly walked: WalkRows;
  /** MariaDB lets no recursive query refer to the row round it. */
  private readonly mayCorrelate: boolean;

  constructor(
    private readonly sql: Sql,
    private readonly rule: RulePredicate,
    private readonly loop: Loop,
    private readonly write: Write,
  ) {
    this.walked = new WalkRows(sql, loop);
    this.name = this.walked.name;
    this.mayCorrelate = sql.dialect === 'postgres' || sql.dialect === 'sqlite';
  }

  /** Whether the rule holds for the row of this key: one of `rows`, if that says which it may be. */
  holds(
    key: readonly string[],
    rows: Rows | undefined,
    { isSought, isInner }: { isSought: boolean; isInner: boolean },
  ): string {
    const { sql } = this;
    const { weight } = sql;
    const isAboutOne = rows?.count === 1 && this.mayCorrelate;
    const walk = rows ? this.upwards(key, isAboutOne ? undefined : rows) : this.downwards();
    if (sql.dialect === 'postgres') {
      const use = { isSought, looksCostly: !isInner && sql.weight - weight > SIMPLE_WEIGHT };
      if (isAboutOne || !rows || use.looksCostly) {
        const text = isAboutOne
          ? findsAny(sql, walk, use)
          : findsKey(sql, walk, key, this.rule, use);
        if (use.looksCostly) sql.weight = weight;
        return text;
      }
    }
    if (isAboutOne) return `EXISTS (${walk})`;
    const set = sql.dialect === 'mysql' ? `SELECT * FROM (${walk}) ${sql.alias()}` : walk;
    return sql.amongRows(key, set);
  }

  /** From what holds by itself, to all that follows: the cost grows with what the user holds. */
  private downwards(): string {
    const { members, bases, steps } = this.loop;
    const anchors = members.map((member, at) => {
      const row = this.sql.alias();
      const state = this.walked.row({
        at,
        key: this.walked.unsized(member, keyOf(this.sql, member, row)),
      });
      return select(
        state,
        [tableOf(this.sql, member, row)],
        [this.write(bases[at]!, row, undefined)],
      );
    });
    const moves = steps.map((step): Move => {
      const { near, far, tables, ties, conditions } = edgeOf(
        this.sql,
        members,
        step,
        (guard, row) => this.write(guard, row, undefined),
      );
      const from = { at: step.to, key: far, refers: true };
      const to = { at: step.from, key: near };
      return { tables: tables.toReversed(), ties, conditions, from, to };
    });
    const at = members.indexOf(this.rule);
    const key = this.walked.keyColumns(at).map((column) => `${this.name}.${column}`);
    return this.query([], anchors, moves, select(key, [this.name], this.walked.isOf(at)));
  }

  /** From the records, to what they rest on: the cost grows with their depth alone. */
  private upwards(key: readonly string[], rows: Rows | undefined): string {
    const { members, bases, steps } = this.loop;
    const inner = this.mayCorrelate ? EACH_ROW : undefined;
    const starts = rows ? key.map((_, at) => this.sql.name(`s${at}`)) : [];
    const start = starts.map((column) => `${this.name}.${column}`);
    const state = this.walked.row({
      at: members.indexOf(this.rule),
      key: this.walked.unsized(this.rule, key),
    });
    const anchor = (...more: string[]): string =>
      select([...(rows ? key : []), ...state, ...more], rows?.tables ?? [], rows?.conditions ?? []);
    const edges = steps.map((step) =>
      edgeOf(this.sql, members, step, (guard, row) => this.write(guard, row, inner)),
    );
    if (
      this.mayCorrelate &&
      members.length === 1 &&
      edges.length === 1 &&
      edges[0]!.tables.length === 1
    )
      return this.alongParents(starts, anchor('0'), edges[0]!);

    const moves = edges.map(({ near, far, tables, ties, conditions }, at): Move => {
      const { from, to } = steps[at]!;
      return { tables, ties, conditions, from: { at: from, key: near }, to: { at: to, key: far } };
    });
    const ends = members.map((member, at) => {
      const row = this.sql.alias();
      const conditions = [
        ...this.walked.isAt({ at, key: keyOf(this.sql, member, row) }),
        this.write(bases[at]!, row, inner),
      ];
      return { table: tableOf(this.sql, member, row), conditions };
    });
    // The walk is named once, as a database may copy it for each reference.
    const found = ends.map(
      ({ table, conditions }) => `EXISTS (${select(['1'], [table], conditions)})`,
    );
    const wanted = rows ? start : ['1'];
    const result =
      ends.length === 1
        ? select(wanted, [this.name, ends[0]!.table], ends[0]!.conditions)
        : select(wanted, [this.name], [group('OR', found)]);
    return this.query(starts, [anchor()], moves, result);
  }

  /** Where each row names the next, one reading of it tells whether the rule holds and where to go. */
  private alongParents(
    starts: readonly string[],
    anchor: string,
    { first, tables, conditions, near, far }: Edge,
  ): string {
    const { sql, name } = this;
    const [start, holds] = [starts.map((column) => `${name}.${column}`), sql.name('holds')];
    const next = far.map((column) =>
      conditions.length > 0 ? `CASE WHEN ${group('AND', conditions)} THEN ${column} END` : column,
    );
    const base = `CASE WHEN ${this.write(this.loop.bases[0]!, first, EACH_ROW)} THEN 1 ELSE 0 END`;
    const term = select(
      [...start, ...next, base],
      [name, ...tables],
      this.walked.isAt({ at: 0, key: near }),
    );
    const result = select(start.length > 0 ? start : ['1'], [name], [`${name}.${holds} = 1`]);
    return `WITH RECURSIVE ${name} (${[...starts, ...this.walked.columns(), holds].join(', ')}) AS (${anchor} UNION ${term}) ${result}`;
  }

  private query(
    starts: readonly string[],
    anchors: readonly string[],
    moves: readonly Move[],
    result: string,
  ): string {
    const { sql, name } = this;
    const terms = this.terms(
      starts.map((column) => `${name}.${column}`),
      moves,
    );
    const columns = [...starts, ...this.walked.columns()].join(', ');
    if (sql.dialect !== 'mysql')
      return `WITH RECURSIVE ${name} (${columns}) AS (${[...anchors, ...terms].join(' UNION ')}) ${result}`;
    return `${countedWalk(sql, name, columns, anchors, terms)} ${result}`;
  }

  /** The recursive part of the query. `carried` are the columns that a step leaves as they are. */
  private terms(carried: readonly string[], moves: readonly Move[]): string[] {
    const { sql, name } = this;
    if (sql.dialect === 'mysql' && moves.length > MOST_TERMS)
      return [this.overAllEdges(carried, moves)];
    // PostgreSQL takes one recursive term only.
    const isLateral = sql.dialect === 'postgres' && moves.length > 1;
    const terms = moves.map(({ from, to, tables, ties, conditions }) => {
      const { walked } = this;
      const columns = [...carried, ...walked.row(to)];
      // Any condition may hold a subquery, a `Raw`'s too, which may become a table of the join.
      const isJoin = tables.length > 1 || conditions.length > 0;
      if (sql.dialect === 'mysql' && isJoin) {
        const all = [walked.tieTo(from), ...ties];
        return joinedStep(columns, [name, ...tables], all, [
          ...walked.isOf(from.at),
          ...conditions,
        ]);
      }
      return select(columns, isLateral ? tables : [name, ...tables], [
        ...walked.isAt(from),
        ...ties.map(joinedOn),
        ...conditions,
      ]);
    });
    if (!isLateral) return terms;
    const next = sql.alias();
    return [`SELECT ${next}.* FROM ${name}, LATERAL (${terms.join(' UNION ALL ')}) ${next}`];
  }

  /** One term for all moves, at the price of reading every link of their relations. */
  private overAllEdges(carried: readonly string[], moves: readonly Move[]): string {
    const { sql, name } = this;
    const [edges, columns] = [sql.alias(), this.walked.columns()];
    const column = (at: number): string => sql.name(`e${at}`);
    const selects = moves.map(({ from, to, tables, ties, conditions }) =>
      select(
        [...this.walked.row(from), ...this.walked.row(to)].map(
          (value, at) => `${value} AS ${column(at)}`,
        ),
        tables,
        [...ties.map(joinedOn), ...conditions],
      ),
    );
    return select(
      [...carried, ...columns.map((_, at) => `${edges}.${column(columns.length + at)}`)],
      [name, `(${selects.join(' UNION ALL ')}) ${edges}`],
      columns.map((own, at) => `${edges}.${column(at)} <=> ${name}.${own}`),
    );
  }
}
