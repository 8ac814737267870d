import type { ExecutionContext } from '@nestjs/common';
import { andThen, type MaybePromise } from '../context/maybe-promise.js';
import { type Entities, type Entity, type Model, nameOf } from '../query/entities.js';
import type { Managers, Place } from '../query/managers.js';
import type { BindingOptions } from './binding-options.js';
import { EntityFinder } from './entity-finder.js';
import { ParentLink } from './parent-link.js';

/** A model, and its entity if a data source has it at startup. */
export interface Target {
  readonly model: Model;
  readonly entity: Entity | undefined;
}

/** The finder for one call, and the manager that it is to use. */
export interface Search {
  readonly finder: EntityFinder;
  readonly manager: Place['manager'];
}

/** Finds an entity's records in whichever data source a call belongs to. */
export class EntityLookup {
  /** Absent if no data source has the entity at startup. Making it reports wrong options. */
  readonly known: EntityFinder | undefined;
  private readonly finders = new WeakMap<Entity, EntityFinder>();

  constructor(
    readonly target: Target,
    readonly options: BindingOptions,
    private readonly parent: Target | undefined,
    private readonly entities: Entities,
    private readonly managers: Managers,
  ) {
    this.known = target.entity && this.make(target.entity, parent?.entity);
  }

  search(context: ExecutionContext): MaybePromise<Search> {
    const { known, managers, target } = this;
    if (!managers.isPerCall || this.options.dataSource !== undefined)
      return { finder: known!, manager: known!.entity.source.manager };
    return andThen(managers.locate(target.model, { context }), (place) => {
      if (place && nameOf(place.entity.model) === nameOf(target.model))
        return {
          finder: this.finders.get(place.entity) ?? this.make(place.entity),
          manager: place.manager,
        };
      throw new Error(
        `${nameOf(target.model)} is no entity of the data source that getManager gave. Add it there, or find the record with bindings.bind().`,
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
    const link = owner && new ParentLink(entity, owner, options.relation);
    const finder = new EntityFinder(entity, options, link, entities);
    this.finders.set(entity, finder);
    return finder;
  }
}
