import type { Field } from '../../conditions/field.js';
import type { Predicate } from '../../conditions/predicate.js';
import { type AboutRow, type Rest, type Subject, UNSURE } from '../../conditions/subject.js';
import { Undecidable } from '../../conditions/undecidable.js';
import { classOf } from '../../support/classes.js';
import { isComputed, primaryKeyOf } from '../entities/columns.js';
import { Shape } from '../entities/shape.js';
import type { Holder } from '../memory/holder.js';
import { type RowQuestion, weigh } from '../memory/judge.js';
import { Readings } from '../memory/readings.js';
import { originOf } from '../origin/provenance.js';

/** A column, and the entity's value that memory holds for it. */
export type Cell = readonly [Field, unknown];

/** What the database is asked. */
export type Asked =
  | Predicate
  | { readonly is: 'all' | 'any'; readonly parts: readonly Asked[] }
  | { readonly is: 'none'; readonly where: Asked }
  | HeldRow;

/** A row as it would be with some values from memory satisfies `where`. */
export interface HeldRow {
  readonly is: 'held';
  readonly shape: Shape;
  /** Of the stored row that gives the other columns. Without one they are NULL. */
  readonly key: readonly unknown[] | undefined;
  /** Whether it is inserted if there is no such row, and so takes the columns' defaults. */
  readonly mayBeNew: boolean;
  /** Whether a cascade inserts it if there is no such row. What it then holds is not known. */
  readonly mayCascade?: boolean;
  readonly cells: readonly Cell[];
  /** Whether it also stands in its table for the relations that lead back there. */
  readonly isMetAgain: boolean;
  readonly where: Asked;
}

/** What must hold under one reading of a record. */
export interface Inquiry {
  readonly shape: Shape;
  /** Absent if the record is unsaved. */
  readonly key: readonly unknown[] | undefined;
  /** Whether the record never had the row of that key, which may not exist. */
  readonly isUnknown: boolean;
  /** Whether its key has changed since it was loaded. */
  readonly isMoved: boolean;
  readonly where: Asked;
  /** What memory holds for the columns that `where` reads. */
  readonly cells: readonly Cell[];
  /** Those of them that are known to have changed. */
  readonly changed: readonly Cell[];
  readonly metAgain: readonly Field[];
  /** The columns of the row itself that `where` reads. */
  readonly read: ReadonlySet<Field>;
  /** Whether `cells` has all of those as they are now, which the transaction's snapshot may not. */
  readonly isCurrent?: boolean;
}

/** The answer to a question, or all that must hold for a yes. `isNew`: no row has its key. */
export function inquire(
  question: RowQuestion,
  isNew: boolean,
): boolean | Inquiry[] | Promise<boolean | Inquiry[]> {
  const { entity, predicate, record } = question;
  const readings = new Readings();
  const inquiries: Inquiry[] = [];
  const shape = Shape.of(entity.metadata, entity.source);
  const result = weigh(shape, predicate, record, readings, isNew, ({ rest }, root, metAgain) => {
    const { standing, origin } = root;
    const isUnsaved = standing === 'new';
    const read = fieldsIn(rest, shape);
    const cells = cellsOf(
      root,
      metAgain.length > 0 && isUnsaved ? shape.fields.values() : [...read, ...metAgain],
    );
    if (isUnsaved) assertComplete(root, [...read, ...metAgain], cells);
    inquiries.push({
      shape,
      key: isUnsaved ? undefined : primaryKeyOf(entity, record),
      isUnknown: !origin,
      isMoved: !origin && originOf(record) !== undefined,
      where: resolve(rest),
      cells,
      changed: changedOf(root, read, cells),
      metAgain,
      read,
    });
  });
  if (readings.pending) return readings.wait().then(() => inquire(question, isNew));
  return typeof result === 'boolean' ? result : inquiries;
}

/** A changed record takes each path through shared rules apart, and there may be very many. */
const MOST_PARTS = 20_000;

function resolve(rest: Rest, budget = { left: MOST_PARTS }): Asked {
  if (--budget.left < 0) {
    throw new Undecidable(
      'The rule is too large to ask about a record that has changed. Save the record first, in a transaction.',
    );
  }
  if (rest.is === 'row') return heldRow(rest, resolve(rest.where, budget));
  if (rest.is === 'none') return { is: 'none', where: resolve(rest.where, budget) };
  return 'parts' in rest
    ? { is: rest.is, parts: merged(rest.is, rest.parts).map((part) => resolve(part, budget)) }
    : rest;
}

