import type { Outline, Property } from '../../conditions/outline.js';
import type { EntityMetadata } from '../../conditions/typeorm.types.js';
import { define, gettersOf } from '../../support/data.js';
import type { Column, Relation } from '../entities/columns.js';
import type { Entities } from '../entities/entities.js';
import type { Entity } from '../entities/entity.js';
import { Shape } from '../entities/shape.js';
import { shareLock } from '../origin/locks.js';
import { filledIn, originOf, pathOf, setOrigin } from '../origin/provenance.js';
import { EntityTable } from '../tables.js';
import { asLoaded, type Cloner } from './as-loaded.js';

/** An entity, as field rules see it. */
export class EntityOutline implements Outline, Cloner {
  private static readonly known = new WeakMap<Entity, EntityOutline>();
  readonly table: EntityTable;
  readonly shape: Shape;
  readonly properties = new Map<string, Property>();
  readonly getters: ReadonlyMap<string, PropertyDescriptor>;

  private readonly others = new Map<EntityMetadata, EntityOutline>();

  private constructor(
    readonly entity: Entity,
    private readonly entities: Entities,
  ) {
    const { metadata, source, model } = entity;
    const { properties } = this;
    this.table = EntityTable.of(entity, entities);
    this.shape = Shape.of(metadata, source);
    this.getters = gettersOf(typeof model === 'function' ? (model.prototype as object) : null);

    for (const column of metadata.nonVirtualColumns)
      properties.set(column.propertyPath, {
        is: 'column',
        names: namesOf(metadata, [column]),
        key: keyOf(column),
      });
    for (const { propertyPath } of metadata.allEmbeddeds)
      properties.set(propertyPath, { is: 'holder', names: [propertyPath] });
    for (const relation of metadata.relations) this.addRelation(relation);
  }

  static of(entity: Entity, entities: Entities): EntityOutline {
    let outline = EntityOutline.known.get(entity);
    if (!outline) EntityOutline.known.set(entity, (outline = new EntityOutline(entity, entities)));
    return outline;
  }

  /** The outline of another entity of the same data source. */
  beside(metadata: EntityMetadata): EntityOutline {
    let other = this.others.get(metadata);
    if (!other)
      this.others.set(metadata, (other = EntityOutline.of(this.entityOf(metadata), this.entities)));
    return other;
  }

  /** Itself, and then the subclasses that share its table. */
  family(): EntityOutline[] {
    return this.entities.family(this.entity).map((one) => EntityOutline.of(one, this.entities));
  }

  declares(name: string): boolean {
    return name in (this.entity.metadata.create() as object);
  }

  asLoaded(record: object, known: Map<object, object | undefined>): object | undefined {
    return asLoaded(this, record, known);
  }

  isUntouched(record: object): boolean {
    const origin = originOf(record);
    return !origin?.load || origin.surelyHolds(record);
  }

  isWritten(record: object): boolean {
    const origin = originOf(record);
    const [key] = this.entity.metadata.primaryColumns;
    // `remove` takes the key away.
    const isRemoved =
      key &&
      origin?.before(key.propertyPath) !== undefined &&
      key.getEntityValue(record) === undefined;
    return origin !== undefined && (!origin.load || isRemoved === true);
  }

  keyAlone(record: object): object | undefined {
    const { metadata } = this.entity;
    if (metadata.primaryColumns.length === 0 || !metadata.hasId(record)) return undefined;
    const bare = this.create();
    for (const key of Object.keys(bare)) Reflect.deleteProperty(bare, key);
    for (const column of metadata.primaryColumns)
      column.setEntityValue(bare, column.getEntityValue(record));
    return bare;
  }

  /** A new record, which tells its model even without a class. */
  create(): object {
    const record = this.entity.metadata.create() as object;
    this.entities.remember(record, this.entity);
    return record;
  }

  /** A copy that a check believes as far as it does the record. */
  clone(record: object): object {
    const clone = this.create();
    const prototype = Object.getPrototypeOf(record) as object;
    if (Object.prototype.isPrototypeOf.call(Object.getPrototypeOf(clone), prototype))
      Object.setPrototypeOf(clone, prototype);
    for (const key of Object.keys(clone)) Reflect.deleteProperty(clone, key);
    for (const [key, value] of Object.entries(record)) define(clone, key, value);
    for (const name of this.getters.keys()) {
      const property = this.properties.get(name);
      if (property && !property.cache) define(clone, name, Reflect.get(record, name));
    }
    const [origin, filled, pin] = [
      originOf(record),
      filledIn.get(record),
      this.entities.pinOf(record),
    ];
    if (origin) setOrigin(clone, origin);
    if (filled) filledIn.set(clone, filled);
    shareLock(clone, record);
    if (pin) this.entities.pin(clone, pin);
    return clone;
  }

  private entityOf(metadata: EntityMetadata): Entity {
    return this.entities.in(this.entity.source).find((one) => one.metadata === metadata)!;
  }

  private addRelation(relation: Relation): void {
    const { metadata } = this.entity;
    const { properties } = this;
    const { propertyPath, isLazy } = relation;
    const keys = relation.isWithJoinColumn ? relation.joinColumns : [];
    const ids = metadata.relationIds
      .filter((one) => one.relation === relation)
      .map(({ propertyName }) => propertyName);
    const names = [...new Set([propertyPath, ...namesOf(metadata, keys, relation), ...ids])];
    const target = this.entityOf(relation.inverseEntityMetadata).model;
    const isHeld = relation.isOneToMany || relation.isOneToOneNotOwner;
    const inverse = isHeld ? relation.inverseRelation!.propertyPath : undefined;
    const cache = isLazy ? pathOf(relation).join('.') : undefined;
    const isKey = keys.length > 0 && keys.every(({ isPrimary }) => isPrimary);
    properties.set(propertyPath, {
      is: 'relation',
      names,
      target,
      inverse,
      cache,
      key: isKey ? 'given' : undefined,
    });

    const lazy = isLazy
      ? ['__', '__has_', '__promise_'].map((prefix) => pathOf(relation, prefix).join('.'))
      : [];
    // A client that sends `roleId` means `role`, even where the entity has no such property.
    const hidden = keys
      .filter(({ isVirtual }) => isVirtual)
      .map(({ databaseName }) => databaseName);
    for (const path of [...ids, ...lazy, ...hidden])
      if (!properties.has(path))
        properties.set(path, {
          is: 'echo',
          names: [...names, path],
          ...(lazy.includes(path) && { target, inverse }),
        });
  }
}

/** The properties that show some columns. Of the relations that share one, `only` keeps to itself. */
function namesOf(metadata: EntityMetadata, columns: readonly Column[], only?: Relation): string[] {
  const isOne = ({ databaseName }: Column): boolean =>
    columns.some((one) => one.databaseName === databaseName);
  const relations = only
    ? []
    : metadata.relationsWithJoinColumns.filter(({ joinColumns }) => joinColumns.some(isOne));
  const ids = metadata.relationIds.filter(({ relation }) => relations.includes(relation));
  return [
    ...[...metadata.nonVirtualColumns.filter(isOne), ...relations].map(
      ({ propertyPath }) => propertyPath,
    ),
    ...ids.map(({ propertyName }) => propertyName),
  ];
}

function keyOf(column: Column): Property['key'] {
  if (!column.isPrimary) return undefined;
  return column.isGenerated && column.generationStrategy !== 'uuid' ? 'counted' : 'given';
}
