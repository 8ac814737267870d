import { optionsOfPipe } from '../../binding/param-binding.pipe.js';
import { graphql } from '../../calls/graphql.transport.js';
import { http } from '../../calls/http.transport.js';
import { rpc, rpcEvent } from '../../calls/rpc.transport.js';
import type { Transport } from '../../calls/transport.js';
import { ws } from '../../calls/ws.transport.js';
import { moduleAncestors } from '../../nest/addresses.js';
import { type Modules, type Provider, providersOf } from '../../nest/container.js';
import { controllerKinds, type HandlerKind, providerKinds } from '../../nest/handlers.js';
import { type Parameter, parametersOf, takesResponse } from '../../nest/parameters.js';
import { type Class, methodOf, methodsOf } from '../../support/classes.js';
import { changeOptionsOf } from '../declare/can-change.pipe.js';
import { type Coverage, coverageOf } from './inheritance.js';

const TRANSPORTS: Record<HandlerKind, [contextType: string, Transport]> = {
  http: ['http', http],
  message: ['rpc', rpc],
  event: ['rpc', rpcEvent],
  ws: ['ws', ws],
  graphql: ['graphql', graphql],
  'graphql-field': ['graphql', graphql],
};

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

  /** Its module's `RouterModule` ancestors, then that module. */
  readonly modules: readonly Class[];
  readonly parameters: readonly Parameter[];
  /** The parameters that take `ParamBinding`. */
  readonly bound: readonly Parameter[];
  /** The parameters that take `CanChange`. */
  readonly changing: readonly Parameter[];
  /** Whether it takes the platform's response, and so may send by itself. */
  readonly takesResponse: boolean;
}

/** The handlers of the classes that are declared, or of those that factories have made. */
export function findHandlers(
  container: Modules,
  of: 'declaredClass' | 'madeClass' = 'declaredClass',
): Handler[] {
  const ancestors = moduleAncestors(container);
  const handlers: Handler[] = [];
  for (const provider of providersOf(container, 'controllers', 'providers')) {
    const type = provider[of];
    if (!type) continue;
    const modules = [...(ancestors.get(provider.module) ?? []), provider.module];
    for (const name of methodsOf(type)) {
      const method = methodOf(type, name);
      if (!method) continue;
      const kinds = provider.isController
        ? controllerKinds(method)
        : providerKinds(type, name, method);
      for (const kind of kinds) {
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
          modules,
          parameters,
          bound,
          changing: parameters.filter(({ pipes }) => pipes.some(changeOptionsOf)),
          takesResponse: kind === 'http' && takesResponse(type, name),
          ...coverageOf(modules, type, name),
        });
      }
    }
  }
  return handlers;
}

/** Nobody has said whether the handler needs authorization. */
export function isForgotten({ checks, skipped }: Handler): boolean {
  return checks.length === 0 && !skipped;
}