/** A group's parts, each once, and one for each related row. Else each step of a chain may double them. */
function merged(is: 'all' | 'any', given: readonly Rest[]): Rest[] {
  const parts = new Set<Rest>();
  const add = (part: Rest): void => {
    if ('parts' in part && part.is === is) part.parts.forEach(add);
    else parts.add(part);
  };
  given.forEach(add);
  const rows = new Map<Subject, AboutRow>();
  const others: Rest[] = [];
  for (const part of parts) {
    if (part.is !== 'row' || !part.subject) others.push(part);
    else {
      const known = rows.get(part.subject);
      const where = known ? { is, parts: [known.where, part.where] } : part.where;
      rows.set(part.subject, { ...part, where });
    }
  }
  return [...others, ...rows.values()];
}

function heldRow({ through, subject, where }: AboutRow, asked: Asked): HeldRow {
  const { to: shape, relation } = through.link!;
  const base = { is: 'held', shape, isMetAgain: false } as const;
  if (!subject) return { ...base, key: undefined, mayBeNew: false, cells: [], where: asked };

  const row = subject as Holder;
  const { metadata } = shape;
  const isNew = row.standing === 'new';
  const read = fieldsIn(where, shape);
  const cells = changedOf(row, read, cellsOf(row, read));
  if (isNew) assertComplete(row, read, cells);
  const parts = [asked];
  // As in a join, which also finds no row for a key that names none.
  const [primary] = metadata.primaryColumns;
  if (!isNew && primary) parts.push({ is: 'present', field: shape.fieldOf(primary) });
  if (
    metadata.tableType === 'entity-child' &&
    (relation.isOneToMany || relation.isOneToOneNotOwner)
  ) {
    const field = shape.fieldOf(metadata.discriminatorColumn!);
    parts.push({ is: 'column', field, test: { op: '=', value: metadata.discriminatorValue } });
  }
  const key = isNew ? undefined : primaryKeyOf(shape, row.record);
  const mayCascade = key !== undefined && !row.origin && relation.isCascadeInsert;
  return { ...base, key, mayBeNew: isNew, mayCascade, cells, where: { is: 'all', parts } };
}

/** The columns of a row itself that the database will read. */
function fieldsIn(rest: Rest, shape: Shape): Set<Field> {
  const fields = new Set<Field>();
  const seen = new Set<Rest>();
  const walk = (part: Rest): void => {
    if (seen.has(part)) return;
    seen.add(part);
    if ('parts' in part) part.parts.forEach(walk);
    else if (part.is === 'none' || part.is === 'rule') walk(part.where);
    else if (part.is === 'related') for (const key of part.link!.keys) fields.add(key);
    else if (part.is === 'column') {
      // A computed column may read any other.
      for (const field of isComputed(part.field.column!) ? shape.fields.values() : [part.field])
        fields.add(field);
    }
  };
  walk(rest);
  return fields;
}

function cellsOf(row: Holder, fields: Iterable<Field>): Cell[] {
  const cells: Cell[] = [];
  for (const field of fields) {
    const held = row.held(field);
    if (held === undefined || held === UNSURE || cells.some(([other]) => other === field)) continue;
    if (isCompared(field) || row.changed?.has(field)) cells.push([field, held]);
  }
  return cells;
}

/** The key names the row, and a geometry loads in another form than it is selected in. */
export function isCompared({ column, type }: Field): boolean {
  const isSpatial =
    column!.spatialFeatureType || /^(geo|point|polygon|linestring|multi)/.test(type);
  return !column!.isPrimary && !isSpatial;
}

function changedOf(row: Holder, read: ReadonlySet<Field>, cells: readonly Cell[]): Cell[] {
  const changed = cells.filter(([field]) => row.changed?.has(field));
  const computed = changed.length > 0 && [...read].find(({ column }) => column!.generatedType);
  if (computed) throw unknowable(row, computed, 'is computed from columns that may have changed');
  return changed;
}

/** An unsaved record's other columns are NULL or their default, unless something else fills them. */
function assertComplete(row: Holder, read: Iterable<Field>, cells: readonly Cell[]): void {
  const { target, primaryColumns, beforeInsertListeners } = row.shape.metadata;
  const isPlain = typeof target !== 'function' || classOf(row.record) === Object;
  for (const field of read) {
    const { isPrimary, isGenerated, isCreateDate, isUpdateDate, isVersion, isVirtualProperty } =
      field.column!;
    if (isVirtualProperty || cells.some(([other]) => other === field)) continue;
    const isFilled = isPrimary || isGenerated || isCreateDate || isUpdateDate || isVersion;
    if (isFilled || beforeInsertListeners.length > 0)
      throw unknowable(row, field, 'has no value until the record is saved');
    // A plain object without a key may as well be part of a stored row.
    if (isPlain && primaryColumns.some((column) => column.getEntityValue(row.record) === undefined))
      throw unknowable(row, field, 'is missing from an object that has no key');
  }
}

function unknowable({ shape }: Holder, { name }: Field, why: string): Error {
  return new Undecidable(
    `The database cannot be asked about ${shape.metadata.name}.${name}, which ${why}. Set it, or save the record first, in a transaction.`,
  );
}
