import { type Modules, providersOf, replacementOf } from '../../nest/container.js';
import { onCreate } from '../../nest/injectables.js';
import type { Class } from '../../support/classes.js';
import { assertUnchecked, CanGuard, ENFORCER, firstChecked } from './can.guard.js';

/**
 * Stops an app that creates this class without `AuthorizationModule`. A guard could not: Nest
 * creates none for a module, nor for a method that has been overridden or wrapped.
 */
export function requireModule(type: Class): void {
  onCreate(type, (instance, modules) => {
    if (!isEnforced(modules)) assertUnchecked(instance.constructor);
    else if (served.get(modules)?.has(Object.getPrototypeOf(instance)) === false)
      throw tooLate(instance.constructor);
  });
}

/** The prototypes of the classes that each started app guards. */
const served = new WeakMap<Modules, Set<unknown>>();

/** From now on any other class with a check is refused, as that of a lazily loaded module. */
export function refuseLateClasses(modules: Modules, types: readonly Class[]): void {
  served.set(modules, new Set(types.map(({ prototype }) => prototype)));
}

function tooLate(type: Class): Error {
  return new Error(
    `${firstChecked(type) ?? type.name} has a check, but is created after startup, where no guard would run it. ` +
      'Import its module at startup, or call await gate.authorize(…) in the method.',
  );
}

const enforced = new WeakSet<Modules>();

function isEnforced(modules: Modules): boolean {
  if (enforced.has(modules)) return true;
  const hasEnforcer = providersOf(modules).some(({ token }) => token === ENFORCER);
  if (hasEnforcer || replacementOf(modules, CanGuard)) enforced.add(modules);
  return enforced.has(modules);
}
