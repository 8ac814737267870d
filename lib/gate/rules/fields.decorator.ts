import { type Class, lineageOf } from '../../support/classes.js';
import { hasFields } from '../../support/data.js';
import { assertKnownOptions } from '../../support/messages.js';

const FIELDS = 'nestjs-can:fields';

// Global, as the ESM and CommonJS builds can be loaded side by side.
const IS_USED = Symbol.for('nestjs-can:fields-used');
const shared = globalThis as { [IS_USED]?: true };

/** Whether any class of the process has `@Fields`. */
export function isFieldsUsed(): boolean {
  return shared[IS_USED] === true;
}

type Leaf = string | number | boolean | bigint | Date | ArrayBufferView | PromiseLike<unknown>;

/** A property of `T`, or the path of one in an embedded object, such as `'address.city'`. */
export type FieldName<T, Above extends unknown[] = []> = unknown extends T
  ? string
  : {
      [Key in keyof T & string]-?: 0 extends 1 & T[Key]
        ? Key
        : NonNullable<T[Key]> extends Function
          ? never
          : NonNullable<T[Key]> extends Leaf | readonly unknown[]
            ? Key
            : Above['length'] extends 2
              ? Key | `${Key}.${string}`
              : Key | `${Key}.${FieldName<NonNullable<T[Key]>, [...Above, Key]>}`;
    }[keyof T & string];

/** One `@Fields`. */
export interface FieldRule {
  /** The ability that decides. */
  readonly method: string;
  /** Such as `UserPolicy.viewContact`. */
  readonly source: string;
  /** The abilities that it binds. */
  readonly abilities: readonly string[];
  readonly names: readonly string[];
  /** Whether it covers every field but those. */
  readonly isExcept: boolean;
}

/**
 * Makes a policy's method the rule for some fields: these abilities reach them only where it
 * allows too. `{ except }` covers every other field, also those that are added later.
 */
export function Fields<T = unknown>(
  abilities: string | readonly string[],
  fields: NoInfer<readonly FieldName<T>[] | { readonly except: readonly FieldName<T>[] }>,
): MethodDecorator & PropertyDecorator {
  return (target: object, method: string | symbol): void => {
    const isStatic = typeof target === 'function';
    const type = isStatic ? target : target.constructor;
    const source = `${type.name}.${String(method)}`;
    if (isStatic || typeof method !== 'string')
      throw new TypeError(
        `${source}: @Fields is not on an instance method. Move it to an ability of a policy.`,
      );
    const bound = [abilities].flat();
    if (!areNames(bound) || bound.length === 0)
      throw new TypeError(`${source}: @Fields takes an ability or several first, such as 'view'.`);

    const isExcept = hasFields(fields);
    if (isExcept) assertKnownOptions(`${source}: @Fields`, fields, ['except']);
    const names: unknown = isExcept ? fields.except : fields;
    if (!areNames(names) || (!isExcept && names.length === 0))
      throw new TypeError(
        `${source}: @Fields takes the fields' names, as ['email'] or { except: ['name'] }.`,
      );
    const rule = { method, source, abilities: bound, names: [...names], isExcept };
    shared[IS_USED] = true;
    // Decorators are applied from the bottom up.
    Reflect.defineMetadata(FIELDS, [rule, ...ownRulesOf(type)].sort(inOrderOf(target)), type);
  };
}

/** The field rules of a policy class. An override keeps those of the method that it replaces. */
export function fieldRulesOf(policy: Class): FieldRule[] {
  return lineageOf(policy).reverse().flatMap(ownRulesOf);
}

/** A rule's fields, as they were given to `@Fields`. */
export function fieldsOf({ names, isExcept }: FieldRule): string[] | { except: string[] } {
  return isExcept ? { except: [...names] } : [...names];
}

/** Such as `email, phone`, or `all but name`. */
export function fieldsText(fields: ReturnType<typeof fieldsOf>): string {
  if (Array.isArray(fields)) return fields.join(', ');
  return fields.except.length > 0 ? `all but ${fields.except.join(', ')}` : 'all';
}

function ownRulesOf(type: Class): FieldRule[] {
  return (Reflect.getOwnMetadata(FIELDS, type) as FieldRule[] | undefined) ?? [];
}

function inOrderOf(prototype: object): (a: FieldRule, b: FieldRule) => number {
  const methods = Object.getOwnPropertyNames(prototype);
  return (a, b) => methods.indexOf(a.method) - methods.indexOf(b.method);
}

function areNames(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((one) => typeof one === 'string' && one !== '');
}
