import type { ExecutionContext } from '@nestjs/common';
import type { Lookup, LookupKey, LookupOptions, Search, Target } from '../../conditions/lookup.js';
import { isSubmodel, type Model, nameOf } from '../../conditions/model.js';
import { andThen, type MaybePromise } from '../../support/maybe-promise.js';
import { decoratedClasses, decoratedKey } from '../entities/brands.js';
import type { Entities } from '../entities/entities.js';
import type { Entity } from '../entities/entity.js';
import type { Managers } from '../entities/managers.js';
import { EntityFinder } from './entity-finder.js';
import { ParentLink } from './parent-link.js';

/** It fits `recordOf`, `@AuthorizeResource` and a parameter alike, whose options differ. */
export const NAME_THE_ENTITY =
  'If it is a domain class, name its entity in its place, and both in @Policy([…]).';

/** A model, and its entity if a data source has it at startup. */
export interface EntityTarget extends Target {
  readonly entity: Entity | undefined;
}

/** Finds an entity's records in whichever data source a call belongs to. */
export class EntityLookup implements Lookup {
  /** Absent if no data source has the entity at startup. Making it reports wrong options. */
  private readonly known: EntityFinder | undefined;
  private readonly finders = new WeakMap<Entity, EntityFinder>();

  constructor(
    readonly target: EntityTarget,
    readonly options: LookupOptions,
    private readonly parent: EntityTarget | undefined,
    private readonly entities: Entities,
    private readonly managers: Managers,
  ) {
    this.known = target.entity && this.make(target.entity, parent?.entity);
  }

  get key(): LookupKey | undefined {
    if (!this.known) return undefined;
    const { kind, transforms, column } = this.known.key.field;
    return { name: column!.propertyPath, kind, members: column!.enum?.map(String), transforms };
  }

  primaryKey(): string[] {
    const { model, entity } = this.target;
    if (entity) return entity.metadata.primaryColumns.map(({ propertyPath }) => propertyPath);
    const declared = decoratedKey(model);
    // A schema shows its columns only to a data source.
    return declared.length > 0 ? declared : ['id'];
  }

  models(): Model[] {
    const { model, entity } = this.target;
    if (entity) return this.entities.family(entity).map((one) => one.model);
    return [model, ...decoratedClasses().filter((one) => isSubmodel(one, model))];
  }

  search(context: ExecutionContext): MaybePromise<Search> {
    const { known, managers, target } = this;
    if (!managers.isPerCall || this.options.dataSource !== undefined)
      return known!.through(known!.entity.source.manager);
    return andThen(managers.locate(target.model, { context }), (place) => {
      if (place && nameOf(place.entity.model) === nameOf(target.model))
        return (this.finders.get(place.entity) ?? this.make(place.entity)).through(place.manager);
      throw new Error(
        `${nameOf(target.model)} is no entity of the data source that getManager gave. ${NAME_THE_ENTITY} Otherwise add it there, or find the record with bindings.bind().`,
      );
    });
  }

  private make(entity: Entity, knownParent?: Entity): EntityFinder {
    const { parent, options, entities } = this;
    const owner = parent && (knownParent ?? entities.nearestIn(entity.source, parent.model));
    if (parent && !owner) {
      throw new Error(
        `the data source of ${nameOf(entity.model)} lacks its parent ${nameOf(parent.model)}. Set parent: false, and check the link in a policy.`,
      );
    }
    const link = owner && new ParentLink(entity, owner, options);
    const finder = new EntityFinder(entity, options, link, entities);
    this.finders.set(entity, finder);
    return finder;
  }
}
