import type { Class } from '../support/classes.js';
import { isObject } from '../support/maybe-promise.js';
import type { EntitySchema } from './typeorm.types.js';

/** A TypeORM `EntitySchema`. */
export type Schema<T = unknown> = { readonly options: { name: string } } & Pick<
  EntitySchema<T>,
  '@instanceof'
>;

/** What a policy is for: a class or an `EntitySchema`. */
export type Model<T = unknown> = Class<T> | Schema<T>;

export const SCHEMA = Symbol.for('EntitySchema');

export function isModel(value: unknown): value is Model {
  return typeof value === 'function' || (isObject(value) && value['@instanceof'] === SCHEMA);
}

/** A schema that has a class stands for that class. */
export function canonical(model: Model): Model {
  return typeof model === 'function' ? model : ((model as EntitySchema).options.target ?? model);
}

/** Whether one model is another, or extends it. */
export function isSubmodel(model: Model, of: Model): boolean {
  const [a, b] = [canonical(model), canonical(of)];
  return (
    a === b || (typeof a === 'function' && typeof b === 'function' && a.prototype instanceof b)
  );
}

export function nameOf(model: Model): string {
  return typeof model === 'function' ? model.name : model.options.name;
}
