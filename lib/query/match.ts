import { isDeepStrictEqual } from 'node:util';
import { isObject } from '../context/maybe-promise.js';
import { isParameter } from './columns.js';
import { type ColumnPredicate, join, type Predicate, type RelatedPredicate } from './predicate.js';
import { type Field, needsText } from './shape.js';
import { carriedKey, isLoaded, storedValue, UNSURE } from './stored-value.js';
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
    case 'column':
      return matchColumn(predicate, record);
    case 'related':
      return matchRelated(predicate, record);
    case 'count':
      return { rest: predicate, property: predicate.relation.propertyPath, unloaded: false };
    default:
      return matchGroup(predicate.is, predicate.parts, record);
  }
}

function matchGroup(is: 'all' | 'any', parts: readonly Predicate[], record: object | null): Match {
  const decisive = is === 'any';
  let doubts: Doubt[] | undefined;
  for (let index = 0; index < parts.length; index++) {
    const result = match(parts[index]!, record);
    if (result === decisive) return decisive;
    if (typeof result !== 'boolean') (doubts ??= []).push(result);
  }
  return doubts ? joinDoubts(is, doubts) : !decisive;
}

function joinDoubts(is: 'all' | 'any', doubts: readonly Doubt[]): Doubt {
  const { property, unloaded } = doubts[0]!;
  const parts = doubts.map(({ rest }) => rest);
  return { rest: join(is, parts), property, unloaded };
}

function matchColumn(predicate: ColumnPredicate, record: object | null): Match {
  const { field } = predicate;
  const stored = record && storedValue(record, field);
  const result = matchValue(predicate, stored);
  if (result === false || !field.relation || !record) return result;
  // If `authorId` and `author` differ, either may be the one that is saved, so both must pass.
  const carried = carriedKey(record, field);
  if (carried === undefined || carried === stored) return result;
  const other = matchValue(predicate, carried);
  return other === true ? result : other;
}

function matchValue(predicate: ColumnPredicate, stored: unknown): Match {
  const { field, test } = predicate;
  const truth = isKnown(stored) ? testValue(test, stored, field) : undefined;
  if (truth !== undefined) return truth === true;
  // Comparing with null or with an empty list fails whatever the column holds.
  if ('value' in test ? test.value === null : test.op === 'in' && test.values.length === 0) {
    return false;
  }
  const property = field.column?.isVirtual ? field.relation?.propertyPath : undefined;
  return {
    rest: predicate,
    property: property ?? field.path.join('.'),
    unloaded: stored === undefined,
  };
}

function isKnown(stored: unknown): boolean {
  return stored !== undefined && stored !== UNSURE;
}

function matchRelated(predicate: RelatedPredicate, record: object | null): Match {
  if (!record) return matchRows(predicate, null);
  const { link, name } = predicate;
  const loaded: unknown = link ? link.relation.getEntityValue(record) : Reflect.get(record, name);
  return link?.keys.length
    ? matchReferenced(predicate, record, loaded)
    : matchRows(predicate, loaded);
}

/** A relation whose foreign key the record holds. The key may have changed since it was loaded. */
function matchReferenced(predicate: RelatedPredicate, record: object, loaded: unknown): Match {
  const { name, link, where } = predicate;
  const { keys, deletedAt } = link!;
  const through = (key: unknown[] | undefined): RelatedPredicate => {
    return { is: 'related', name, link, where, key };
  };
  const key = keyOf(record, keys, storedValue);
  const byKey = (): Match =>
    key?.includes(null)
      ? matchRows(through(key), null)
      : doubtOf(through(key), loaded !== null && !isLoaded(loaded));

  if (loaded === null) {
    const result = matchRows(through(key), null);
    // Beside a key, null is a soft-deleted record, or one that the query's join left out.
    return !key || (result === false && deletedAt) ? result : byKey();
  }
  if (!isLoaded(loaded)) return byKey();

  const carried = keyOf(record, keys, carriedKey) ?? key;
  const result = matchRows(through(carried), loaded);
  if (result === false || isDeepStrictEqual(key, carried)) return result;
  const other = byKey();
  if (typeof other === 'boolean') return other && result;
  return result === true ? other : joinDoubts('all', [result, other]);
}

/** A foreign key as parameters, if memory knows it. What cannot be a key names no row. */
function keyOf(
  record: object,
  fields: readonly Field[],
  read: typeof storedValue,
): unknown[] | undefined {
  const values = fields.map((field) => read(record, field));
  if (!values.every(isKnown)) return undefined;
  return values.map((value, at) => {
    if (!isParameter(value)) return null;
    return needsText(fields[at]!) && !isObject(value) ? String(value) : value;
  });
}

/** Whether one of the loaded rows matches, or else the row of NULLs. */
function matchRows(predicate: RelatedPredicate, loaded: unknown): Match {
  const { link, where } = predicate;
  const lift = (result: Match): Match =>
    typeof result === 'boolean' ? result : doubtOf(predicate, result.unloaded, result.property);
  const rows: unknown[] = Array.isArray(loaded) ? loaded : loaded === null ? [] : [loaded];
  const deletedAt = link?.deletedAt;
  let unsure: Doubt | undefined;
  let live = 0;
  for (const row of rows) {
    if (!isLoaded(row)) return doubtOf(predicate, true);
    const deleted = deletedAt ? storedValue(row, deletedAt) : null;
    if (deleted !== null && isKnown(deleted)) continue;
    live++;
    const result =
      deleted === null
        ? lift(match(where, row))
        : doubtOf(predicate, deleted === undefined, deletedAt!.path.join('.'));
    if (result === true) return true;
    if (result !== false) unsure ??= result;
  }
  if (unsure) return unsure;

  // A link to a soft-deleted record gives a row of NULLs even beside live ones.
  if (live > 0 && !(deletedAt && link!.relation.isManyToMany)) return false;
  const ofNulls = lift(match(where, null));
  // A list may have been loaded through a filter, so what it lacks never grants.
  return ofNulls === true && link && Array.isArray(loaded) ? doubtOf(predicate, false) : ofNulls;
}

function doubtOf(rest: RelatedPredicate, unloaded: boolean, inner?: string): Doubt {
  return { rest, property: inner ? `${rest.name}.${inner}` : rest.name, unloaded };
}
