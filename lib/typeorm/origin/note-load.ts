import type { EntityMetadata, SelectQueryBuilder } from '../../conditions/typeorm.types.js';
import { isObject } from '../../support/maybe-promise.js';
import type { Relation } from '../entities/columns.js';
import type { QueryRunner } from '../entities/primary.js';
import { noteLock } from './locks.js';
import {
  type Arrival,
  type Load,
  noteList,
  originOf,
  pathOf,
  Provenance,
  setOrigin,
  valueAt,
} from './provenance.js';

type Builder = SelectQueryBuilder<object>;
type Join = Builder['expressionMap']['joinAttributes'][number];
type Listener = EntityMetadata['afterLoadListeners'][number];

/** What a builder keeps of `relationLoadStrategy: 'query'`. */
interface Strategy {
  readonly relationMetadatas: readonly Relation[];
  readonly findOptions: { readonly select?: unknown };
}

/** One alias of a query that gives records, and those that are joined to them. */
interface Level {
  readonly metadata: EntityMetadata;
  readonly load: Load;
  readonly joined: readonly (readonly [path: readonly string[], Level])[];
}

const listening = new WeakSet<EntityMetadata>();

/**
 * Reads what a builder is about to load, and gives the function that notes it on each record.
 * A record alone shows neither a partial `select` nor a join that left rows out.
 */
export function noteLoad(
  builder: Builder,
  runner: QueryRunner,
): (records: readonly unknown[]) => void {
  const { mainAlias, aliases, relationLoadStrategy } = builder.expressionMap;
  if (!mainAlias?.hasMetadata) return () => {};
  const involved = aliases.filter(({ hasMetadata }) => hasMetadata).map(({ metadata }) => metadata);
  const isListenedTo =
    involved.some(({ afterLoadListeners }) => afterLoadListeners.length > 0) ||
    builder.connection.subscribers.some((subscriber) => 'afterLoad' in subscriber);
  if (isListenedTo) involved.forEach(listenFirst);

  const { relationMetadatas, findOptions } = builder as unknown as Strategy;
  const queried = relationLoadStrategy === 'query' ? relationMetadatas : [];
  const arrival = { isJoined: false, isWhole: !findOptions.select };
  const relations = new Map(queried.map(({ propertyPath }) => [propertyPath, arrival]));
  const level = levelOf(builder, mainAlias.name, mainAlias.metadata, relations);
  const lock = noteLock(builder, runner);
  // A query of its own takes no lock, so it may have followed a foreign key as it used to be.
  const stale = lock ? queried.filter(hasHiddenKey).map(({ propertyPath }) => propertyPath) : [];
  return (records) => {
    for (const record of records) {
      stamp(record, level, lock);
      const origin = stale.length > 0 && originOf(record as object);
      if (origin) origin.untrue = new Set([...(origin.untrue ?? []), ...stale]);
    }
  };
}

function hasHiddenKey({ isWithJoinColumn, joinColumns }: Relation): boolean {
  return isWithJoinColumn && joinColumns.some(({ isVirtual }) => isVirtual);
}

function stamp(
  record: unknown,
  { metadata, load, joined }: Level,
  lock: ReturnType<typeof noteLock>,
): void {
  if (!isObject(record)) return;
  const early = originOf(record);
  // A listener has put a record from another query here.
  if (early?.load) return;
  const origin = new Provenance(record, metadata, load);
  const rewritten = early
    ?.changesIn(record)
    .filter((path) => load.relations.get(path)?.isJoined !== false);
  if (rewritten?.length) origin.untrue = new Set(rewritten);
  setOrigin(record, origin);
  lock?.(record);

  for (const [path, level] of joined) {
    const related = valueAt(record, path);
    if (Array.isArray(related)) noteList(related, record, path.join('.'));
    for (const one of Array.isArray(related) ? related : [related]) stamp(one, level, lock);
  }
}

/** Sees each record before the app's `@AfterLoad` and subscribers do. */
function listenFirst(metadata: EntityMetadata): void {
  if (listening.has(metadata)) return;
  listening.add(metadata);
  const listener: Pick<Listener, 'isAllowed' | 'execute'> = {
    isAllowed: (record) => isObject(record) && !originOf(record),
    execute: (record) => setOrigin(record, new Provenance(record, metadata, undefined)),
  };
  metadata.afterLoadListeners.unshift(listener as Listener);
}

function levelOf(
  builder: Builder,
  alias: string,
  metadata: EntityMetadata,
  relations: Map<string, Arrival>,
): Level {
  const { selects } = builder.expressionMap;
  const named = new Set<string>();
  for (const { selection } of selects) {
    if (selection.startsWith(`${alias}.`)) named.add(selection.slice(alias.length + 1));
  }

  const joined: [string[], Level][] = [];
  for (const join of joinsFrom(builder, alias)) {
    const { relation } = join;
    if (!relation || !join.isSelected || join.mapToProperty) continue;
    const level = levelOf(builder, join.alias.name, relation.inverseEntityMetadata, new Map());
    // Without its key, TypeORM drops a record whose selected columns are all NULL.
    const hasKey =
      level.load.isWhole ||
      level.metadata.primaryColumns.some(({ propertyPath }) => level.load.named.has(propertyPath));
    const isWhole = hasKey && !hasCondition(join) && !isNarrowed(builder, join);
    relations.set(relation.propertyPath, { isJoined: true, isWhole });
    joined.push([pathOf(relation), level]);
  }
  const isWhole = selects.some(({ selection }) => selection === alias);
  return { metadata, load: { isWhole, named, relations }, joined };
}

function joinsFrom({ expressionMap }: Builder, alias: string): Join[] {
  return expressionMap.joinAttributes.filter(({ parentAlias }) => parentAlias === alias);
}

/** Any but the one by which TypeORM leaves out soft-deleted rows. */
function hasCondition({ condition, alias, metadata }: Join): boolean {
  const ofTypeOrm = `${alias.name}.${metadata?.deleteDateColumn?.propertyName} IS NULL`;
  return Boolean(condition) && condition !== ofTypeOrm;
}

/** Whether the rest of the query may drop some of a join's rows, and keep the record above them. */
function isNarrowed(builder: Builder, join: Join): boolean {
  if (!join.isMany) return false;
  const { limit, offset, groupBys, selectDistinctOn, wheres, havings, joinAttributes } =
    builder.expressionMap;
  const isPaged = (limit ?? offset) !== undefined;
  if (isPaged || groupBys.length > 0 || selectDistinctOn.length > 0) return true;

  const inner = joinAttributes.filter(({ direction }) => direction === 'INNER');
  const conditions = JSON.stringify([wheres, havings, inner.map(({ condition }) => condition)]);
  const narrows = (one: Join): boolean =>
    mentions(conditions, one.alias.name) ||
    joinsFrom(builder, one.alias.name).some(
      (next) => (inner.includes(next) && !alwaysFinds(next)) || narrows(next),
    );
  return narrows(join);
}

function alwaysFinds({ relation, condition }: Join): boolean {
  return !condition && relation?.isWithJoinColumn === true && !relation.isNullable;
}

/** `text` is JSON, in which a quote round the alias is escaped. */
function mentions(text: string, alias: string): boolean {
  const name = alias.replace(/\W/g, '\\$&');
  return new RegExp(`(?<![\\w$])${name}(\\\\"|\`|\\])?\\.`, 'i').test(text.replaceAll('\\n', ' '));
}
