import type { Link } from '../../conditions/field.js';
import { NOT_LOADED, type Relatives, UNSURE } from '../../conditions/subject.js';
import { Undecidable } from '../../conditions/undecidable.js';
import { classOf } from '../../support/classes.js';
import { isRecord, isSameKey } from '../origin/identity.js';
import { valueAt } from '../origin/provenance.js';
import { type Attached, attachedTo, awaitsKey, standingOf } from './attached.js';
import type { Holder } from './holder.js';

const NONE: Relatives = { rows: [], isWhole: true, isStored: true };
const IN_DOUBT: Relatives = { rows: [], isWhole: false, isStored: true };

/** The records that a record is linked to, or will be once it is saved. */
export function relativesOf(holder: Holder, link: Link): Relatives {
  if (link.keys.length > 0) return referenced(holder, link);
  const attached = attachedTo(holder, link, false);
  if (!attached) return unknown(holder, link);
  const { isGiven, isWhole } = attached;
  if (!isGiven && mayHaveMoved(holder, link)) return IN_DOUBT;

  const rows = rowsOf(holder, link, attached);
  if (!isGiven) return { rows, isWhole, isStored: true };
  holder.depart();
  // The app may have loaded a list through a filter, so what it lacks never grants.
  const wasWhole =
    holder.origin?.arrivalOf(link.relation.propertyPath)?.isWhole === true && !link.hidesLinks;
  const isAll = wasWhole || holder.standing === 'new' || !Array.isArray(attached.value);
  return { rows, isWhole: isAll, isStored: false };
}

/** How many records a list links to, if the app has put it there. */
export function countOf(holder: Holder, link: Link): number | undefined {
  const attached = attachedTo(holder, link, false);
  if (!attached?.isGiven) return undefined;
  const { relation, deletedAt, to } = link;
  // A copy does not tell whether its list was changed.
  const isCopy = !holder.origin && holder.standing !== 'new';
  if (isCopy && holder.sidesWithRow(`${relation.propertyPath}.length`)) return undefined;
  holder.depart();

  const counted = new Set<unknown>();
  for (const row of rowsOf(holder, link, attached)) {
    const deleted = deletedAt && !relation.isManyToMany ? row.value(deletedAt) : null;
    if (row.standing !== 'new' && (deleted === undefined || deleted === UNSURE)) {
      throw new Undecidable(
        `it counts '${relation.propertyPath}', which holds records that may be soft-deleted. Load them, or save the record first.`,
      );
    }
    const key =
      row.standing === 'new' ? row : JSON.stringify(to.metadata.getEntityIdMap(row.record));
    if ((deleted ?? null) === null) counted.add(key);
  }
  return counted.size;
}

/** A relation whose foreign key the record holds. The key that counts is what the database gets. */
function referenced(holder: Holder, link: Link): Relatives {
  const { keys, relation } = link;
  const showsKey = keys.every(
    ({ column, path }) => !column!.isVirtual && (valueAt(holder.record, path) ?? null) !== null,
  );
  // A record that is inserted along replaces whatever the key has named.
  const added = relation.isCascadeInsert ? attachedTo(holder, link, showsKey) : undefined;
  if (added && awaitsKey(holder, link, added)) return unsaved(rowsOf(holder, link, added)[0]!);

  const key = keys.map((field) => holder.held(field));
  if (key.includes(null)) return NONE;
  const attached = added ?? attachedTo(holder, link, showsKey);
  if (!attached) return unknown(holder, link);
  const { value, isWhole, isGiven } = attached;

  if (value === null) {
    const isAsLoaded = !isGiven && !keys.some((field) => holder.changed?.has(field));
    return isAsLoaded && isWhole ? NONE : IN_DOUBT;
  }
  const [row] = rowsOf(holder, link, attached);
  if (!row) return IN_DOUBT;
  if (row.standing === 'new' && key.every((part) => part === undefined)) return unsaved(row);
  const isNamed = relation.joinColumns.every(({ referencedColumn }, at) => {
    const carried: unknown = referencedColumn!.getEntityValue(row.record, !keys[at]!.transforms);
    // A partial select may leave the key out.
    if (carried === undefined) return !isGiven && !holder.changed?.has(keys[at]!);
    return isSameKey(carried, key[at]);
  });
  // If the key names no row, the cascade inserts one, which the stored link does not show.
  if (isNamed && isGiven && relation.isCascadeInsert && !row.origin && isRecord(value))
    return unsaved(row);
  // Without a constraint, nothing says that a record with a key has a row.
  const exists = row.origin !== undefined || relation.createForeignKeyConstraints;
  return isNamed && exists ? { rows: [row], isWhole: true, isStored: true } : NOT_LOADED;
}

function unsaved(row: Holder): Relatives {
  row.depart();
  return { rows: [row], isWhole: true, isStored: false };
}

function unknown({ record }: Holder, { path }: Link): Relatives {
  const value = valueAt(record, path);
  return (Array.isArray(value) ? value.some(isRecord) : isRecord(value)) ? IN_DOUBT : NOT_LOADED;
}

function rowsOf(holder: Holder, link: Link, { value, isGiven }: Attached): Holder[] {
  const { to, relation } = link;
  const { target, tableType, primaryColumns } = to.metadata;
  const isInverse = relation.isOneToMany || relation.isOneToOneNotOwner;
  const rows: Holder[] = [];
  for (const item of Array.isArray(value) ? (value as unknown[]) : [value]) {
    if (item === null || item === undefined) continue;
    if (!isRecord(item)) {
      const column = link.keys[0]?.column!.referencedColumn ?? primaryColumns[0];
      if (column) rows.push(holder.relative(column.createValueMap(item), to, 'key'));
      continue;
    }
    // A join takes the rows of that very subclass, where other ways take its descendants too.
    const isDescendant =
      typeof target === 'function' && item instanceof target && classOf(item) !== target;
    if (isInverse && tableType === 'entity-child' && isDescendant) continue;

    const [standing, origin] = standingOf(holder, link, item);
    if (isChecked(holder, link, item)) rows.push(holder.relative(item, to, 'key'));
    else if (standing) rows.push(holder.relative(item, to, standing, origin));
    else if (!isGiven) rows.push(holder.relative(item, to, 'key'));
  }
  return rows;
}

/** Whether a relative is another copy of the checked record, which has changed since. */
function isChecked({ pass: { returns } }: Holder, { to }: Link, related: object): boolean {
  if (returns?.root.shape.metadata.tablePath !== to.metadata.tablePath) return false;
  return to.metadata.primaryColumns.every((column) =>
    isSameKey(column.getEntityValue(related), column.getEntityValue(returns.root.record)),
  );
}

/** Whether saving the checked record may put it into this list, or take it out. */
function mayHaveMoved({ pass: { returns } }: Holder, { to, relation }: Link): boolean {
  if (returns?.root.shape.metadata.tablePath !== to.metadata.tablePath) return false;
  const keys = relation.isManyToMany ? [] : relation.inverseRelation!.joinColumns;
  return keys.some(({ databaseName }) => returns.columns.has(databaseName));
}
