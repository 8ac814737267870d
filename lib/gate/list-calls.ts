import type { MaybePromise } from '../context/maybe-promise.js';
import { kindOf } from '../context/messages.js';
import { sharedEntity } from '../query/conditions.js';
import { isModel, isTypeOrm, type Model, nameOf } from '../query/entities.js';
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
  user: () => MaybePromise<unknown>,
  ability: Ability,
  model: Model<T>,
  filter: Filter<T> | undefined,
  args: readonly unknown[],
): Promise<FindOptionsWhere<T>[]> {
  const entity = isModel(model) ? sharedEntity(evaluator.entities.of(model)) : undefined;
  if (!entity) throw noEntity('where', isModel(model) ? nameOf(model) : kindOf(model));
  const rows = await allowedRows(evaluator, await user(), ability, entity, args);
  return findConditions(entity, rows, parseFilter(filter, entity));
}

/** The work of `gate.scope`. */
export async function scopeAllowed<T extends object>(
  evaluator: Evaluator,
  user: () => MaybePromise<unknown>,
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
  const entity = evaluator.entities.all().find(({ metadata }) => metadata === alias.metadata);
  if (!entity) throw noEntity('scope', alias.metadata.name);
  open(entity, await allowedRows(evaluator, await user(), ability, entity, args));
  return builder;
}

function noEntity(method: string, name: string): Error {
  return new Error(
    `gate.${method}() needs a TypeORM entity, but no data source that the app provides has ${name}. ` +
      'Add it to the entities of TypeOrmModule.',
  );
}
