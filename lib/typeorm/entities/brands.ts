import { type Model, SCHEMA, type Schema } from '../../conditions/model.js';
import { type Class, lineageOf } from '../../support/classes.js';
import { isObject } from '../../support/maybe-promise.js';

/** Recognises TypeORM's objects as TypeORM does, without loading it. */
export function isTypeOrm(value: unknown, name: string): boolean {
  return isObject(value) && value['@instanceof'] === Symbol.for(name);
}

/** What TypeORM's decorators have noted. */
interface Decorated {
  readonly tables: { target: unknown }[];
  readonly columns: { target: unknown; propertyName: string; options: { primary?: boolean } }[];
}

function decorated(): Decorated | undefined {
  return Reflect.get(globalThis, 'typeormMetadataArgsStorage') as Decorated | undefined;
}

/** The properties of a model that have `@PrimaryColumn()` or the like. */
export function decoratedKey(model: Model): string[] {
  const lineage: unknown[] = typeof model === 'function' ? lineageOf(model) : [];
  return (decorated()?.columns ?? [])
    .filter(({ target, options }) => options.primary && lineage.includes(target))
    .map(({ propertyName }) => propertyName);
}

/** Every class of the process that has `@Entity()` or the like. */
export function decoratedClasses(): Class[] {
  return (decorated()?.tables ?? [])
    .map(({ target }) => target)
    .filter((one) => typeof one === 'function');
}

/** Stands for a schema that is known by its name only. */
export function namedSchema(name: string): Schema {
  return { '@instanceof': SCHEMA, options: { name } };
}
