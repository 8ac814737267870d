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
import { Carrying } from '../parse/carried.js';
import type { Alternative } from '../parse/parse-filter.js';
import { group } from '../sql/sql.js';
import { aliasIn, type Carrier, carriersOf, isCalledFrom, nest, raw } from './carriers.js';
import { Clause } from './clause.js';
import { joinsOf, split } from './filter-joins.js';

type Conditions = Record<string | symbol, unknown>;

const COPIED = Symbol('copied');
const ON_COPY = Symbol('on copy');
// A spread reads symbols, and TypeORM does not. One getter for all keeps them objects of one class.
const TELLS_OF_COPIES = {
  enumerable: true,
  get(this: { [ON_COPY]: () => boolean }): boolean {
    return this[ON_COPY]();
  },
};
const MISSING_AWAIT = 'await is missing before where()';
const REFUSED = { [MISSING_AWAIT]: true };

/**
 * Find conditions for the rows that satisfy both the rule and the filter. TypeORM puts no brackets
 * round a property's condition in a write, so all of it is one `Raw`, written here. Always an
 * array, which TypeORM refuses if it is spread into an object.
 */
export function findConditions(
  entity: Entity,
  rule: Predicate,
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

function conditionsOf(entity: Entity, rule: Predicate, { read, write }: Alternative): Conditions {
  const clause = new Clause(entity);
  const { sql } = clause;
  const { rest, joins } = split(entity, read);
  const predicate = conjunction([rule, read]);
  // Under another entity's relation, this is asked of a left join, which may have found no row.
  const exists = isEverything(rule) || match(predicate, null) === false ? [] : hasRow(entity);
  const texts = [rule, ...rest]
    .filter((part) => !isEverything(part))
    .map((one) => clause.text(one));
  const crossing = joins.map((part) => clause.text(part));
  const whole = group('AND', [...texts, ...crossing]);
  const ofWrite = clause.textOfWrite(
    conjunction([rule, write]),
    write === read ? whole : undefined,
  );
  texts.push(...exists.map((part) => clause.text(part)));

  // A find joins the filter's relations, which trims what it loads and heeds `withDeleted`. It
  // alone reads inherited properties, and those switch the subqueries off through this parameter.
  const isJoined = joins.length > 0 ? sql.parameter(0) : '';
  const conditions: Conditions = isJoined
    ? (Object.create(joinsOf(joins, { [isJoined.slice(1)]: 1 })) as Conditions)
    : {};

  let isCopied = false;
  const under = (alias: string): string => {
    if (!alias) return clause.under('', ofWrite);
    const subqueries =
      isJoined && !isCopied ? [`(${isJoined} = 1 OR ${group('AND', crossing)})`] : crossing;
    return clause.under(alias, group('AND', [...texts, ...subqueries]));
  };
  const meaning = {
    metadata: entity.metadata,
    predicate,
    underRelation: exists.length > 0 ? conjunction([predicate, ...exists]) : predicate,
    ofWrite: write === read ? undefined : conjunction([rule, write]),
  };
  const put = (carrier: Carrier, text: (called: string) => string, parameters: object): object => {
    return hold(conditions, carrier, new Carrying(raw(text, parameters), meaning));
  };

  const [first, second] = carriersOf(entity.metadata);
  const parameters = sql.parametersSoFar();
  const witness = sql.parameter([], '...');
  const dropsCondition = sql.dialect === 'mysql' || sql.dialect === 'sqlite';
  const held = put(
    first,
    (called) => {
      const alias = aliasIn(called, first);
      if (alias && dropsCondition && isCalledFrom('InsertQueryBuilder')) throw droppedByUpsert();
      return under(alias);
    },
    sql.parameters,
  );
  // Where the first property may have been overwritten, the second repeats it. Otherwise it only
  // spreads an empty parameter of the first, so that the statement fails if that has gone unnoticed.
  if (second) {
    const isIntact = (): boolean => !isCopied && conditions[first.key] === held;
    const text = (called: string): string =>
      isIntact() ? `1 = 1 ${witness}` : under(aliasIn(called, second));
    put(second, text, parameters);
  }
  const onCopy = (): boolean => {
    if (!second) throw cannotBeCopied(entity);
    return (isCopied = true);
  };
  conditions[ON_COPY] = onCopy;
  return Object.defineProperty(conditions, COPIED, TELLS_OF_COPIES);
}

function hold(conditions: Conditions, carrier: Carrier, operator: object): object {
  const value = nest(carrier.below, operator);
  if (carrier.survivesWrites) return (conditions[carrier.key] = value);
  Object.defineProperty(conditions, carrier.key, {
    enumerable: true,
    get() {
      if (!isCalledFrom('createPropertyPath', 'normalizeWhereCriteria')) return value;
      throw new Error(
        `TypeORM 0.3 would hand what gate.where() gave to the transformer of '${carrier.key}', ` +
          'and lose the rule. Use gate.scope() for this statement.',
      );
    },
  });
  return value;
}

function hasRow({ metadata, source }: Entity): Predicate[] {
  return metadata.primaryColumns.slice(0, 1).map((column) => ({
    is: 'column',
    field: Shape.of(metadata, source).fieldOf(column),
    test: { op: 'not', test: { op: 'null' } },
  }));
}

function droppedByUpsert(): Error {
  return new Error(
    "On this database TypeORM drops an upsert's overwriteCondition, and with it the rule of " +
      'gate.where(). Update with those conditions, and insert in a statement of its own.',
  );
}

function cannotBeCopied({ metadata }: Entity): Error {
  return new Error(
    `What gate.where() gave for ${metadata.name} cannot be spread, as one property holds the rule. ` +
      'Pass your conditions as its filter.',
  );
}
