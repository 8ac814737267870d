import type { Model } from '../../conditions/model.js';
import type { Ability } from '../../gate/answers/gate.js';
import type { Class } from '../../support/classes.js';

/** One `@Can` or `@CanAny`, as it was written. */
export interface DeclaredCheck {
  readonly decorator: 'Can' | 'CanAny';
  readonly abilities: readonly Ability[];
  readonly args: readonly unknown[];
}

/** One `@AuthorizeResource`. */
export interface DeclaredResource {
  readonly decorator: 'AuthorizeResource';
  readonly model: Model;
  readonly param: string | undefined;
  readonly except: readonly string[];
}

/** What the decorators on one module, class or method say, from top to bottom. */
export interface Declarations {
  readonly checks: (DeclaredCheck | DeclaredResource)[];
  skip: boolean;
}

// Kept by class and method name, and not only on the function, which another decorator may replace.
const DECLARATIONS = Symbol.for('nestjs-can:declarations');

type Declaring = { [DECLARATIONS]?: Map<string | undefined, Declarations> };

/** A class's own declarations: the class's under `undefined`, each method's under its name. */
export function declarationsOf(
  type: Class,
): ReadonlyMap<string | undefined, Declarations> | undefined {
  return Object.hasOwn(type, DECLARATIONS) ? (type as Declaring)[DECLARATIONS] : undefined;
}

/** What was declared on a function, wherever a mixin has copied it since. */
export function carriedBy(method: unknown): Declarations | undefined {
  return typeof method === 'function'
    ? (Reflect.getOwnMetadata(DECLARATIONS, method) as Declarations | undefined)
    : undefined;
}

const OWNER = Symbol.for('nestjs-can:owner');

/** Notes on each method that its class has a check, which a mixin that copies it leaves behind. */
export function markOwner(type: Class): void {
  for (const name of Object.getOwnPropertyNames(type.prototype)) {
    const method: unknown = Object.getOwnPropertyDescriptor(type.prototype, name)!.value;
    if (name !== 'constructor' && typeof method === 'function' && !ownerOf(method))
      Reflect.defineMetadata(OWNER, type, method);
  }
}

/** The class with a check of its own in which a method was written. */
export function ownerOf(method: object): Class | undefined {
  return Reflect.getOwnMetadata(OWNER, method) as Class | undefined;
}

let count = 0;

/** Changes whenever a decorator is applied. */
export function declarationCount(): number {
  return count;
}

export function declare(type: Class, method: string | undefined): Declarations {
  if (!declarationsOf(type)) Object.defineProperty(type, DECLARATIONS, { value: new Map() });
  const all = (type as Declaring)[DECLARATIONS]!;
  const declarations = all.get(method) ?? { checks: [], skip: false };
  all.set(method, declarations);
  if (method)
    Reflect.defineMetadata(
      DECLARATIONS,
      declarations,
      (type.prototype as Record<string, object>)[method]!,
    );
  count++;
  return declarations;
}
