import { quote, quoteAll } from '../context/messages.js';
import { type Entities, type Entity, type Model, nameOf } from '../query/entities.js';
import type { BindingOptions } from './binding-options.js';

/** `blogPost`, `blog_post` and `BlogPost` are one name. */
export function isSameName(a: string, b: string): boolean {
  return simplify(a) === simplify(b);
}

function simplify(name: string): string {
  return name.replace(/[-_]/g, '').toLowerCase();
}

/** The entity that a parameter is named after, if any. */
export function modelNamed(entities: Entities, param: string): Model | undefined {
  const models = entities.all().map(({ model }) => model);
  const [model, another] = new Set(models.filter((one) => isSameName(nameOf(one), param)));
  if (!another) return model;
  throw new Error(
    `several entities are named like ${quote(param)}. Choose one with the option entity, or with bindings.model().`,
  );
}

/** A model's entity in the given data source, or in the only one that has it. */
export function entityOf(
  entities: Entities,
  model: Model,
  dataSource: BindingOptions['dataSource'],
): Entity {
  const all = entities.of(model);
  const name = nameOf(model);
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

/** A parent's entity, in its child's data source if that has it. */
export function entityBeside(entities: Entities, model: Model, child: Entity): Entity {
  const beside = entities.of(model).find(({ source }) => source === child.source);
  return beside ?? entityOf(entities, model, undefined);
}
