import { Inject } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import type { Class } from '../context/providers.js';
import { assertUnchecked, CanGuard, ENFORCER } from './can.guard.js';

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
    },
  });
  Inject(ModulesContainer)(prototype, MODULES);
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
