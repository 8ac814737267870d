import { Form } from '../../conditions/form.js';
import type { Listed } from '../../conditions/listed.js';
import { match } from '../../conditions/match.js';
import { type ColumnPredicate, isEverything, type Predicate } from '../../conditions/predicate.js';
import type { DataSource, EntityMetadata } from '../../conditions/typeorm.types.js';
import type { Entity } from '../entities/entity.js';
import { Sql } from '../sql/sql.js';
import { Writer } from '../sql/write.js';

/** Stands for the searched table, whose alias comes later. */
export const ALIAS = '"\0alias\0"';

/** For each entity. A further one replaces the oldest. */
const MOST_TEMPLATES = 64;

/** Writes what differs between statements. `parts` are those of the rule at hand. */
type Blank = (sql: Sql, parts: readonly Predicate[]) => string;

/** What a rule's form says of it. */
interface Traits {
  readonly isEverything: boolean;
  /** Whether it is sure to fail for a left join's row of NULLs. */
  readonly needsRow: boolean;
}

/** The SQL of every rule of one form, with a blank for each test, value and table. */
interface Template {
  readonly marks: readonly unknown[];
  readonly pieces: readonly (string | Blank)[];
  readonly traits: Traits;
}

export interface WrittenRule {
  readonly text: string;
  readonly traits: Traits;
}

const templates = new WeakMap<EntityMetadata, Template[]>();

/** A list's rule as SQL. What its form decides is written once, and each test anew. */
export function writeRule(
  sql: Sql,
  { metadata, source }: Pick<Entity, 'metadata' | 'source'>,
  rule: Listed,
): WrittenRule {
  const form = Form.of(rule.given);
  if (!form) {
    const predicate = rule.predicate();
    return { text: new Writer(sql).search(predicate, ALIAS), traits: traitsOf(predicate) };
  }

  let known = templates.get(metadata);
  if (!known) templates.set(metadata, (known = []));
  let template = known.find(({ marks }) => form.is(marks));
  if (!template) {
    template = templateOf(rule.predicate(), form, source);
    if (known.unshift(template) > MOST_TEMPLATES) known.pop();
  }
  let text = '';
  for (const piece of template.pieces)
    text += typeof piece === 'string' ? piece : piece(sql, form.parts);
  return { text, traits: template.traits };
}

function traitsOf(predicate: Predicate): Traits {
  return { isEverything: isEverything(predicate), needsRow: match(predicate, null) === false };
}

function templateOf(rule: Predicate, { marks, parts }: Form, source: DataSource): Template {
  const sql = new BlankSql(source);
  const pieces = new BlankWriter(sql, parts)
    .search(rule, ALIAS)
    .split(/\0(\d+)\0/)
    .map((piece, at) => (at % 2 === 0 ? piece : sql.blanks[Number(piece)]!));
  return { marks, pieces, traits: traitsOf(rule) };
}

class BlankSql extends Sql {
  readonly blanks: Blank[] = [];

  blank(write: Blank): string {
    return `\0${this.blanks.push(write) - 1}\0`;
  }

  override value(value: unknown): string {
    return this.blank((sql) => sql.value(value));
  }

  /** An app may point an entity at another schema for each tenant. */
  override storedTable(metadata: EntityMetadata): string {
    return this.blank((sql) => sql.storedTable(metadata));
  }
}

class BlankWriter extends Writer {
  constructor(
    protected override readonly sql: BlankSql,
    private readonly parts: readonly Predicate[],
  ) {
    super(sql);
  }

  protected override column(predicate: ColumnPredicate, table: string): string {
    const at = this.parts.indexOf(predicate);
    return this.sql.blank((sql, parts) => new Writer(sql).predicate(parts[at]!, table));
  }
}
