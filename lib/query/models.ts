import { isObject } from '../context/maybe-promise.js';
import type { Class } from '../context/providers.js';
import type { EntitySchema } from './typeorm.types.js';

/** A TypeORM `EntitySchema`. */
export type Schema<T = unknown> = { readonly options: { name: string } } & Pick<
  EntitySchema<T>,
  '@instanceof'
>;

/** What a policy is for: a class or an `EntitySchema`. */
export type Model<T = unknown> = Class<T> | Schema<T>;

const SCHEMA = Symbol.for('EntitySchema');

/** Recognises TypeORM's objects as TypeORM does, without loading it. */
export function isTypeOrm(value: unknown, name: string): boolean {
  return isObject(value) && value['@instanceof'] === Symbol.for(name);
}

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

/** Every class of the process that has `@Entity()` or the like. */
export function decoratedClasses(): Class[] {
  const storage = Reflect.get(globalThis, 'typeormMetadataArgsStorage') as
    { tables: { target: unknown }[] } | undefined;
  return (storage?.tables ?? [])
    .map(({ target }) => target)
    .filter((one) => typeof one === 'function');
}

/** Stands for a schema that is known by its name only. */
export function namedSchema(name: string): Schema {
  return { '@instanceof': SCHEMA, options: { name } };
}
