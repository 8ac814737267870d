import { Inject, Injectable } from '@nestjs/common';
import { PROPERTY_DEPS_METADATA, SCOPE_OPTIONS_METADATA } from '@nestjs/common/constants.js';
import { ModulesContainer } from '@nestjs/core';
import { type Class, lineageOf } from '../support/classes.js';
import type { Modules } from './container.js';

const MODULES = Symbol.for('nestjs-can:modules');

export function hasDependencies(type: Class): boolean {
  const properties = Reflect.getMetadata(PROPERTY_DEPS_METADATA, type) as unknown[] | undefined;
  return properties !== undefined || lineageOf(type).some(({ length }) => length > 0);
}

/** `Injectable()` alone would erase the scope that an earlier one set, and hide that mistake. */
export function makeInjectable(type: Class): void {
  if (!Reflect.hasOwnMetadata(SCOPE_OPTIONS_METADATA, type)) Injectable()(type);
}

/** Has Nest tell of each instance that it creates of a class, and of the app that it is for. */
export function onCreate(type: Class, tell: (instance: object, modules: Modules) => void): void {
  const prototype = type.prototype as object;
  if (MODULES in prototype) return;
  Object.defineProperty(prototype, MODULES, {
    set(this: object, modules: Modules) {
      tell(this, modules);
    },
  });
  Inject(ModulesContainer)(prototype, MODULES);
}
