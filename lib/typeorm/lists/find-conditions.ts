import type { Listed } from '../../conditions/listed.js';
import { match } from '../../conditions/match.js';
import {
  conjunction,
  isEverything,
  join,
  NOTHING,
  type Predicate,
} from '../../conditions/predicate.js';
import type { Entity } from '../entities/entity.js';
import { Shape } from '../entities/shape.js';
import type { Carried } from '../parse/carried.js';
import type { Alternative } from '../parse/parse-filter.js';
import { group } from '../sql/sql.js';
import { MISSING_AWAIT } from './builder-guards.js';
import { type Conditions, load } from './carriage.js';
import { Clause } from './clause.js';
import { joinsOf, split } from './filter-joins.js';

const REFUSED = { [MISSING_AWAIT]: true };

/**
 * Find conditions for the rows that satisfy both the rule and the filter. TypeORM puts no brackets
 * round a property's condition in a write, so all of it is one `Raw`, written here. Always an
 * array, which TypeORM refuses if it is spread into an object.
 */
export function findConditions(
  entity: Entity,
  rule: Listed,
  filter: readonly Alternative[],
): object[] {
  const joining = filter.filter(({ read }) => split(entity, read).joins.length > 0);
  const plain = filter.filter((one) => !joining.includes(one));
  // To TypeORM, no alternatives would mean every row.
  const alternatives =
    plain.length > 0 || joining.length === 0 ? [anyOf(plain), ...joining] : joining;
  // MySQL would read each alternative's copy of the rule only when it first needs it, by which time
  // it may have written rows. So in a write the first stands for all.
  const isOneWrite = alternatives.length > 1 && new Clause(entity).isReadLate(rule);
  const conditions = alternatives.map((one, at) =>
    conditionsOf(
      entity,
      rule,
      isOneWrite ? { ...one, write: at === 0 ? anyOf(filter).write : NOTHING } : one,
    ),
  );
  // `find(conditions)`, without `{ where }`, would otherwise see no condition.
  return Object.defineProperty(conditions, 'where', { value: conditions });
}

/** TypeORM takes a promise for conditions that are empty. This has it refuse one instead. */
export function refusedUntilAwaited<T>(promise: Promise<T>): Promise<T> {
  const refused = promise as Promise<T> & Conditions;
  refused[MISSING_AWAIT] = true;
  refused.where = REFUSED;
  return promise;
}

function anyOf(alternatives: readonly Alternative[]): Alternative {
  const of = (use: keyof Alternative): Predicate =>
    join(
      'any',
      alternatives.map((one) => one[use]),
    );
  const read = of('read');
  return { read, write: alternatives.every((one) => one.read === one.write) ? read : of('write') };
}

function conditionsOf(entity: Entity, rule: Listed, { read, write }: Alternative): Conditions {
  const clause = new Clause(entity);
  const { sql } = clause;
  const { rest, joins } = split(entity, read);
  const { text, traits } = clause.rule(rule);
  // Under another entity's relation, this is asked of a left join, which may have found no row.
  const mayHoldWithoutRow = !traits.isEverything && !traits.needsRow && match(read, null) !== false;
  const exists = mayHoldWithoutRow ? hasRow(entity) : [];
  const texts = traits.isEverything ? [] : [text];
  for (const part of rest) if (!isEverything(part)) texts.push(clause.text(part));
  const crossing = joins.map((part) => clause.text(part));
  const whole = group('AND', [...texts, ...crossing]);
  const ofWrite = clause.textOfWrite(
    () => conjunction([rule.predicate(), write]),
    write === read ? whole : undefined,
  );
  texts.push(...exists.map((part) => clause.text(part)));

  // A find joins the filter's relations, which trims what it loads and heeds `withDeleted`. It
  // alone reads inherited properties, and those switch the subqueries off through this parameter.
  const isJoined = joins.length > 0 ? sql.parameter(0) : '';
  const conditions: Conditions = isJoined
    ? (Object.create(joinsOf(joins, { [isJoined.slice(1)]: 1 })) as Conditions)
    : {};

  let meaning: Carried | undefined;
  return load(conditions, {
    metadata: entity.metadata,
    meaning: () => (meaning ??= meaningOf(entity, rule.predicate(), { read, write }, exists)),
    dialect: sql.dialect,
    parameters: sql.parameters,
    inherits: joins.length > 0,
    text(alias, isCopied) {
      if (!alias) return clause.under('', ofWrite);
      const subqueries =
        isJoined && !isCopied ? [`(${isJoined} = 1 OR ${group('AND', crossing)})`] : crossing;
      return clause.under(alias, group('AND', [...texts, ...subqueries]));
    },
  });
}

function meaningOf(
  { metadata }: Entity,
  rule: Predicate,
  { read, write }: Alternative,
  exists: readonly Predicate[],
): Carried {
  const predicate = conjunction([rule, read]);
  return {
    metadata,
    predicate,
    underRelation: exists.length > 0 ? conjunction([predicate, ...exists]) : predicate,
    ofWrite: write === read ? undefined : conjunction([rule, write]),
  };
}

function hasRow({ metadata, source }: Entity): Predicate[] {
  return metadata.primaryColumns.slice(0, 1).map((column) => ({
    is: 'column',
    field: Shape.of(metadata, source).fieldOf(column),
    test: { op: 'not', test: { op: 'null' } },
  }));
}
