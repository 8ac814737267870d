// What both kinds of relation do with a nested record that cascades.
import { hasFields } from '../../support/data.js';
import type { Relation } from '../entities/columns.js';
import type { EntityOutline } from './outline.js';
import { isExactly, type Job, type Row } from './row.js';
import { keyIn } from './rows.js';

/** With either cascade, `save` goes on to the nested record's own relations. */
export function cascades({ isCascadeInsert, isCascadeUpdate }: Relation): boolean {
  return isCascadeInsert || isCascadeUpdate;
}

export function draftNew(
  row: Row,
  relation: Relation,
  outline: EntityOutline,
  body: object,
  parent?: Job['parent'],
): Promise<object> {
  const via = row.blame(relation.propertyPath);
  return row.drafting.write({ outline, body, stored: undefined, held: undefined, via, parent });
}

/** `merge` writes a record without a key into the one that is loaded, and the cascade saves that. */
export async function draftHeld(
  row: Row,
  relation: Relation,
  outline: EntityOutline,
  body: object,
): Promise<object | undefined> {
  const held = row.heldAt(relation);
  if (!cascades(relation) || !hasFields(held)) return undefined;
  const { primaryColumns } = outline.entity.metadata;
  const key = keyIn(held, primaryColumns);
  const [stored] = key ? await row.drafting.rows.byKeys(outline, primaryColumns, [key]) : [];
  if (key && !stored) row.refuse(relation.propertyPath);
  return row.drafting.write({ outline, body, stored, held, via: row.blame(relation.propertyPath) });
}

/** Whether `save` would take a nested record for `stored`, and write only what the body gives. */
export function isSafeToSave(
  row: Row,
  relation: Relation,
  { entity }: EntityOutline,
  body: object,
  stored: object | undefined,
): boolean {
  const { primaryColumns } = entity.metadata;
  const key = keyIn(body, primaryColumns);
  const isOf = (record: object): boolean =>
    key !== undefined &&
    primaryColumns.every((column, at) => isExactly(key[at], column.getEntityValue(record)));
  if (stored && !isOf(stored)) {
    row.fault(relation.propertyPath, 'holds a key of the wrong type.');
    return false;
  }
  const held = row.heldAt(relation);
  if (!cascades(relation) || !hasFields(held) || isOf(held)) return true;
  // `merge` would give the loaded record this key, and the cascade copy all of it over that row.
  row.fault(
    relation.propertyPath,
    'cannot be replaced by another record while it is loaded, as it cascades.',
  );
  return false;
}
