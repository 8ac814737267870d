import { isDeepStrictEqual } from 'node:util';
import type { Field, Link } from '../../conditions/field.js';
import type { RelatedPredicate } from '../../conditions/predicate.js';
import { type Relatives, UNSURE } from '../../conditions/subject.js';
import { Undecidable } from '../../conditions/undecidable.js';
import { type Relation, toDatabase } from '../entities/columns.js';
import type { Shape } from '../entities/shape.js';
import {
  isBareKey,
  isKeyed,
  isRecord,
  isSameKey,
  keepsKey,
  mayHideKey,
} from '../origin/identity.js';
import { filledIn, originOf, type Provenance, valueAt } from '../origin/provenance.js';
import { attachedTo, awaitsKey } from './attached.js';
import type { Holder, Pass, Standing } from './holder.js';
import { countOf, relativesOf } from './relatives.js';
import { storedValue } from './stored-value.js';

/** A relation keeps `save` from writing its foreign key. */
const UNWRITTEN = Symbol('unwritten');

/** An entity's record, believed only where TypeORM is known to tell the truth. */
export class Belief implements Holder {
  departs = false;
  changed: Set<Field> | undefined = undefined;

  constructor(
    readonly record: object,
    readonly shape: Shape,
    private known: Standing | undefined,
    readonly origin: Provenance | undefined,
    readonly pass: Pass,
    private readonly parent: Belief | undefined,
  ) {}

  get standing(): Standing {
    const { record, shape } = this;
    return (this.known ??= isKeyed(record, shape) ? 'own' : 'new');
  }

  get exists(): boolean {
    return this.origin !== undefined || this.standing === 'new';
  }

  value(field: Field): unknown {
    const held = this.held(field);
    return held === undefined || held === UNSURE ? held : storedValue(held, field);
  }

  relatives(predicate: RelatedPredicate): Relatives {
    return relativesOf(this, predicate.link!);
  }

  count(property: string): number | undefined {
    return countOf(this, this.shape.linkOf(this.shape.relations.get(property)!));
  }

  held(field: Field): unknown {
    return field.relations.length === 0 ? this.own(field) : this.foreignKey(field);
  }

  sidesWithRow(property: string): boolean {
    return this.pass.readings.pick(this.record, property, 2) === 1;
  }

  depart(field?: Field): void {
    if (field) (this.changed ??= new Set()).add(field);
    this.departs = true;
    this.parent?.depart();
  }

  relative(record: object, shape: Shape, standing: Standing, origin?: Provenance): Belief {
    return new Belief(record, shape, standing, origin, this.pass, this);
  }

  private own(field: Field): unknown {
    const { record, origin } = this;
    const column = field.column!;
    const value = valueAt(record, field.path);
    if (value === undefined) return undefined;
    const { standing } = this;
    if (standing === 'key') return column.isPrimary ? value : undefined;
    // The database computes these, whatever the record says.
    if (column.isVirtualProperty || (column.generatedType && !this.isAsLoaded(field, value)))
      return UNSURE;
    if (standing === 'new') return column.isInsert ? this.changedTo(field, value) : UNSURE;

    const path = column.propertyPath;
    // `save` compares with a record that has the same initial value, and so never writes it.
    const isMask = field.mask !== undefined && isDeepStrictEqual(value, field.mask);
    if (isMask && !origin?.load?.named.has(path)) return UNSURE;
    if (isMask && !origin!.holds(path, value)) return this.either(field, value);
    if (value === null && filledIn.get(record)?.has(path)) return this.either(field, value);
    // A record that has a key may be new all the same.
    if (!origin && !column.isInsert && !column.isPrimary) return this.either(field, value);
    if (!origin && this.mayBeMadeUp(field, value)) return this.either(field, value);
    if (!origin) return this.parent && !column.isPrimary ? this.changedTo(field, value) : value;

    if (!origin.holds(path, value)) {
      const isWritten = standing === 'own' && column.isUpdate;
      return isWritten || !this.sidesWithRow(path) ? this.changedTo(field, value) : UNSURE;
    }
    if (origin.untrue?.has(path)) return UNSURE;
    return origin.hasLoaded(column) ? value : this.either(field, value);
  }

  /** Whether it may be a class's initial value, or `save`'s NULL, from before TypeORM was watched. */
  private mayBeMadeUp({ column, path }: Field, value: unknown): boolean {
    const { shape } = this;
    if (!shape.hasUnwatchedPast || column!.isPrimary) return false;
    // An initial value may differ each time, as a date does.
    return value === null || valueAt(shape.blank(), path) !== undefined;
  }

  private isAsLoaded({ column }: Field, value: unknown): boolean {
    const { origin, record, shape } = this;
    if (origin?.changesIn(record).some((path) => isComputedFrom(shape, path))) return false;
    return origin?.load !== undefined && origin.holds(column!.propertyPath, value);
  }

