import type { Link } from '../../conditions/field.js';
import {
  isEverything,
  type Loop,
  type LoopStep,
  type Predicate,
  type RulePredicate,
} from '../../conditions/predicate.js';
import type { Column } from '../entities/columns.js';
import { keyOf, metadataOf } from './shared.js';
import { joinedOn, type Rows, type Sql } from './sql.js';

/** Writes a predicate about a row of the walk. */
type Write = (predicate: Predicate, table: string, rows: Rows | undefined) => string;

/** One step as a join, from the row whose key is `near` to the one whose key is `far`. */
interface Edge {
  readonly tables: readonly string[];
  readonly conditions: readonly string[];
  readonly near: readonly string[];
  readonly far: readonly string[];
}

/** Any row that an enclosing query gives, one at a time. */
const EACH_ROW: Rows = { tables: [], conditions: [], count: 1 };

/**
 * Writes a rule that reaches itself as one recursive query. Its rows say which rule of the loop
 * holds, or is wanted, for which key. UNION drops those that it has had, so a ring ends.
 */
export class Recursion {
  private readonly loop: Loop;
  private readonly name: string;
  /** One rule for each table of the loop, as each has its own columns for a key. */
  private readonly owners: readonly RulePredicate[];
  /** MariaDB lets no recursive query refer to the row round it. */
  private readonly mayCorrelate: boolean;

  constructor(
    private readonly sql: Sql,
    private readonly rule: RulePredicate,
    private readonly write: Write,
  ) {
    this.loop = rule.loop!;
    this.name = sql.alias();
    this.owners = this.loop.members.filter(
      (one, at, all) => all.findIndex((other) => isSameTable(one, other)) === at,
    );
    this.mayCorrelate = sql.dialect === 'postgres' || sql.dialect === 'sqlite';
  }

  /** Whether the rule holds for the row of this key: one of `rows`, if that says which it may be. */
  holds(key: readonly string[], rows: Rows | undefined): string {
    if (rows?.count === 1 && this.mayCorrelate) return `EXISTS (${this.upwards(key, undefined)})`;
    const keys = rows ? this.upwards(key, rows) : this.downwards();
    const isDerived = this.sql.dialect === 'mysql';
    return `(${key.join(', ')}) IN (${isDerived ? `SELECT * FROM (${keys}) ${this.sql.alias()}` : keys})`;
  }

  /** From what holds by itself, to all that follows: the cost grows with what the user holds. */
  private downwards(): string {
    const { members, bases, steps } = this.loop;
    const anchors = members.map((member, at) => {
      const row = this.sql.alias();
      const state = this.state(at, this.unsized(keyOf(this.sql, member, row)));
      return select(state, [this.tableOf(member, row)], [this.write(bases[at]!, row, undefined)]);
    });
    const moves = steps.map((step) => {
      const { tables, conditions, near, far } = this.edge(step, undefined);
      return {
        state: this.state(step.from, near),
        tables,
        conditions: [...this.isAt(step.to, far, true), ...conditions],
      };
    });
    const at = members.indexOf(this.rule);
    const key = this.keyColumns(at).map((column) => `${this.name}.${column}`);
    return this.query([], anchors, moves, key, [select(key, [this.name], this.isOf(at))]);
  }

  /** From the records, to what they rest on: the cost grows with their depth alone. */
  private upwards(key: readonly string[], rows: Rows | undefined): string {
    const { members, bases, steps } = this.loop;
    const inner = this.mayCorrelate ? EACH_ROW : undefined;
    const starts = rows ? key.map((_, at) => this.sql.name(`s${at}`)) : [];
    const start = starts.map((column) => `${this.name}.${column}`);
    const state = this.state(members.indexOf(this.rule), this.unsized(key));
    const anchor = select(
      rows ? [...key, ...state] : state,
      rows?.tables ?? [],
      rows?.conditions ?? [],
    );
    const moves = steps.map((step) => {
      const { tables, conditions, near, far } = this.edge(step, inner);
      return {
        state: [...start, ...this.state(step.to, far)],
        tables,
        conditions: [...this.isAt(step.from, near), ...conditions],
      };
    });
    const results = members.map((member, at) => {
      const row = this.sql.alias();
      const conditions = [
        ...this.isAt(at, keyOf(this.sql, member, row)),
        this.write(bases[at]!, row, inner),
      ];
      return select(rows ? start : ['1'], [this.name, this.tableOf(member, row)], conditions);
    });
    return this.query(starts, [anchor], moves, start, results);
  }

  private query(
    starts: readonly string[],
    anchors: readonly string[],
    moves: readonly (Pick<Edge, 'tables' | 'conditions'> & { state: readonly string[] })[],
    wanted: readonly string[],
    results: readonly string[],
  ): string {
    const { sql, name } = this;
    let terms = moves.map(({ state, tables, conditions }) =>
      select(state, [name, ...tables], conditions),
    );
    // PostgreSQL takes one recursive term only.
    if (sql.dialect === 'postgres' && moves.length > 1) {
      const each = moves.map(({ state, tables, conditions }) => select(state, tables, conditions));
      const next = sql.alias();
      terms = [`SELECT ${next}.* FROM ${name}, LATERAL (${each.join(' UNION ALL ')}) ${next}`];
    }
    const tag = this.loop.members.length > 1 ? [sql.name('rule')] : [];
    const columns = [
      ...starts,
      ...tag,
      ...this.owners.flatMap((owner) => this.keyColumns(this.loop.members.indexOf(owner))),
    ];
    const walk = `WITH RECURSIVE ${name} (${columns.join(', ')}) AS (${[...anchors, ...terms].join(' UNION ')})`;
    return `${walk} ${results.join(' UNION ALL ')}${sql.dialect === 'mysql' ? this.unlessCutShort(terms, wanted) : ''}`;
  }

