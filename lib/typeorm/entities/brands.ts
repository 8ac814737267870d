import { SCHEMA, type Schema } from '../../conditions/model.js';
import type { Class } from '../../support/classes.js';
import { isObject } from '../../support/maybe-promise.js';

/** Recognises TypeORM's objects as TypeORM does, without loading it. */
export function isTypeOrm(value: unknown, name: string): boolean {
  return isObject(value) && value['@instanceof'] === Symbol.for(name);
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
