// The relations whose links are in other rows. `save` rewrites those with no cascade at all.
import { hasFields, setAt } from '../../support/data.js';
import type { Relation } from '../entities/columns.js';
import { pathOf } from '../origin/provenance.js';
import { cascades, draftHeld, draftNew, isSafeToSave } from './nested.js';
import type { EntityOutline } from './outline.js';
import type { Outcome, Row } from './row.js';
import { keyIn, textOfKey } from './rows.js';

/** Drafts each one-to-many, many-to-many and inverse one-to-one that the body gives. */
export async function draftLists(row: Row): Promise<void> {
  for (const relation of row.job.outline.entity.metadata.relations) {
    const value = row.given.get(relation.propertyPath);
    if (value === undefined || relation.isWithJoinColumn) continue;
    const items: unknown[] = value === null ? [] : Array.isArray(value) ? value : [value];
    const isMany = !relation.isOneToOne;
    row.drafting.spend(items.length);
    // `save` skips a bare key, and so drops the record that it names.
    if (items.every(hasFields) && (value === null || Array.isArray(value) === isMany)) {
      await draftList(row, relation, items);
    } else {
      row.changed.add(relation.propertyPath);
      row.fault(
        relation.propertyPath,
        isMany ? 'takes a list of records.' : 'takes null or a record.',
      );
    }
  }
}

async function draftList(row: Row, relation: Relation, items: readonly object[]): Promise<void> {
  const { drafting, job } = row;
  const path = relation.propertyPath;
  const via = row.blame(path);
  const to = job.outline.beside(relation.inverseEntityMetadata);
  const columns = to.entity.metadata.primaryColumns;
  const idOf = (record: object): string => textOfKey(keyIn(record, columns) ?? [], columns);
  const byId = (records: readonly object[]): Map<string, object> =>
    new Map(records.map((one) => [idOf(one), one]));

  const keys = items.map((item) => keyIn(item, columns));
  if (!keys.every((key) => !key || row.isKey(path, key, columns, to)))
    return void row.changed.add(path);
  const linked = byId(
    job.stored ? await drafting.rows.linkedTo(job.outline, job.stored, relation) : [],
  );
  const held = byId([row.heldAt(relation)].flat().filter(hasFields));
  const others = keys.filter((key) => key && !linked.has(textOfKey(key, columns))) as unknown[][];
  const found = byId((await drafting.rows.byKeys(to, columns, others)).filter(hasFields));
  const parent = relation.isManyToMany
    ? undefined
    : { relation: relation.inverseRelation!, record: job.stored ?? row.trial };

  const records: object[] = [];
  const named = new Set<string>();
  const merged: Outcome[] = [];
  for (const [at, item] of items.entries()) {
    const id = keys[at] && idOf(item);
    const stored = id && (linked.get(id) ?? found.get(id));
    if (id && named.has(id)) row.fault(path, 'names a record twice.');
    if (id) named.add(id);
    if (!id || !linked.has(id)) row.changed.add(path);

    if (stored) {
      const isAdded = !linked.has(id);
      if (isAdded && !parent) noteLink(row, relation, to, stored, true);
      const body =
        isSafeToSave(row, relation, to, item, stored) && cascades(relation) ? item : undefined;
      const joins = isAdded ? parent : undefined;
      records.push(
        body || joins
          ? await drafting.write({
              outline: to,
              body: body ?? {},
              stored,
              held: held.get(id),
              via,
              parent: joins,
            })
          : stored,
      );
      continue;
    }
    const updated = id ? undefined : await draftHeld(row, relation, to, item);
    if (updated) merged.push((trial) => setAt(trial, pathOf(relation), updated));
    if (relation.isCascadeInsert && (!id || isSafeToSave(row, relation, to, item, undefined)))
      records.push(await draftNew(row, relation, to, item, parent));
    else if (id) row.refuse(path);
    else if (!updated) row.fault(path, 'holds a record without its key.');
    // Without a new record to take its place, the linked one stays.
    else return (row.changed.delete(path), row.fork(path, merged));
  }

  for (const [id, record] of linked) {
    if (named.has(id)) continue;
    row.changed.add(path);
    await drop(row, relation, to, record);
  }
  if (!row.changed.has(path)) row.resent.add(path);
  if (!row.changed.has(path) && !cascades(relation)) return;

  const set =
    (list: readonly object[]): Outcome =>
    (trial) =>
      setAt(trial, pathOf(relation), relation.isOneToOne ? (list[0] ?? null) : list);
  // `merge` adds to a list that is loaded, and drops nothing from it.
  const kept = [...held].flatMap(([id, record]) => (named.has(id) ? [] : record));
  if (kept.length > 0 && (!relation.isOneToOne || records.length === 0))
    merged.push(set([...kept, ...records]));
  row.fork(path, [set(records), ...merged]);
}

async function drop(
  row: Row,
  relation: Relation,
  to: EntityOutline,
  record: object,
): Promise<void> {
  if (relation.isManyToMany) return noteLink(row, relation, to, record, false);
  const { drafting } = row;
  const via = row.blame(relation.propertyPath);
  const inverse = relation.inverseRelation!;
  const action = relation.isOneToMany ? (inverse.orphanedRowAction ?? 'nullify') : 'nullify';
  if (action === 'disable') return;
  const isNullable = inverse.joinColumns.every((column) => column.isNullable);
  if (action !== 'nullify' || (relation.isOneToMany && !isNullable))
    return drafting.note('delete', to, record, via);
  if (!isNullable) return row.refuse(relation.propertyPath);
  await drafting.write({
    outline: to,
    body: {},
    stored: record,
    held: undefined,
    via,
    parent: { relation: inverse, record: null },
  });
}

/** A many-to-many link is a field of the other record too. */
function noteLink(
  row: Row,
  relation: Relation,
  to: EntityOutline,
  record: object,
  isAdded: boolean,
): void {
  const via = row.blame(relation.propertyPath);
  if (isAdded) row.drafting.note('link', to, record, via);
  const inverse =
    relation.inverseRelation ??
    to.entity.metadata.manyToManyRelations.find((one) => one.inverseRelation === relation);
  if (inverse) row.drafting.note('relink', to, record, via, inverse.propertyPath);
}
