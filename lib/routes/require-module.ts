import { Inject } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import type { Class } from '../context/providers.js';
import { assertUnchecked, CanGuard, ENFORCER, firstChecked } from './can.guard.js';

const MODULES = Symbol.for('nestjs-can:modules');

/**
 * Stops an app that creates this class without `AuthorizationModule`. A guard could not: Nest
 * creates none for a module, nor for a method that has been overridden or wrapped.
 */
export function requireModule(type: Class): void {
  const prototype = type.prototype as object;
  if (MODULES in prototype) return;
  Object.defineProperty(prototype, MODULES, {
    set(this: object, modules: ModulesContainer) {
      if (!isEnforced(modules)) assertUnchecked(this.constructor);
      else if (served.get(modules)?.has(Object.getPrototypeOf(this)) === false)
        throw tooLate(this.constructor);
    },
  });
  Inject(ModulesContainer)(prototype, MODULES);
}

/** The prototypes of the classes that each started app guards. */
const served = new WeakMap<ModulesContainer, Set<unknown>>();

/** From now on any other class with a check is refused, as that of a lazily loaded module. */
export function refuseLateClasses(modules: ModulesContainer, types: readonly Class[]): void {
  served.set(modules, new Set(types.map(({ prototype }) => prototype)));
}

function tooLate(type: Class): Error {
  return new Error(
    `${firstChecked(type) ?? type.name} has a check, but is created after startup, where no guard would run it. ` +
      'Import its module at startup, or call await gate.authorize(…) in the method.',
  );
}

const enforced = new WeakSet<ModulesContainer>();

function isEnforced(modules: ModulesContainer): boolean {
  if (enforced.has(modules)) return true;
  for (const { providers, injectables } of modules.values()) {
    const guard = injectables.get(CanGuard);
    if (providers.has(ENFORCER) || (guard && guard.metatype !== CanGuard)) enforced.add(modules);
  }
  return enforced.has(modules);
}
