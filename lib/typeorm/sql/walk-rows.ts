import type { Loop, RulePredicate } from '../../conditions/predicate.js';
import { keyOf, metadataOf, tableOf } from './edges.js';
import { joinedOn, select, type Sql, type Tie } from './sql.js';

/** A member of a loop, and the key of a row. */
export interface Place {
  /** Indexes the loop's members. */
  readonly at: number;
  readonly key: readonly string[];
  /** Whether the key is a foreign one. */
  readonly refers?: boolean;
}

/** The rows of one recursive query. Each says which rule of the loop holds, or is wanted, for which key. */
export class WalkRows {
  readonly name: string;
  /** One rule for each table of the loop, as each has its own columns for a key. */
  private readonly owners: readonly RulePredicate[];

  constructor(
    private readonly sql: Sql,
    private readonly loop: Loop,
  ) {
    this.name = sql.alias();
    this.owners = loop.members.filter(
      (one, at, all) => all.findIndex((other) => isSameTable(one, other)) === at,
    );
  }

  /** The other tables' keys are NULLs, which have to have their types. */
  row({ at, key }: Place): readonly string[] {
    const { members } = this.loop;
    if (members.length === 1) return key;
    const keys = this.owners.flatMap((owner) => {
      if (isSameTable(owner, members[at]!)) return key;
      const row = this.sql.alias();
      return this.unsized(owner, keyOf(this.sql, owner, row)).map(
        (column) => `(${select([column], [tableOf(this.sql, owner, row)], ['1 < 0'])})`,
      );
    });
    return [String(at), ...keys];
  }

  /** PostgreSQL holds each step to the length of the first row's columns, which a changed row lacks. */
  unsized(rule: RulePredicate, key: readonly string[]): readonly string[] {
    if (this.sql.dialect !== 'postgres') return key;
    return key.map((column, at) =>
      rule.key[at]!.kind === 'integer' ? column : `COALESCE(${column}, NULL)`,
    );
  }

  columns(): string[] {
    const { members } = this.loop;
    if (members.length === 1) return this.keyColumns(0);
    const keys = this.owners.flatMap((owner) => this.keyColumns(members.indexOf(owner)));
    return [this.sql.name('rule'), ...keys];
  }

  keyColumns(at: number): string[] {
    const member = this.loop.members[at]!;
    const owner = this.owners.findIndex((one) => isSameTable(one, member));
    return member.key.map((_, part) => this.sql.name(`k${owner}_${part}`));
  }

  isOf(at: number): string[] {
    return this.loop.members.length > 1 ? [`${this.name}.${this.sql.name('rule')} = ${at}`] : [];
  }

  isAt(place: Place): string[] {
    return [...this.isOf(place.at), joinedOn(this.tieTo(place))];
  }

  /** SQLite compares by the collation on the left, which in a join is that of the key referred to. */
  tieTo({ at, key, refers }: Place): Tie {
    const walked = this.keyColumns(at).map((column) => `${this.name}.${column}`);
    return refers ? { far: walked, near: key } : { far: key, near: walked };
  }
}

function isSameTable(a: RulePredicate, b: RulePredicate): boolean {
  return metadataOf(a).tablePath === metadataOf(b).tablePath;
}
