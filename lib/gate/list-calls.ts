import type { Asker } from '../context/ambient.js';
import type { MaybePromise } from '../context/maybe-promise.js';
import { kindOf } from '../context/messages.js';
import { sharedEntity } from '../query/conditions.js';
import { canonical, isModel, isTypeOrm, type Model, nameOf } from '../query/entities.js';
import { findConditions } from '../query/find-conditions.js';
import { parseFilter } from '../query/parse-filter.js';
import { closeBuilder } from '../query/restrict.js';
import type { FindOptionsWhere, SelectQueryBuilder } from '../query/typeorm.types.js';
import type { Evaluator } from './evaluator.js';
import type { Ability } from './gate.js';
import { allowedRows } from './lists.js';

/** What `gate.where` narrows the allowed records by. */
export type Filter<T> = FindOptionsWhere<T> | readonly FindOptionsWhere<T>[] | null;

/** The work of `gate.where`. */
export async function whereAllowed<T>(
  evaluator: Evaluator,
  getAsker: () => MaybePromise<Asker>,
  ability: Ability,
  model: Model<T>,
  filter: Filter<T> | undefined,
  args: readonly unknown[],
): Promise<FindOptionsWhere<T>[]> {
  if (!isModel(model)) throw noEntity(kindOf(model));
  const asker = await getAsker();
  const place = await evaluator.managers.locate(model, asker.origin);
  const entity = place ? place.entity : sharedEntity(evaluator.entities.of(model));
  if (!entity || nameOf(entity.model) !== nameOf(canonical(model))) throw noEntity(nameOf(model));
  const rows = await allowedRows(evaluator, asker, ability, entity, args);
  return findConditions(entity, rows, parseFilter(filter, entity));
}

/** The work of `gate.scope`. */
export async function scopeAllowed<T extends object>(
  evaluator: Evaluator,
  getAsker: () => MaybePromise<Asker>,
  ability: Ability,
  builder: SelectQueryBuilder<T>,
  args: readonly unknown[],
): Promise<SelectQueryBuilder<T>> {
  const alias = isTypeOrm(builder, 'SelectQueryBuilder')
    ? builder.expressionMap.mainAlias
    : undefined;
  if (!alias?.hasMetadata) {
    throw new TypeError(
      "gate.scope() takes a builder that selects from an entity, such as posts.createQueryBuilder('post').",
    );
  }
  const open = closeBuilder(builder);
  const { user, origin } = await getAsker();
  const { entity, manager } = evaluator.managers.ofBuilder(builder, origin);
  const asker = { user, origin: manager && { manager, context: origin?.context } };
  open(entity, await allowedRows(evaluator, asker, ability, entity, args));
  return builder;
}

function noEntity(name: string): Error {
  return new Error(
    `gate.where() needs a TypeORM entity, but no data source that the app provides has ${name}. ` +
      'Add it to the entities of TypeOrmModule.',
  );
}