  /**
   * MariaDB stops at max_recursive_iterations with only a warning, which under `noneOf` would
   * grant. If a step still leads somewhere new, this subquery has two rows, and that is an error.
   * LIMIT keeps an outer condition from being pushed in, and from skipping it.
   */
  private unlessCutShort(terms: readonly string[], wanted: readonly string[]): string {
    const { sql, name } = this;
    const count = (from: string): string => `(SELECT COUNT(*) FROM ${from})`;
    const further = count(
      `(${[`SELECT * FROM ${name}`, ...terms].join(' UNION ')}) ${sql.alias()}`,
    );
    const isLong = `(/*M! ${count(name)} >= @@max_recursive_iterations OR */ 1 < 0)`;
    const twice = `(SELECT 1 AS ${sql.name('raise max_recursive_iterations')} UNION ALL SELECT 2) ${sql.alias()}`;
    const fails = `(SELECT * FROM ${twice} WHERE CASE WHEN ${isLong} THEN ${further} > ${count(name)} END)`;
    return ` UNION ALL ${select(wanted, [name], [`${fails} = 0`])} LIMIT 18446744073709551615`;
  }

  private edge({ from, to, guard, hops }: LoopStep, inner: Rows | undefined): Edge {
    const { sql, loop } = this;
    let row = sql.alias();
    const tables = [this.tableOf(loop.members[from]!, row)];
    const near = keyOf(sql, loop.members[from]!, row);
    const conditions: string[] = [];
    const add = (predicate: Predicate): void => {
      if (!isEverything(predicate)) conditions.push(this.write(predicate, row, inner));
    };
    add(guard);
    for (const [at, hop] of hops.entries()) {
      const { relation } = hop.link!;
      const target = sql.alias();
      const joins = [...sql.hops(relation, row, target)];
      // The walk joins the last row by its key in any case.
      const isKeyEnough =
        at === hops.length - 1 && leadsByKey(hop.link!, hop.guard, loop.members[to]!);
      const last = isKeyEnough ? joins.pop() : undefined;
      tables.push(...joins.map(({ table }) => table));
      conditions.push(...joins.map(joinedOn));
      if (last) return { tables, conditions, near, far: last.near };
      row = target;
      conditions.push(...sql.visible(relation, row));
      add(hop.guard);
    }
    return { tables, conditions, near, far: keyOf(sql, loop.members[to]!, row) };
  }

  /** A row of the walk. The other tables' keys are NULLs, which have to have their types. */
  private state(at: number, key: readonly string[]): string[] {
    const { members } = this.loop;
    const keys = this.owners.flatMap((owner) => {
      if (isSameTable(owner, members[at]!)) return key;
      const row = this.sql.alias();
      return this.unsized(keyOf(this.sql, owner, row)).map(
        (column) => `(${select([column], [this.tableOf(owner, row)], ['1 < 0'])})`,
      );
    });
    return members.length > 1 ? [String(at), ...keys] : keys;
  }

  /** PostgreSQL holds each step to the length of the first row's columns, which a changed row lacks. */
  private unsized(key: readonly string[]): readonly string[] {
    return this.sql.dialect === 'postgres' ? key.map((column) => `COALESCE(${column}, NULL)`) : key;
  }

  private keyColumns(at: number): string[] {
    const member = this.loop.members[at]!;
    const owner = this.owners.findIndex((one) => isSameTable(one, member));
    return member.key.map((_, part) => this.sql.name(`k${owner}_${part}`));
  }

  private isOf(at: number): string[] {
    return this.loop.members.length > 1 ? [`${this.name}.${this.sql.name('rule')} = ${at}`] : [];
  }

  /** SQLite compares by the collation on the left, which in a join is that of the key referred to. */
  private isAt(at: number, key: readonly string[], isReferredTo = false): string[] {
    const walked = this.keyColumns(at).map((column) => `${this.name}.${column}`);
    return [
      ...this.isOf(at),
      joinedOn(isReferredTo ? { far: walked, near: key } : { far: key, near: walked }),
    ];
  }

  private tableOf(rule: RulePredicate, row: string): string {
    return `${this.sql.table(metadataOf(rule))} ${row}`;
  }
}

/** Whether a link's foreign key is all that is needed of the row where `rule` is to hold. */
export function leadsByKey(
  { relation, deletedAt }: Link,
  guard: Predicate,
  { key }: RulePredicate,
): boolean {
  if (deletedAt || !(guard.is === 'present' || isEverything(guard))) return false;
  let foreign = relation.joinColumns;
  if (relation.isManyToMany)
    foreign = relation.isOwning
      ? relation.inverseJoinColumns
      : relation.inverseRelation!.joinColumns;
  else if (!relation.isOwning) return false;
  // The columns of a recursive query have exactly one type.
  const typeOf = ({ type, length, precision, collation, unsigned }: Column): string =>
    [
      type === Number ? 'int' : String(type).replace('integer', 'int'),
      length,
      precision,
      collation,
      unsigned,
    ].join();
  return (
    foreign.length === key.length &&
    foreign.every((column, at) => {
      const primary = key[at]!.column!;
      return (
        column.referencedColumn!.databaseName === primary.databaseName &&
        typeOf(column) === typeOf(primary)
      );
    })
  );
}

function isSameTable(a: RulePredicate, b: RulePredicate): boolean {
  return metadataOf(a).tablePath === metadataOf(b).tablePath;
}

function select(
  columns: readonly string[],
  tables: readonly string[],
  conditions: readonly string[],
): string {
  const from = tables.length > 0 ? ` FROM ${tables.join(', ')}` : '';
  return `SELECT ${columns.join(', ')}${from}${conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : ''}`;
}
