import type { Listed } from '../../conditions/listed.js';
import type { Predicate } from '../../conditions/predicate.js';
import type { EntityMetadata } from '../../conditions/typeorm.types.js';
import type { Entity } from '../entities/entity.js';
import { assertPlannable } from '../sql/mysql.js';
import { group, Sql } from '../sql/sql.js';
import { Writer } from '../sql/write.js';
import { ALIAS, writeRule, type WrittenRule } from './template.js';

/** Every bare word that a `Writer` puts before a space or a closing bracket. */
const KEYWORDS = new Set(
  (
    'ALL AND AS CASE CYCLE DISTINCT ELSE END EXISTS FROM ILIKE IN IS JOIN LATERAL LEFT LIKE LIMIT NOT NULL OFFSET ON OR ' +
    'RECURSIVE RESTRICT SELECT STRAIGHT_JOIN THEN TRUE UNION VALUES WHEN WHERE WITH'
  ).split(' '),
);

/** `0 = 1` or `1 = 1`, or else something quoted, in which those are only text. */
const CONSTANT = /'(?:[^'\\]|\\.)*'|"[^"]*"|`[^`]*`|(?<=[ (])([01]) = 1(?=[ )])/gs;

/** Conditions on one entity for a statement that TypeORM writes, and whose alias comes later. */
export class Clause {
  readonly sql: Sql;

  constructor(private readonly entity: Pick<Entity, 'metadata' | 'source'>) {
    this.sql = new Sql(entity.source);
  }

  text(predicate: Predicate): string {
    return new Writer(this.sql).search(predicate, ALIAS);
  }

  /** As `text`, for what an app's rules gave. A client's filter may have any number of forms. */
  rule(rule: Listed): WrittenRule {
    const written = writeRule(this.sql, this.entity, rule);
    assertPlannable(this.sql, written.text);
    return written;
  }

  /** The text for an UPDATE or a DELETE. `usual` is `text(predicate())`, if that is at hand. */
  textOfWrite(predicate: () => Predicate, usual?: string): string {
    if (this.sql.dialect !== 'mysql') return usual ?? this.text(predicate());
    if (usual && !/select/i.test(usual)) return usual;
    return new MySqlWrite(this.sql, this.entity).text(predicate());
  }

  /** Whether a write reads a rule through a derived table, which is filled when first needed. */
  isReadLate(rule: Listed): boolean {
    return this.sql.dialect === 'mysql' && /select/i.test(this.rule(rule).text);
  }

  /** A text under an alias, or for `''` under the table's name, as a write has no alias. */
  under(alias: string, text: string): string {
    const { metadata, source } = this.entity;
    const table = alias ? source.driver.escape(alias) : this.sql.table(metadata);
    const whole = alias ? text : shielded(text, metadata);
    let [result, from] = ['', 0];
    for (let at; (at = whole.indexOf(ALIAS, from)) >= 0; from = at + ALIAS.length)
      result += whole.slice(from, at) + table;
    return result + whole.slice(from);
  }
}

/** In a write, TypeORM takes any bare word that is a property's or a column's name for that column. */
function shielded(text: string, { columns, relations }: EntityMetadata): string {
  const names = [
    ...columns.flatMap(({ propertyName, databaseName }) => [propertyName, databaseName]),
    ...relations.map(({ propertyPath }) => propertyPath),
  ].filter((name) => KEYWORDS.has(name));
  if (names.length === 0) return text;
  return text.replace(
    new RegExp(`(?<=^|[\\s=(])(${names.join('|')})(?=[\\s=),]|$)`, 'g'),
    '$1/**/',
  );
}

/**
 * MySQL judges each row after it has written those before, and lets a write read its own table only
 * through a derived table. That is filled when first read, so each row that passes has to read it.
 */
class MySqlWrite {
  constructor(
    private readonly sql: Sql,
    private readonly entity: Pick<Entity, 'metadata' | 'source'>,
  ) {}

  text(predicate: Predicate): string {
    if (predicate.is === 'all')
      return group(
        'AND',
        predicate.parts.map((part) => this.text(part)),
      );
    const text = new Writer(this.sql).predicate(predicate, ALIAS);
    if (!this.readsWhatChanges(text)) return text;
    const { sql } = this;
    const { metadata } = this.entity;
    const keyOf = (row: string): string[] =>
      metadata.primaryColumns.map((column) => sql.column(row, column));
    const row = sql.alias();
    // MySQL cuts out a subquery beside a constant, and then forgets that it was in a derived table.
    const key = sql.column(row, metadata.primaryColumns[0]!);
    // Within a WITH, MariaDB does not know the row. With RAND(), MySQL would test a subquery's
    // condition only after it has dropped that subquery's duplicates.
    const truth = text.includes('WITH ') ? 'CONNECTION_ID() >= 0' : `${key} <=> ${key}`;
    const condition = text
      .replaceAll(ALIAS, () => row)
      .replace(CONSTANT, (whole, bit?: string) => (bit ? `${bit} = (${truth})` : whole));
    const from = `${sql.table(metadata)} ${row} WHERE ${condition}`;
    const matching = `(SELECT DISTINCT ${keyOf(row).join(', ')} FROM ${from}) ${sql.alias()}`;
    return sql.amongRows(keyOf(ALIAS), `SELECT * FROM ${matching}`);
  }

  /** By the text, so that a `Raw` and a virtual column count too. Any view may read the table. */
  private readsWhatChanges(text: string): boolean {
    const { metadata, source } = this.entity;
    if (metadata.primaryColumns.length === 0 || !/select/i.test(text)) return false;
    const words = new Set(text.split(/[^\p{L}\p{N}_$]+/u));
    const isNamed = ({ tableName }: EntityMetadata): boolean =>
      /\W/.test(tableName) ? text.includes(tableName) : words.has(tableName);
    return (
      changedWith(metadata, source.entityMetadatas).some(isNamed) ||
      source.entityMetadatas.some((other) => other.tableType === 'view' && isNamed(other))
    );
  }
}

/** A table, and those that foreign keys change along with it. */
function changedWith(table: EntityMetadata, all: readonly EntityMetadata[]): EntityMetadata[] {
  const changed = new Map([[table.tablePath, table]]);
  for (let size = 0; size < changed.size;) {
    size = changed.size;
    for (const other of all) {
      const acting = other.foreignKeys.filter(
        ({ referencedTablePath, onDelete, onUpdate }) =>
          changed.has(referencedTablePath) && /CASCADE|SET|DEFAULT/.test(`${onDelete} ${onUpdate}`),
      );
      // A row loses only its own links, unless their other side changes too.
      if (acting.length > Number(other.isJunction)) changed.set(other.tablePath, other);
    }
  }
  return [...changed.values()];
}
