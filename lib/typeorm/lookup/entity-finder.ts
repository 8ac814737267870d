import type { LookupOptions, Search } from '../../conditions/lookup.js';
import type { EntityManager, SelectQueryBuilder } from '../../conditions/typeorm.types.js';
import { classOf } from '../../support/classes.js';
import { isObject } from '../../support/maybe-promise.js';
import { quote, suggest } from '../../support/messages.js';
import type { Entities } from '../entities/entities.js';
import type { Entity } from '../entities/entity.js';
import { onPrimary, type QueryRunner } from '../entities/primary.js';
import { Shape } from '../entities/shape.js';
import { Sql } from '../sql/sql.js';
import { isUnstorable, Key } from './key.js';
import type { ParentLink } from './parent-link.js';

/** Loads one entity's record by its key, in one query. */
export class EntityFinder {
  readonly key: Key;
  private readonly findOptions: Pick<LookupOptions, 'relations' | 'withDeleted'> & { cache: false };
  private statement: { shape: string; text: string } | undefined;
  private readonly pins: boolean;
  private readonly family: readonly Entity[];

  constructor(
    readonly entity: Entity,
    { key, relations, withDeleted, dataSource }: LookupOptions,
    private readonly link: ParentLink | undefined,
    private readonly entities: Entities,
  ) {
    this.key = new Key(entity, key);
    this.pins = dataSource !== undefined;
    this.family = entities.family(entity);
    // A policy must see the record as it is now, even where TypeORM caches every query.
    this.findOptions = { relations, withDeleted, cache: false };
    if (relations) assertRelations(relations, Shape.of(entity.metadata, entity.source), '');
  }

  through(manager: EntityManager): Search {
    return {
      parse: this.key.parse,
      find: (value, parent) => this.find(value, parent, manager),
      adopt: (record) => this.adopt(record),
    };
  }

  private find(
    value: unknown,
    parent: object | undefined,
    manager: EntityManager,
  ): Promise<object | null> {
    const origin = parent && this.entities.originOf(parent);
    if (origin && origin.source !== this.entity.source) {
      throw new Error(
        `${this.entity.metadata.name} and its parent ${origin.metadata.name} are in different data sources. Set parent: false, and check the link in a policy.`,
      );
    }
    return onPrimary(manager, (runner) => this.select(value, parent, runner));
  }

  private async select(
    value: unknown,
    parent: object | undefined,
    runner: QueryRunner,
  ): Promise<object | null> {
    const { metadata, source } = this.entity;
    const sql = new Sql(source, true);
    const table = sql.name(metadata.name);
    let condition = this.key.condition(sql, table, value);
    if (parent) condition += ` AND ${this.link!.condition(sql, table, parent)}`;

    // findOne() would spend a second query on its limit once a relation is joined.
    const builder = source
      .createQueryBuilder<object>(metadata.target, metadata.name, runner)
      .setFindOptions(this.findOptions)
      .where(condition, sql.parameters);
    if (metadata.hasMultiplePrimaryKeys || !this.key.field.column!.isPrimary) {
      // The key may not be unique, and every database must pick the same row.
      for (const { propertyPath } of metadata.primaryColumns)
        builder.addOrderBy(`${metadata.name}.${propertyPath}`);
      if (!builder.expressionMap.joinAttributes.some(({ isMany }) => isMany)) builder.limit(1);
    }

    this.reuseStatement(builder, condition);

    let record;
    try {
      record = await builder.getOne();
    } catch (error) {
      if (isUnstorable(error, value)) return null;
      throw error;
    }
    if (!record) return null;
    this.key.restore(record, value);
    const type = classOf(record);
    const entity = this.family.find(({ model }) => model === type) ?? this.entity;
    this.entities.remember(record, entity);
    if (this.pins) this.entities.pin(record, entity);
    return record;
  }

  /** Writing the SQL is most of a builder's work, and only the parameters differ between calls. */
  private reuseStatement(builder: SelectQueryBuilder<object>, condition: string): void {
    let shape = condition;
    for (const { metadata } of builder.expressionMap.aliases) {
      // A virtual column's SQL comes from a function, which may say something else each time.
      if (metadata.columns.some(({ isVirtualProperty }) => isVirtualProperty)) return;
      shape += metadata.tablePath;
    }
    if (this.statement?.shape !== shape) this.statement = { shape, text: builder.getQuery() };
    const { text } = this.statement;
    builder.getQuery = (): string => text;
  }

  private adopt(record: unknown): void {
    const isSchema = typeof this.entity.model !== 'function';
    if (isSchema && isObject(record)) this.entities.remember(record, this.entity);
  }
}

function assertRelations(relations: object, shape: Shape, prefix: string): void {
  for (const [name, nested] of Object.entries(relations)) {
    const path = prefix + name;
    const relation = shape.relations.get(path);
    if (!relation && !shape.embeddeds.has(path)) {
      throw new Error(
        `${quote(path)} is no relation of ${shape.metadata.name}.${suggest(path, shape.relations.keys()) || ' Remove it from relations.'}`,
      );
    }
    if (isObject(nested))
      assertRelations(
        nested,
        relation ? shape.across(relation) : shape,
        relation ? '' : `${path}.`,
      );
  }
}
