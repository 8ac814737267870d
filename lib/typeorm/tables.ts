import type { Field, Link } from '../conditions/field.js';
import type { Model } from '../conditions/model.js';
import type { Predicate } from '../conditions/predicate.js';
import type { Notes, Site, StoredTable, Table, Unsettled } from '../conditions/store.js';
import type { EntityManager } from '../conditions/typeorm.types.js';
import type { Entities } from './entities/entities.js';
import type { Entity } from './entities/entity.js';
import { Shape } from './entities/shape.js';
import { judge, judgePlain } from './memory/judge.js';
import { parse } from './parse/parse.js';
import { byClass } from './sql/by-class.js';

/** The rows of a model that no data source has. */
export const PLAIN: Table = {
  key: [],
  parse: (conditions, notes) => parse(conditions, undefined, undefined, notes),
  judge: judgePlain,
};

/** An entity, as the gate sees it. */
export class EntityTable implements StoredTable {
  private static readonly known = new WeakMap<Entity, EntityTable>();
  readonly model: Model;
  readonly key: readonly Field[];
  /** For a check that names no manager. */
  readonly site: Site = { tables: [this], manager: undefined };
  private readonly shape: Shape;

  private constructor(
    readonly entity: Entity,
    private readonly entities: Entities,
  ) {
    this.model = entity.model;
    this.shape = Shape.of(entity.metadata, entity.source);
    this.key = this.shape.key;
  }

  static of(entity: Entity, entities: Entities): EntityTable {
    let table = EntityTable.known.get(entity);
    if (!table) EntityTable.known.set(entity, (table = new EntityTable(entity, entities)));
    return table;
  }

  parse(conditions: unknown, notes: Notes): Predicate {
    return parse(conditions, this.shape, undefined, notes);
  }

  across({ to }: Link): EntityTable {
    const entity = this.entities.in(to.source).find(({ metadata }) => metadata === to.metadata)!;
    return EntityTable.of(entity, this.entities);
  }

  judge(predicate: Predicate, record: object, manager: object | undefined): boolean | Unsettled {
    return judge(this.entity, this.shape, predicate, record, manager as EntityManager | undefined);
  }

  family(): EntityTable[] {
    return this.entities.family(this.entity).map((one) => EntityTable.of(one, this.entities));
  }

  byClass(predicates: readonly Predicate[]): Predicate {
    return byClass(this.entities.family(this.entity).map((one, at) => [one, predicates[at]!]));
  }

  adopt(record: object): void {
    this.entities.remember(record, this.entity);
  }
}
