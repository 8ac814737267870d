import { type Class, lineageOf } from '../../support/classes.js';
import {
  carriedBy,
  type Declarations,
  declarationsOf,
  type DeclaredResource,
} from '../declare/declarations.js';

/** A check, and the module, class or method that it stands on. */
export type PlacedCheck = Declarations['checks'][number] & { readonly place: string };

/** What applies to one handler. */
export interface Coverage {
  /** Outermost first. */
  readonly checks: readonly PlacedCheck[];
  /** `@SkipAuthorization()` applies to it. */
  readonly skipped: boolean;
  /** The method itself, or one that it overrides, has a check. */
  readonly hasOwnCheck: boolean;
  /** The method itself has `@SkipAuthorization()`. */
  readonly hasOwnSkip: boolean;
  /** What that skip has lifted. */
  readonly lifted: readonly PlacedCheck[];
  /** Each `@AuthorizeResource` above it, whether or not it applies. */
  readonly resources: readonly (DeclaredResource & PlacedCheck)[];
}

/** Stacks the checks of modules, base classes, the class, overridden methods and the method. */
export function coverageOf(modules: readonly Class[], type: Class, method: string): Coverage {
  let checks: PlacedCheck[] = [];
  let skipped = false;
  let hasOwnCheck = false;
  let hasOwnSkip = false;
  let lifted: PlacedCheck[] = [];
  const resources: Coverage['resources'][number][] = [];
  const apply = (owner: Class, name: string | undefined, maySkip: boolean): void => {
    const own = declarationsOf(owner)?.get(name);
    const copied = name && carriedBy(Object.getOwnPropertyDescriptor(owner.prototype, name)?.value);
    const declared = [...(own?.checks ?? []), ...(copied && copied !== own ? copied.checks : [])];
    if (own?.skip && maySkip) {
      if (name) [lifted, hasOwnSkip] = [checks, true];
      [checks, skipped] = [[], true];
    }
    const place = name ? `${owner.name}.${name}` : owner.name;
    for (const check of declared.map((one) => ({ ...one, place }))) {
      const isResource = check.decorator === 'AuthorizeResource';
      if (isResource) resources.push(check);
      if (!isResource || !check.except.includes(method)) checks.push(check);
    }
    hasOwnCheck ||= name !== undefined && declared.length > 0;
  };

  for (const module of modules) {
    for (const owner of lineageOf(module).reverse()) apply(owner, undefined, owner === module);
  }
  // Checks are inherited, but a skip opens only code that its author could see: not what a
  // subclass adds or overrides.
  const lineage = lineageOf(type).reverse();
  const author = lineage.findLastIndex(({ prototype }) =>
    Object.hasOwn(prototype as object, method),
  );
  for (const [depth, owner] of lineage.entries()) apply(owner, undefined, depth >= author);
  for (const [depth, owner] of lineage.entries()) apply(owner, method, depth === author);
  return { checks, skipped, hasOwnCheck, hasOwnSkip, lifted, resources };
}
