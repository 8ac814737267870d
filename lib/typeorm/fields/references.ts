// The relations whose foreign key the record itself holds.
import { hasFields, setAt } from '../../support/data.js';
import { isParameter } from '../../support/values.js';
import { type Column, fromDatabase, type Relation, toDatabase } from '../entities/columns.js';
import { pathOf } from '../origin/provenance.js';
import { cascades, draftHeld, draftNew, isSafeToSave } from './nested.js';
import type { EntityOutline } from './outline.js';
import type { Outcome, Row } from './row.js';
import { type Key, keyIn, textOfKey } from './rows.js';
import { fits, storedIn } from './values.js';

const KEEP: Outcome = () => {};

/** Drafts each relation that the body sets: by name, by its foreign key, or by a column that it shares. */
export async function draftReferences(row: Row): Promise<void> {
  const references = row.job.outline.entity.metadata.relationsWithJoinColumns.map(
    (relation) => new Reference(row, relation),
  );
  const implied = new Map<string, Cell>();
  for (const reference of references)
    for (const [name, cell] of reference.cells()) implied.set(name, cell);
  for (const reference of references) await reference.draft(implied);
}

/** What a relation in the body gives one column, as the database would hold it. */
interface Cell {
  readonly value: unknown;
  readonly by: Relation;
}

const referenced = new WeakMap<Relation, Column[]>();

/** One such relation of one record. Its keys are in the terms of the entity that it leads to. */
class Reference {
  private readonly path: string;
  private readonly to: EntityOutline;
  private readonly far: Column[];
  private readonly value: unknown;
  /** The key that the body gives under the relation's own name, if it could be one. */
  private readonly named: Key | undefined;
  private readonly outcomes = new Map<string, Outcome>();

  constructor(
    private readonly row: Row,
    private readonly relation: Relation,
  ) {
    const { joinColumns, propertyPath } = relation;
    if (!referenced.has(relation))
      referenced.set(
        relation,
        joinColumns.map((column) => column.referencedColumn!),
      );
    this.path = propertyPath;
    this.to = row.job.outline.beside(relation.inverseEntityMetadata);
    this.far = referenced.get(relation)!;
    const value = (this.value = row.given.get(propertyPath));
    // Beside a property for the foreign key, `save` writes NULL for a bare key.
    const isBare =
      isParameter(value) && joinColumns.length === 1 && !this.hasProperty(joinColumns[0]!);
    const key = hasFields(value) ? keyIn(value, this.far) : isBare ? [value] : undefined;
    this.named =
      value === null
        ? this.far.map(() => null)
        : key && row.isKey(propertyPath, key, this.far, this.to)
          ? key
          : undefined;
  }

  cells(): [string, Cell][] {
    const { named, relation, far } = this;
    return (named ?? []).map((part, at) => [
      relation.joinColumns[at]!.databaseName,
      { value: part === null ? null : toDatabase(far[at]!, part), by: relation },
    ]);
  }

  async draft(implied: ReadonlyMap<string, Cell>): Promise<void> {
    const { row, relation, path, value, named, outcomes } = this;
    const { parent, stored } = row.job;
    if (parent?.relation.propertyPath === path) {
      const { record } = parent;
      const key = this.far.map((column): unknown => record && column.getEntityValue(record));
      this.change([path], key);
      outcomes.set(key.includes(undefined) ? 'new' : this.textOf(key), this.outcomeOf(key, record));
    }
    if (named) await this.point([path], named, hasFields(value) ? value : undefined);
    else if (value !== undefined) await this.draftKeyless();
    await this.draftColumns(implied);

    // A loaded relation may win over its foreign key, and `merge` lets only a record replace it.
    if (outcomes.size > 0 && !parent && row.heldAt(relation) !== undefined && !hasFields(value))
      outcomes.set('kept', KEEP);
    if (!stored && outcomes.size > 1)
      row.fault(path, 'and its foreign key name different records.');
    row.fork(path, [...outcomes.values()]);
  }

  private async draftKeyless(): Promise<void> {
    const { row, relation, path, value, outcomes, to } = this;
    const isRecord = hasFields(value) && !keyIn(value, this.far);
    const updated = isRecord ? await draftHeld(row, relation, to, value) : undefined;
    if (updated) outcomes.set('updated', (trial) => setAt(trial, pathOf(relation), updated));
    if (updated && !relation.isCascadeInsert) return;
    row.changed.add(path);
    if (!isRecord || !relation.isCascadeInsert)
      return row.fault(
        path,
        `takes null, or a record with its ${this.far.map(({ propertyName }) => propertyName).join(' and ')}.`,
      );
    const key = this.far.map(() => undefined);
    this.change([path], key);
    outcomes.set('new', this.outcomeOf(key, await draftNew(row, relation, to, value)));
  }