  /** A value that TypeORM or the class has made up, unless the app has set the very same. */
  private either(field: Field, value: unknown): unknown {
    const isRows = this.standing !== 'own' || this.sidesWithRow(field.column!.propertyPath);
    return isRows ? UNSURE : this.changedTo(field, value);
  }

  private changedTo(field: Field, value: unknown): unknown {
    this.depart(field);
    return value;
  }

  /** A foreign key shows in a property of its own, and in each relation that it is part of. */
  private foreignKey(field: Field): unknown {
    const column = field.column!;
    const isRelation = field.relations.some(({ propertyPath }) => propertyPath === field.name);
    const hasOwn = !column.isVirtual && !(isRelation && isRecord(valueAt(this.record, field.path)));
    const own = hasOwn ? this.own(field) : undefined;
    const isShown = own !== undefined && own !== UNSURE;

    let keys: unknown[] | undefined;
    let isUnsure = own === UNSURE;
    for (const relation of field.relations) {
      const key = this.carriedKey(field, relation, isShown);
      if (key === UNWRITTEN) return UNSURE;
      isUnsure ||= key === UNSURE;
      if (key === undefined || key === UNSURE) continue;
      keys ??= isShown ? [own] : [];
      if (!keys.some((other) => isSameKey(other, key))) keys.push(key);
    }
    if (!keys) return isShown ? own : isUnsure ? UNSURE : undefined;
    if (keys.length === 1) return keys[0];
    // If `authorId` and `author` differ, either may be the one that is saved.
    const key = keys[this.pass.readings.pick(this.record, `${field.name}.key`, keys.length)];
    return this.changedTo(field, key);
  }

  private changesHalfKey({ keys }: Link): boolean {
    const { origin, record } = this;
    if (keys.length < 2 || !origin) return false;
    return (
      keys.some(({ name }) => (origin.before(name) ?? null) !== null) &&
      keys.some(({ name, path }) => !origin.holds(name, valueAt(record, path)))
    );
  }

  private carriedKey(field: Field, relation: Relation, isShown: boolean): unknown {
    const link = this.shape.linkOf(relation);
    const attached = attachedTo(this, link, isShown);
    if (!attached) return undefined;
    if (awaitsKey(this, link, attached)) {
      throw new Undecidable(
        `it reads the key of '${relation.propertyPath}', which holds a record that has none until it is saved. Save the record first, in a transaction.`,
      );
    }
    const { value, isGiven, isWhole } = attached;
    if (value === null && !isGiven) {
      // Half a key loads as null, for which `save` may empty its columns once another has changed.
      if (
        this.changesHalfKey(link) &&
        this.pass.readings.pick(this.record, `${field.name}.lost`, 2) === 1
      )
        return this.changedTo(field, null);
      // A soft-deleted or dangling record loads as null too, while the key still names it.
      return isWhole && !isShown && !mayHideKey(relation) ? null : UNSURE;
    }
    const column = field.column!;
    const { referencedColumn } = relation.joinColumns.find(
      ({ databaseName }) => databaseName === column.databaseName,
    )!;
    const key: unknown = isRecord(value) ? referencedColumn!.getEntityValue(value) : value;
    // Beside a record that lacks the key, `save` ignores a change to the column.
    if (key === undefined && this.changed?.has(field) && this.sidesWithRow(`${field.name}.kept`))
      return UNWRITTEN;
    if (isGiven && !isShown && key !== undefined) this.depart(field);
    // Beside a column of its own that has not changed too, `save` writes NULL for a bare key.
    if (
      isGiven &&
      isBareKey(value, relation, column) &&
      !(
        isShown &&
        this.origin?.holds(column.propertyPath, valueAt(this.record, field.path)) === false
      )
    ) {
      if (this.pass.readings.pick(this.record, `${field.name}.lost`, 2) === 1)
        return this.changedTo(field, null);
    }
    return key === undefined || key === null || column.transformer
      ? key
      : toDatabase(referencedColumn!, key);
  }
}

/** Whether a generated column may read a property's columns. */
function isComputedFrom({ metadata, fields, relations }: Shape, path: string): boolean {
  const sources = relations.get(path)?.joinColumns ?? [fields.get(path)?.column];
  return metadata.columns.some(
    ({ generatedType, asExpression }) =>
      generatedType &&
      sources.some(
        (source) =>
          source &&
          asExpression?.toLowerCase().includes(source.databaseName.toLowerCase()) !== false,
      ),
  );
}

/** The checked record itself. `isNew` says that no row has its key. */
export function believe(record: object, shape: Shape, pass: Pass, isNew: boolean): Belief {
  if (isNew) return new Belief(record, shape, 'new', undefined, pass, undefined);
  const origin = originOf(record);
  // With another key, it is no longer the record that was loaded.
  return origin && keepsKey(record, origin, shape.key)
    ? new Belief(record, shape, 'own', origin, pass, undefined)
    : new Belief(record, shape, undefined, undefined, pass, undefined);
}
