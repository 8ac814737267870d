import { ApplicationConfig, ModuleRef, type ModulesContainer } from '@nestjs/core';
import type { Module } from '@nestjs/core/injector/module.js';
import { optionsOfPipe } from '../binding/param-binding.pipe.js';
import { graphql } from '../context/graphql.transport.js';
import { http } from '../context/http.transport.js';
import { isObject } from '../context/maybe-promise.js';
import { type Class, classOf, methodOf, methodsOf, type Provider } from '../context/providers.js';
import { rpc, rpcEvent } from '../context/rpc.transport.js';
import type { Transport } from '../context/transport.js';
import { ws } from '../context/ws.transport.js';
import { type Coverage, coverageOf, moduleAncestors } from './inheritance.js';
import {
  controllerKinds,
  type HandlerKind,
  type Parameter,
  parametersOf,
  providerKinds,
} from './nest-metadata.js';

const TRANSPORTS: Record<HandlerKind, [contextType: string, Transport]> = {
  http: ['http', http],
  message: ['rpc', rpc],
  event: ['rpc', rpcEvent],
  ws: ['ws', ws],
  graphql: ['graphql', graphql],
  'graphql-field': ['graphql', graphql],
};

const IN_EVERY_MODULE = new Set<unknown>([ModuleRef, ApplicationConfig]);

/** A method that Nest calls for a client. All of it is known before any provider exists. */
export interface Handler extends Coverage {
  /** Such as `PostsController.update`. */
  readonly label: string;
  readonly type: Class;
  readonly name: string;
  readonly method: object;
  readonly kind: HandlerKind;
  /** What `ExecutionContext.getType()` says of its calls. */
  readonly contextType: string;
  readonly transport: Transport;
  readonly provider: Provider;
  readonly module: Module;
  /** Its module's `RouterModule` ancestors, then that module. */
  readonly modules: readonly Class[];
  readonly parameters: readonly Parameter[];
  /** The parameters that take `ParamBinding`. */
  readonly bound: readonly Parameter[];
}

export function findHandlers(container: ModulesContainer, classFor = declaredClass): Handler[] {
  const ancestors = moduleAncestors(container);
  const handlers: Handler[] = [];
  for (const module of container.values()) {
    const modules = [...(ancestors.get(module.metatype) ?? []), module.metatype];
    for (const provider of [...module.controllers.values(), ...module.providers.values()]) {
      const type = classFor(provider);
      if (!type || IN_EVERY_MODULE.has(provider.token)) continue;
      const isController = module.controllers.get(provider.token) === provider;
      for (const name of methodsOf(type)) {
        const method = methodOf(type, name);
        if (!method) continue;
        for (const kind of isController
          ? controllerKinds(method)
          : providerKinds(type, name, method)) {
          const [contextType, transport] = TRANSPORTS[kind];
          const parameters = parametersOf(type, name);
          const bound = parameters.filter(({ pipes }) => pipes.some(optionsOfPipe));
          const label = `${type.name}.${name}`;
          handlers.push({
            label,
            type,
            name,
            method,
            kind,
            contextType,
            transport,
            provider,
            module,
            modules,
            parameters,
            bound,
            ...coverageOf(modules, type, name),
          });
        }
      }
    }
  }
  return handlers;
}

/** Nobody has said whether the handler needs authorization. */
export function isForgotten({ checks, skipped }: Handler): boolean {
  return checks.length === 0 && !skipped;
}

/** A provider's class, unless only its factory can tell. */
function declaredClass({ metatype, inject, instance }: Provider): Class | undefined {
  if (inject) return undefined;
  const type = metatype ?? (isObject(instance) ? classOf(instance) : undefined);
  return typeof type === 'function' ? type : undefined;
}

/** The class that a factory has made, too late for its handlers to be wired up. */
export function madeClass({ inject, isAlias, instance }: Provider): Class | undefined {
  return inject && !isAlias && isObject(instance) ? classOf(instance) : undefined;
}
