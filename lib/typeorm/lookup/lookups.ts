import type { Lookup, LookupOptions, Lookups } from '../../conditions/lookup.js';
import { canonical, type Model, nameOf } from '../../conditions/model.js';
import type { DataSource } from '../../conditions/typeorm.types.js';
import { isSameName, quote, quoteAll } from '../../support/messages.js';
import { decoratedClasses, isTypeOrm } from '../entities/brands.js';
import type { Entities } from '../entities/entities.js';
import type { Entity } from '../entities/entity.js';
import type { Managers } from '../entities/managers.js';
import { EntityLookup, type EntityTarget, NAME_THE_ENTITY } from './entity-lookup.js';
import { areLinked } from './parent-link.js';
import { isPathFrom, relationsAlong } from './relation-path.js';

/** Chooses the entity that a binding looks up. */
export class EntityLookups implements Lookups {
  /** Absent until there is one, which spares every other check a lookup. */
  private rows: WeakMap<object, Model> | undefined;

  constructor(
    private readonly entities: Entities,
    private readonly managers: Managers,
  ) {}

  get isPerCall(): boolean {
    return this.managers.isPerCall;
  }

  named(param: string): Model | undefined {
    const fits = (one: Model): boolean => isSameName(nameOf(one), param);
    const provided = this.entities
      .all()
      .map(({ model }) => model)
      .filter(fits);
    // A tenant's data source may not exist yet, and an unbound parent would leave its child unscoped.
    const isOpen = provided.length === 0 && this.isPerCall;
    const [model, another] = new Set(isOpen ? decoratedClasses().filter(fits) : provided);
    if (!another) return model;
    throw new Error(
      `several entities are named like ${quote(param)}. Choose one with the option entity, or with bindings.model().`,
    );
  }

  /** With `getManager`, any entity of the model serves to check the options. */
  targetOf(model: Model, { dataSource }: LookupOptions): EntityTarget {
    const isLate = this.isPerCall && dataSource === undefined;
    const entity = isLate ? this.entities.of(model)[0] : entityOf(this.entities, model, dataSource);
    return { model: entity?.model ?? canonical(model), entity };
  }

  targetBeside(model: Model, { entity }: EntityTarget): EntityTarget {
    const beside = entity && this.entities.nearestIn(entity.source, model);
    const isExact = beside && nameOf(beside.model) === nameOf(canonical(model));
    return isExact ? { model: beside.model, entity: beside } : this.targetOf(model, {});
  }

  across({ entity }: EntityTarget, relations: readonly string[]): Model | undefined {
    const related = relations
      .map((path) =>
        entity && isPathFrom(entity.metadata, path)
          ? relationsAlong(entity.metadata, path).at(-1)
          : entity?.metadata.findRelationWithPropertyPath(path),
      )
      .find((found) => found !== undefined)?.inverseEntityMetadata;
    return (
      entity && this.entities.in(entity.source).find(({ metadata }) => metadata === related)?.model
    );
  }

  links(
    { entity: child }: EntityTarget,
    { entity: parent }: EntityTarget,
    relation: string | undefined,
  ): boolean {
    // A tenant's database that has both will tell. One that has only one of them has no link.
    if (!child || !parent) return child === parent;
    return areLinked(child, parent, relation);
  }

  isEntity(model: Model): boolean {
    return this.entities.isDeclared(model);
  }

  adopt(row: object, model: Model): Model {
    const known = this.entities.originOf(row)?.model;
    if (!known) (this.rows ??= new WeakMap()).set(row, model);
    return known ?? model;
  }

  adopted(row: object): Model | undefined {
    return this.rows?.get(row);
  }

  lookup(target: EntityTarget, options: LookupOptions, parent: EntityTarget | undefined): Lookup {
    return new EntityLookup(target, options, parent, this.entities, this.managers);
  }
}

/** A model's entity in the given data source, or in the only one that has it. */
function entityOf(
  entities: Entities,
  model: Model,
  dataSource: LookupOptions['dataSource'],
): Entity {
  const all = entities.of(model);
  const name = nameOf(model);
  const given =
    isTypeOrm(dataSource, 'DataSource') && entities.nearestIn(dataSource as DataSource, model);
  if (given && nameOf(given.model) === nameOf(canonical(model))) return given;
  if (all.length === 0) {
    throw new Error(
      `${name} is no entity of a connected TypeORM data source. Add it to the entities of TypeOrmModule, ` +
        `or find the record with bindings.bind(). ${NAME_THE_ENTITY}`,
    );
  }
  const [entity, another] = all.filter(
    ({ source, sourceName }) =>
      dataSource === undefined || dataSource === source || dataSource === sourceName,
  );
  if (entity && !another) return entity;
  const problem = entity
    ? 'is in several data sources'
    : `is not in the data source ${typeof dataSource === 'string' ? quote(dataSource) : 'given'}`;
  const sources = quoteAll(all.map(({ sourceName }) => sourceName));
  throw new Error(`${name} ${problem}. Set the option dataSource to one of ${sources}.`);
}