  private async draftColumns(implied: ReadonlyMap<string, Cell>): Promise<void> {
    const { row, relation, far } = this;
    const { outline, stored, parent } = row.job;
    const names: string[] = [];
    let isShared = false;
    let isFaulty = false;
    const before = this.storedKey();
    const key = relation.joinColumns.map((column, at): unknown => {
      const field = outline.shape.fieldOf(column);
      const value = this.hasProperty(column) ? row.given.get(column.propertyPath) : undefined;
      const cell = implied.get(column.databaseName);
      if (value === undefined && cell && cell.by !== relation) {
        isShared = true;
        return cell.value === null ? null : fromDatabase(far[at]!, cell.value);
      }
      if (value === undefined) return this.named?.[at] ?? (stored ? before[at] : null);
      names.push(column.propertyPath);
      if (
        column.isPrimary &&
        stored &&
        fits(value, field) &&
        typeof value !== typeof column.getEntityValue(stored)
      )
        row.fault(column.propertyPath, 'holds a key of the wrong type.');
      if (fits(value, field))
        return value === null ? null : fromDatabase(far[at]!, toDatabase(column, value));
      isFaulty = true;
      row.changed.add(column.propertyPath);
      row.fault(
        column.propertyPath,
        value === null ? 'cannot be null.' : 'holds a key of the wrong type.',
      );
      return undefined;
    });
    if (names.length === 0 && (!isShared || parent)) return;
    if (!key.includes(undefined))
      return this.point(names.length > 0 ? names : [this.path], key, undefined);
    // Nothing says which row the rest of a composite key would name.
    if (!isFaulty) row.refuse(names[0] ?? this.path);
  }

  /** Drafts one key that the foreign key may get. */
  private async point(
    names: readonly string[],
    key: Key,
    nested: object | undefined,
  ): Promise<void> {
    const { row, relation, path, to, far, outcomes } = this;
    const { drafting } = row;
    const before = this.storedKey();
    const isKept = !before.includes(undefined) && this.textOf(before) === this.textOf(key);
    const id = isKept ? 'kept' : this.textOf(key);
    const writes = nested && cascades(relation);
    if (isKept) for (const name of names) row.resent.add(name);
    else this.change(names, key);
    if (outcomes.has(id) && !writes) return;
    if (isKept && !writes) return void outcomes.set(id, KEEP);
    if (key.includes(null)) {
      const isNullable = relation.joinColumns.every(
        (column, at) => key[at] !== null || column.isNullable,
      );
      if (names[0] === path && !isNullable) return row.fault(path, 'cannot be null.');
      return void outcomes.set(id, this.outcomeOf(key, null));
    }

    if (!key.every((part, at) => fits(part, to.shape.fieldOf(far[at]!))))
      return row.refuse(names[0]!);
    const via = row.blame(names[0]!);
    let [record] = await drafting.rows.byKeys(to, far, [key]);
    if (record && !isKept) drafting.note('link', to, record, via);
    if (record && writes && isSafeToSave(row, relation, to, nested, record)) {
      const held = row.heldAt(relation);
      record = await drafting.write({
        outline: to,
        body: nested,
        stored: record,
        held: hasFields(held) ? held : undefined,
        via,
      });
    } else if (
      !record &&
      writes &&
      relation.isCascadeInsert &&
      isSafeToSave(row, relation, to, nested, undefined)
    ) {
      record = await draftNew(row, relation, to, nested);
    }
    // As for a record that a restriction hides, so that the two cannot be told apart.
    if (record) outcomes.set(id, this.outcomeOf(key, record));
    else row.refuse(names[0]!);
  }

  private change(names: readonly string[], key: Key): void {
    const { row, relation } = this;
    const before = this.storedKey();
    for (const name of names) row.changed.add(name);
    const movesRow = relation.joinColumns.some(
      ({ isPrimary }, at) =>
        isPrimary &&
        (key[at] === undefined || this.textOf(before.with(at, key[at])) !== this.textOf(before)),
    );
    if (row.job.stored && movesRow) row.refuse(names[0]!);
  }

  private outcomeOf(key: Key, record: object | null): Outcome {
    const { relation, far } = this;
    return (trial) => {
      setAt(trial, pathOf(relation), record);
      for (const [at, column] of relation.joinColumns.entries()) {
        if (!this.hasProperty(column)) continue;
        // The row's own spelling, as a rule may compare with ===.
        const part: unknown = record ? far[at]!.getEntityValue(record) : key[at];
        const isBlank = part === null || part === undefined;
        setAt(
          trial,
          column.propertyPath.split('.'),
          isBlank ? part : fromDatabase(column, toDatabase(far[at]!, part)),
        );
      }
    };
  }

  /** A part is `undefined` where memory does not show it. */
  private storedKey(): unknown[] {
    const { outline, stored } = this.row.job;
    return this.relation.joinColumns.map((column, at) => {
      const held = stored && storedIn(stored, outline.shape, outline.shape.fieldOf(column));
      return held === undefined || held === null
        ? held
        : fromDatabase(this.far[at]!, toDatabase(column, held));
    });
  }

  private textOf(key: Key): string {
    return key
      .map((part, at) =>
        part === null || part === undefined ? String(part) : textOfKey([part], [this.far[at]!]),
      )
      .join();
  }

  private hasProperty({ isVirtual, propertyPath }: Column): boolean {
    return !isVirtual && !this.row.job.outline.shape.relations.has(propertyPath);
  }
}
