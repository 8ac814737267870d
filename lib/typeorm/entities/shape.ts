import type { Field, Link } from '../../conditions/field.js';
import type { DataSource, EntityMetadata } from '../../conditions/typeorm.types.js';
import { pathOf } from '../origin/provenance.js';
import { hasUnwatchedPast } from '../origin/watched.js';
import { type Column, dialectOf, kindOfColumn, type Relation, typeOf } from './columns.js';
import { faithfulness } from './time-zones.js';

declare module '../../conditions/field.js' {
  interface Field {
    /** Absent for a plain row. */
    readonly column: Column | undefined;
    /** What the class puts into a column that is not selected by default. */
    readonly mask: unknown;
    readonly transforms: boolean;
    /** The relations whose foreign key this is part of. */
    readonly relations: readonly Relation[];
    /** Whether it is a foreign key into its own table. */
    readonly leadsBack: boolean;
    /** Whether a value loads as it is stored, where the driver's settings may shift it. */
    readonly isFaithful: ((value: unknown) => boolean) | undefined;
  }

  interface Link {
    readonly relation: Relation;
    readonly to: Shape;
    /** The foreign key, if the relation's own entity holds it. */
    readonly keys: readonly Field[];
    /** Whether the class gives the relation the initial value `null`. */
    readonly startsNull: boolean;
    /** Whether `save` writes NULL for an added record: the way back is lazy, beside a column. */
    readonly losesRecords: boolean;
    /** Where a record keeps its relatives. */
    readonly path: readonly string[];
    /** The other end's columns that say which row a record is. */
    readonly identity: readonly Field[];
  }
}

/** The properties that a condition may name on one entity, by their dotted paths. */
export class Shape {
  private static readonly shapes = new WeakMap<EntityMetadata, Shape>();

  readonly fields = new Map<string, Field>();
  // Annotated, or the declaration would import TypeORM, which an app may lack.
  readonly relations: Map<string, Relation> = new Map();
  readonly embeddeds = new Set<string>();
  /** The primary key. */
  readonly key: readonly Field[];
  /** Whether a record without a provenance may still have been loaded or saved. */
  readonly hasUnwatchedPast: boolean;
  private readonly links = new Map<Relation, Link>();

  private unloaded: object | undefined;

  private constructor(
    readonly metadata: EntityMetadata,
    readonly source: DataSource,
  ) {
    for (const column of metadata.columns) {
      const kind = column.isVirtualProperty ? 'other' : kindOfColumn(column, source);
      const relations = metadata.relationsWithJoinColumns.filter(({ joinColumns }) =>
        joinColumns.some(({ databaseName }) => databaseName === column.databaseName),
      );
      this.fields.set(column.propertyPath, {
        name: ((column.isVirtual && relations[0]) || column).propertyPath,
        path: column.propertyPath.split('.'),
        column,
        kind,
        type: typeOf(column, source),
        dialect: dialectOf(source),
        precision: column.precision ?? undefined,
        collation: column.collation,
        mask: column.isSelect ? undefined : column.getEntityValue(this.blank()),
        transforms: Boolean(column.transformer),
        relations,
        leadsBack: relations.some(
          (one) => one.inverseEntityMetadata.tablePath === metadata.tablePath,
        ),
        isFaithful: faithfulness(column, kind, source),
      });
    }
    this.key = metadata.primaryColumns.map((column) => this.fieldOf(column));
    this.hasUnwatchedPast = hasUnwatchedPast(source);
    for (const relation of metadata.relations) this.relations.set(relation.propertyPath, relation);
    for (const { propertyPath } of metadata.allEmbeddeds) this.embeddeds.add(propertyPath);
  }

  static of(metadata: EntityMetadata, source: DataSource): Shape {
    let shape = Shape.shapes.get(metadata);
    if (!shape) Shape.shapes.set(metadata, (shape = new Shape(metadata, source)));
    return shape;
  }

  fieldOf(column: Column): Field {
    return this.fields.get(column.propertyPath)!;
  }

  across(relation: Relation): Shape {
    return Shape.of(relation.inverseEntityMetadata, this.source);
  }

  linkOf(relation: Relation): Link {
    let link = this.links.get(relation);
    if (!link) {
      const to = this.across(relation);
      const { deleteDateColumn } = to.metadata;
      const keys = relation.isWithJoinColumn ? relation.joinColumns : [];
      const back =
        relation.isOwning || relation.isManyToMany ? undefined : relation.inverseRelation;
      link = {
        relation,
        to,
        keys: keys.map((column) => this.fieldOf(column)),
        deletedAt: deleteDateColumn && to.fieldOf(deleteDateColumn),
        hidesLinks: relation.isManyToMany && deleteDateColumn !== undefined,
        startsNull: !relation.isLazy && relation.getEntityValue(this.blank()) === null,
        losesRecords: back?.isLazy === true && back.joinColumns.some(({ isVirtual }) => !isVirtual),
        path: pathOf(relation),
        identity: [...to.key, ...keys.map((key) => to.fieldOf(key.referencedColumn!))],
      };
      this.links.set(relation, link);
    }
    return link;
  }

  /** A record as it is before TypeORM loads anything into it. */
  blank(): object {
    return (this.unloaded ??= this.metadata.create(undefined, {
      fromDeserializer: true,
    }) as object);
  }

  names(): string[] {
    return [...this.fields.keys(), ...this.relations.keys(), ...this.embeddeds];
  }
}

export function plainField(name: string): Field {
  return {
    name,
    path: [name],
    column: undefined,
    kind: 'plain',
    type: '',
    dialect: 'other',
    precision: undefined,
    collation: undefined,
    mask: undefined,
    transforms: false,
    relations: [],
    leadsBack: false,
    isFaithful: undefined,
  };
}

/** MariaDB finds that every word equals 0, and reads a number as an enum's position. */
export function needsText({ kind }: Field): boolean {
  return kind === 'text' || kind === 'enum' || kind === 'uuid';
}
