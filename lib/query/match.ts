import { isObject, isThenable } from '../context/maybe-promise.js';
import { join, type Predicate, type RelatedPredicate } from './predicate.js';
import type { Field } from './shape.js';
import { storedValue, UNSURE } from './stored-value.js';
import { testValue } from './test-value.js';

/** What memory could not settle, and why. */
export interface Doubt {
  /** The part of the condition that is left for the database. */
  readonly rest: Predicate;
  readonly property: string;
  readonly unloaded: boolean;
}

export type Match = boolean | Doubt;

/** Checks a predicate against a record in memory. `null` is a left join's row of NULLs. */
export function match(predicate: Predicate, record: object | null): Match {
  switch (predicate.is) {
    case 'column': {
      const stored = record && storedValue(record, predicate.field);
      const isKnown = stored !== undefined && stored !== UNSURE;
      const truth = isKnown ? testValue(predicate.test, stored, predicate.field) : undefined;
      if (truth !== undefined) return truth === true;
      // Comparing with null or with an empty list fails whatever the column holds.
      if (isHopeless(predicate)) return false;
      return { rest: predicate, property: nameOf(predicate.field), unloaded: stored === undefined };
    }
    case 'related':
      return matchRelated(predicate, record);
    case 'count':
      return { rest: predicate, property: predicate.relation.propertyPath, unloaded: false };
    default:
      return matchGroup(predicate.is, predicate.parts, record);
  }
}

function isHopeless({ test }: Predicate & { is: 'column' }): boolean {
  return 'value' in test ? test.value === null : test.op === 'in' && test.values.length === 0;
}

function nameOf({ column, path }: Field): string {
  return (column?.isVirtual && column.relationMetadata?.propertyPath) || path.join('.');
}

function matchGroup(is: 'all' | 'any', parts: readonly Predicate[], record: object | null): Match {
  const decisive = is === 'any';
  let doubts: Doubt[] | undefined;
  for (const part of parts) {
    const result = match(part, record);
    if (result === decisive) return decisive;
    if (typeof result !== 'boolean') (doubts ??= []).push(result);
  }
  if (!doubts) return !decisive;
  return {
    ...doubts[0]!,
    rest: join(
      is,
      doubts.map(({ rest }) => rest),
    ),
  };
}

function matchRelated(predicate: RelatedPredicate, record: object | null): Match {
  const { link, name, where } = predicate;
  const doubt = (unloaded: boolean, inner?: string): Doubt => ({
    rest: predicate,
    property: inner ? `${name}.${inner}` : name,
    unloaded,
  });
  const lift = (result: Match): Match =>
    typeof result === 'boolean' ? result : doubt(result.unloaded, result.property);
  if (record === null) return lift(match(where, null));

  const loaded: unknown = link ? link.relation.getEntityValue(record) : Reflect.get(record, name);
  if (loaded === undefined || isThenable(loaded)) return doubt(true);
  const rows: unknown[] = loaded === null ? [] : [loaded].flat();
  if (isStale(predicate, record, loaded)) return doubt(false);

  const deletedAt = link?.to.metadata.deleteDateColumn;
  let unsure: Doubt | undefined;
  let live = 0;
  for (const row of rows) {
    if (!isObject(row)) return doubt(true);
    const deleted = deletedAt ? storedValue(row, link.to.fieldOf(deletedAt)) : null;
    if (deleted === undefined || deleted === UNSURE) {
      unsure ??= doubt(deleted === undefined, deletedAt!.propertyPath);
    } else if (deleted === null) {
      live++;
      const result = lift(match(where, row));
      if (result === true) return true;
      if (result !== false) unsure ??= result;
    }
  }
  if (unsure) return unsure;

  // A link to a soft-deleted record gives a row of NULLs even beside live ones.
  if (live > 0 && !(deletedAt && link.relation.isManyToMany)) return false;
  const ofNulls = lift(match(where, null));
  // A list may have been loaded through a filter, so what it lacks never grants.
  return ofNulls !== false && link && Array.isArray(loaded) ? doubt(false) : ofNulls;
}

/** Whether the record's foreign key names another record than the one it carries. */
function isStale({ link }: RelatedPredicate, record: object, loaded: unknown): boolean {
  if (!link?.relation.isWithJoinColumn) return false;
  return link.relation.joinColumns.some((column) => {
    const key = storedValue(record, link.from.fieldOf(column));
    if (loaded !== null) return key === UNSURE;
    return key !== null && !link.to.metadata.deleteDateColumn;
  });
}
