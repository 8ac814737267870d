import {
  type Column,
  type Dialect,
  dialectOf,
  type Kind,
  kindOfColumn,
  type Relation,
  typeOf,
} from './columns.js';
import type { DataSource, EntityMetadata } from './typeorm.types.js';

/** A column, with what its values' comparison depends on worked out once. */
export interface Field {
  readonly path: readonly string[];
  /** Absent for a plain row, which no data source knows. */
  readonly column: Column | undefined;
  readonly kind: Kind | 'plain';
  readonly type: string;
  readonly dialect: Dialect;
  /** The column is not selected by default, and the class gives it a value all the same. */
  readonly masked: boolean;
  readonly transforms: boolean;
  /** The relation whose foreign key this is. */
  readonly relation: Relation | undefined;
}

/** A relation, with both of its ends. */
export interface Link {
  readonly relation: Relation;
  readonly to: Shape;
  /** The foreign key, if the relation's own entity holds it. */
  readonly keys: readonly Field[];
  /** The other end's soft-deletion column. */
  readonly deletedAt: Field | undefined;
}

/** The properties that a condition may name on one entity, by their dotted paths. */
export class Shape {
  private static readonly shapes = new WeakMap<EntityMetadata, Shape>();

  readonly fields = new Map<string, Field>();
  // Annotated, or the declaration would import TypeORM, which an app may lack.
  readonly relations: Map<string, Relation> = new Map();
  readonly embeddeds = new Set<string>();
  private readonly links = new Map<Relation, Link>();

  private constructor(
    readonly metadata: EntityMetadata,
    readonly source: DataSource,
  ) {
    const hasHidden = metadata.columns.some(({ isSelect }) => !isSelect);
    const blank = hasHidden
      ? (metadata.create(undefined, { fromDeserializer: true }) as object)
      : {};
    for (const column of metadata.columns) {
      this.fields.set(column.propertyPath, {
        path: column.propertyPath.split('.'),
        column,
        kind: column.isVirtualProperty ? 'other' : kindOfColumn(column, source),
        type: typeOf(column, source),
        dialect: dialectOf(source),
        masked: !column.isSelect && column.getEntityValue(blank) !== undefined,
        transforms: Boolean(column.transformer),
        relation: column.relationMetadata,
      });
    }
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
      link = {
        relation,
        to,
        keys: keys.map((column) => this.fieldOf(column)),
        deletedAt: deleteDateColumn && to.fieldOf(deleteDateColumn),
      };
      this.links.set(relation, link);
    }
    return link;
  }

  names(): string[] {
    return [...this.fields.keys(), ...this.relations.keys(), ...this.embeddeds];
  }
}

export function plainField(name: string): Field {
  return {
    path: [name],
    column: undefined,
    kind: 'plain',
    type: '',
    dialect: 'other',
    masked: false,
    transforms: false,
    relation: undefined,
  };
}

/** MariaDB finds that every word equals 0, and reads a number as an enum's position. */
export function needsText({ kind }: Field): boolean {
  return kind === 'text' || kind === 'enum' || kind === 'uuid';
}
