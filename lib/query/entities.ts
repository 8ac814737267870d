import type { ModulesContainer } from '@nestjs/core';
import { isObject } from '../context/maybe-promise.js';
import { type Class, lineageOf, providersOf } from '../context/providers.js';
import { watch } from './provenance.js';
import type { DataSource, EntityMetadata, EntitySchema } from './typeorm.types.js';

/** A TypeORM `EntitySchema`. */
export type Schema<T = unknown> = { readonly options: { name: string } } & Pick<
  EntitySchema<T>,
  '@instanceof'
>;

/** What a policy is for: a class or an `EntitySchema`. */
export type Model<T = unknown> = Class<T> | Schema<T>;

/** An entity in one data source. */
export interface Entity {
  readonly model: Model;
  readonly metadata: EntityMetadata;
  readonly source: DataSource;
  readonly sourceName: string;
}

const SCHEMA = Symbol.for('EntitySchema');

/** Recognises TypeORM's objects as TypeORM does, without loading it. */
export function isTypeOrm(value: unknown, name: string): boolean {
  return isObject(value) && value['@instanceof'] === Symbol.for(name);
}

export function isModel(value: unknown): value is Model {
  return typeof value === 'function' || (isObject(value) && value['@instanceof'] === SCHEMA);
}

/** A schema that has a class stands for that class. */
export function canonical(model: Model): Model {
  return typeof model === 'function' ? model : ((model as EntitySchema).options.target ?? model);
}

export function nameOf(model: Model): string {
  return typeof model === 'function' ? model.name : model.options.name;
}

/** The entities of every data source that the app provides. */
export class Entities {
  private index: Map<Model | string, Entity[]> | undefined;
  private nearests = new WeakMap<Model, readonly Entity[]>();
  private readonly origins = new WeakMap<object, Entity>();

  constructor(private readonly modules: ModulesContainer) {}

  all(): Entity[] {
    return [...this.byModel().values()].flat();
  }

  /** The entity of exactly this model, once for each data source that has it. */
  of(model: Model): readonly Entity[] {
    const index = this.byModel();
    const key = canonical(model);
    return index.get(key) ?? (typeof key === 'function' ? [] : (index.get(nameOf(key)) ?? []));
  }

  /** The entity of a model, or of its nearest ancestor that is one. */
  nearest(model: Model): readonly Entity[] {
    let found = this.nearests.get(model);
    if (!found) {
      const lineage = typeof model === 'function' ? lineageOf(model) : [];
      found = this.of(lineage.find((type) => this.of(type).length > 0) ?? model);
      this.nearests.set(model, found);
    }
    return found;
  }

  /** An entity and the entities that share its table by inheriting from it. */
  family(entity: Entity): Entity[] {
    // TypeORM lists the subclasses that have a table of their own here too.
    const { childEntityMetadatas, tablePath } = entity.metadata;
    const children = childEntityMetadatas.filter(
      (child) => child.tableType === 'entity-child' && child.tablePath === tablePath,
    );
    if (children.length === 0) return [entity];
    return [entity, ...this.all().filter(({ metadata }) => children.includes(metadata))];
  }

  /** Notes where a record is from, if its class cannot tell. */
  remember(record: object, entity: Entity): void {
    if (typeof entity.model !== 'function' || this.of(entity.model).length > 1) {
      this.origins.set(record, entity);
    }
  }

  originOf(record: object): Entity | undefined {
    return this.origins.get(record);
  }

  /** Forgets what was read while data sources may still have been connecting. */
  refresh(): void {
    this.index = undefined;
    this.nearests = new WeakMap();
  }

  private byModel(): Map<Model | string, Entity[]> {
    if (this.index) return this.index;
    const index = new Map<Model | string, Entity[]>();
    for (const [source, sourceName] of this.sources()) {
      watch(source);
      const schemas = Object.values<unknown>(source.options.entities ?? []).filter(isModel);
      for (const metadata of source.entityMetadatas.filter(({ isJunction }) => !isJunction)) {
        // A schema that a file pattern loaded is known by its name only.
        const { target } = metadata;
        const key = schemas.find((schema) => nameOf(schema) === target) ?? target;
        const model = typeof key === 'string' ? namedSchema(key) : key;
        index.set(key, [...(index.get(key) ?? []), { model, metadata, source, sourceName }]);
      }
    }
    return (this.index = index);
  }

  private sources(): Map<DataSource, string> {
    const sources = new Map<DataSource, string>();
    for (const { instance, token, isAlias } of providersOf(this.modules)) {
      const source = instance as DataSource;
      if (isAlias || !isTypeOrm(source, 'DataSource') || sources.has(source)) continue;
      // @nestjs/typeorm provides a source as `${name}DataSource`, the default one as the class.
      sources.set(source, typeof token === 'string' ? token.replace(/DataSource$/, '') : 'default');
    }
    return sources;
  }
}

function namedSchema(name: string): Schema {
  return { '@instanceof': SCHEMA, options: { name } };
}
