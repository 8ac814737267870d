import type { Link } from '../../conditions/field.js';
import { isThenable } from '../../support/maybe-promise.js';
import { isParameter } from '../../support/values.js';
import type { Column } from '../entities/columns.js';
import { isKeyed, isRecord, keepsKey, mayHideKey } from '../origin/identity.js';
import { originOf, pathOf, type Provenance, valueAt } from '../origin/provenance.js';
import type { Holder, Standing } from './holder.js';

/** What a record holds under a relation, as far as it counts. */
export interface Attached {
  /** A record, a bare key, `null`, or a list. */
  readonly value: unknown;
  /** Whether the app has put it there, so that it is linked only once the record is saved. */
  readonly isGiven: boolean;
  readonly isWhole: boolean;
}

/** Absent where the stored link decides. `showsKey` says that the foreign key shows by itself. */
export function attachedTo(holder: Holder, link: Link, showsKey: boolean): Attached | undefined {
  const { record, standing, origin } = holder;
  const { relation } = link;
  if (standing === 'key' && !relation.isPrimary) return undefined;
  const value = relation.isLazy ? lazyValue(holder, link) : valueAt(record, link.path);
  if (value === undefined) return undefined;

  const path = relation.propertyPath;
  const given = { value, isGiven: true, isWhole: true };
  const either = (): Attached | undefined => (holder.sidesWithRow(path) ? undefined : given);
  // TypeORM 0.3 writes a foreign key in spite of `persistence: false`, and TypeORM 1 does not.
  const mayBeSaved = relation.persistenceEnabled || link.keys.length > 0;
  const isAsBefore = origin?.holds(path, value) === true && !hasSwapped(value, link);

  if (isAsBefore && (origin.untrue?.has(path) || (holder.pass.isStale && link.keys.length === 0)))
    return undefined;
  if (isAsBefore && (origin.load || origin.arrivalOf(path))) {
    if (origin.arrivalOf(path)) return arrived(holder, link, value);
    // No query has joined it: it is the class's initial value, or an id.
    const isInitial = standing === 'own' && !showsKey && (value === null || isLoneRecord(value));
    return isInitial && mayBeSaved ? either() : undefined;
  }
  if (!mayBeSaved || (!relation.persistenceEnabled && holder.sidesWithRow(path))) return undefined;
  if (!isAsBefore && skipsKey(holder, link) && (standing === 'new' || holder.sidesWithRow(path)))
    return undefined;
  if (value === null && link.keys.length > 0) {
    const isCopy = !origin && standing !== 'new';
    if (showsKey && (isAsBefore || standing === 'new' || (isCopy && link.startsNull)))
      return undefined;
    // A copy does not tell whether its null was loaded.
    if (isCopy && (showsKey || mayHideKey(relation) || holder.shape.hasUnwatchedPast))
      return either();
  }
  if (link.losesRecords && value !== null) {
    const isLost = holder.pass.readings.pick(record, `${path}.lost`, 2) === 1;
    if (isLost)
      return isAsBefore ? undefined : { ...given, value: Array.isArray(value) ? [] : null };
  }
  // `save` passes over a bare key in a list, which the app may link in another way.
  if (Array.isArray(value) && value.some(isParameter)) {
    if (holder.pass.readings.pick(record, `${path}.bare`, 2) === 1)
      return { ...given, value: value.filter(isRecord) };
  }
  // Without a key or a cascade, `save` links to no such record.
  if (isLoneRecord(value) && standingOf(holder, link, value)[0] === undefined)
    return holder.sidesWithRow(path) ? undefined : { ...given, value: null };
  return standing === 'loaded' && !isAsBefore ? either() : given;
}

/** Whether `save` may leave out a column of the foreign key, whatever the relation holds. */
function skipsKey({ origin }: Holder, { keys }: Link): boolean {
  return keys.some(({ column }) =>
    origin ? !column!.isUpdate : !column!.isInsert && !column!.isPrimary,
  );
}

/** Whether a cascade will insert the attached record, and only then give it a key. */
export function awaitsKey(holder: Holder, link: Link, { value, isGiven }: Attached): boolean {
  if (!isGiven || !link.relation.isCascadeInsert || !isLoneRecord(value)) return false;
  return standingOf(holder, link, value)[0] === 'new';
}

/** A promise that has been assigned shows its record only a moment later. */
function lazyValue({ record, pass }: Holder, { relation, path }: Link): unknown {
  const value = valueAt(record, path);
  const promise = value === undefined && valueAt(record, pathOf(relation, '__promise_'));
  return isThenable(promise) ? pass.readings.outcomeOf(promise) : value;
}

function arrived(holder: Holder, link: Link, value: unknown): Attached | undefined {
  const { isJoined, isWhole } = holder.origin!.arrivalOf(link.relation.propertyPath)!;
  if (isJoined) return { value, isGiven: false, isWhole };

  // A query of its own pairs the rows by their keys: it mixes up composite ones, and gives a view
  // without one all the rows.
  const { primaryColumns, tableType, target } = link.to.metadata;
  const isSubclass = tableType === 'entity-child';
  if (primaryColumns.length !== 1 || holder.shape.metadata.primaryColumns.length !== 1)
    return undefined;
  if (isSubclass && typeof target !== 'function') return undefined;
  // It finds nothing for a soft-deleted record, and unlike a join only rows of the subclass.
  const { deleteDateColumn } = holder.shape.metadata;
  const isLive = !deleteDateColumn || holder.origin!.before(deleteDateColumn.propertyPath) === null;
  return { value, isGiven: false, isWhole: isWhole && isLive && !isSubclass };
}

/** How far a related record counts. Absent if it will never be linked. */
export function standingOf(
  holder: Holder,
  link: Link,
  related: object,
): [Standing | undefined, Provenance?] {
  const { relation, to } = link;
  const origin = originOf(related);
  const isLoaded = origin !== undefined && keepsKey(related, origin, link.identity);
  const isSaved = holder.standing === 'own' || holder.standing === 'new';
  if (isLoaded) return [isSaved && relation.isCascadeUpdate ? 'own' : 'loaded', origin];
  if (to.metadata.primaryColumns.length > 0 && isKeyed(related, to))
    return [isSaved && relation.isCascadeUpdate ? 'own' : 'key'];
  if (link.keys.length > 0 && link.keys.every((key) => namesRow(related, key.column!)))
    return ['key'];
  return [holder.standing === 'new' || (isSaved && relation.isCascadeInsert) ? 'new' : undefined];
}

function namesRow(related: object, { referencedColumn }: Column): boolean {
  return (referencedColumn?.getEntityValue(related) ?? null) !== null;
}

/** `merge` writes another record's key into the one that was loaded. */
function hasSwapped(value: unknown, { identity }: Link): boolean {
  const isSwapped = (related: unknown): boolean => {
    const origin = isRecord(related) ? originOf(related) : undefined;
    return origin !== undefined && !keepsKey(related as object, origin, identity);
  };
  return Array.isArray(value) ? value.some(isSwapped) : isSwapped(value);
}

function isLoneRecord(value: unknown): value is object {
  return isRecord(value) && !Array.isArray(value);
}
