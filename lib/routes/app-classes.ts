import type { ModulesContainer } from '@nestjs/core';
import { isObject } from '../context/maybe-promise.js';
import { type Class, classOf } from '../context/providers.js';
import { graphqlClasses } from './graphql-classes.js';
import type { Handler } from './handlers.js';
import { declaredTypesOf } from './nest-metadata.js';

/**
 * Every class that is known to belong to one app: what Nest creates, what the handlers take and
 * give, and the types of its GraphQL schema. Other classes of the process may be another app's.
 */
export function classesOf(handlers: readonly Handler[], modules: ModulesContainer): Class[] {
  const types: unknown[] = [];
  for (const { controllers, providers, injectables, middlewares } of modules.values()) {
    for (const { instance, metatype, inject } of [
      ...controllers.values(),
      ...providers.values(),
      ...injectables.values(),
      ...middlewares.values(),
    ]) {
      types.push((inject ? undefined : metatype) ?? (isObject(instance) && classOf(instance)));
    }
  }
  for (const { type, name, parameters } of handlers)
    types.push(...declaredTypesOf(type, name), ...parameters.map((parameter) => parameter.type));
  types.push(...graphqlClasses(modules));
  return types.filter((type) => typeof type === 'function');
}
