import { quote, quoteAll } from '../context/messages.js';
import {
  canonical,
  decoratedClasses,
  type Entities,
  type Entity,
  isTypeOrm,
  type Model,
  nameOf,
} from '../query/entities.js';
import type { Managers } from '../query/managers.js';
import type { DataSource } from '../query/typeorm.types.js';
import type { BindingOptions } from './binding-options.js';
import type { Target } from './entity-lookup.js';

/** What there is to choose from. */
export interface Store {
  readonly entities: Entities;
  readonly managers: Managers;
}

/** `blogPost`, `blog_post` and `BlogPost` are one name. */
export function isSameName(a: string, b: string): boolean {
  return simplify(a) === simplify(b);
}

function simplify(name: string): string {
  return name.replace(/[-_]/g, '').toLowerCase();
}

/** The entity that a parameter is named after, if any. */
export function modelNamed({ entities, managers }: Store, param: string): Model | undefined {
  const fits = (one: Model): boolean => isSameName(nameOf(one), param);
  const provided = entities
    .all()
    .map(({ model }) => model)
    .filter(fits);
  // A tenant's data source may not exist yet, and an unbound parent would leave its child unscoped.
  const isOpen = provided.length === 0 && managers.isPerCall;
  const [model, another] = new Set(isOpen ? decoratedClasses().filter(fits) : provided);
  if (!another) return model;
  throw new Error(
    `several entities are named like ${quote(param)}. Choose one with the option entity, or with bindings.model().`,
  );
}

/** What a binding looks up. With `getManager`, any entity of the model serves to check its options. */
export function targetOf(
  { entities, managers }: Store,
  model: Model,
  dataSource: BindingOptions['dataSource'],
): Target {
  const isLate = managers.isPerCall && dataSource === undefined;
  const entity = isLate ? entities.of(model)[0] : entityOf(entities, model, dataSource);
  return { model: entity?.model ?? canonical(model), entity };
}

/** A model's entity in the given data source, or in the only one that has it. */
function entityOf(
  entities: Entities,
  model: Model,
  dataSource: BindingOptions['dataSource'],
): Entity {
  const all = entities.of(model);
  const name = nameOf(model);
  const given =
    isTypeOrm(dataSource, 'DataSource') && entities.nearestIn(dataSource as DataSource, model);
  if (given && nameOf(given.model) === nameOf(canonical(model))) return given;
  if (all.length === 0) {
    throw new Error(
      `${name} is no entity of a connected TypeORM data source. Add it to the entities of TypeOrmModule, ` +
        'name the entity with the option entity, or find the record with bindings.bind().',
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

/** A parent, in its child's data source if that has it. */
export function targetBeside(store: Store, model: Model, child: Target): Target {
  const beside = child.entity && store.entities.nearestIn(child.entity.source, model);
  const isExact = beside && nameOf(beside.model) === nameOf(canonical(model));
  return isExact ? { model: beside.model, entity: beside } : targetOf(store, model, undefined);
}
