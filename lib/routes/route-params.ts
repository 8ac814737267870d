import type { ModulesContainer } from '@nestjs/core';
import type { Handler } from './handlers.js';
import { graphqlSetup, isReferenceResolver, modulePath, pathsOf } from './nest-metadata.js';

/** What a string in a handler's `@Can` may name. */
export interface RouteParams {
  readonly names: readonly string[];
  /** A message has no declared fields, so any other name may be one too. */
  readonly isOpen: boolean;
  /** Over HTTP, the parameters of each path in order. */
  readonly paths: readonly (readonly string[])[] | undefined;
}

export function routeParamsOf(
  handler: Handler,
  globalPrefix: string,
  modules: ModulesContainer,
): RouteParams {
  if (handler.kind === 'http') {
    const prefix = `${globalPrefix}/${modulePath(handler.module.metatype, modules)}`;
    const paths = pathsOf(handler.type).flatMap((base) =>
      pathsOf(handler.method).map((path) => paramsIn(`${prefix}/${base}/${path}`)),
    );
    return { names: [...new Set(paths.flat())], isOpen: false, paths };
  }
  const fields = handler.parameters
    .filter(({ source }) => source === 'payload')
    .map(({ name }) => name);
  const isDeclared =
    handler.contextType === 'graphql' &&
    !fields.includes(undefined) &&
    !isReferenceResolver(handler.method) &&
    graphqlSetup(modules).isCodeFirst;
  return {
    names: fields.filter((name) => name !== undefined),
    isOpen: !isDeclared,
    paths: undefined,
  };
}

/** The names in a path of Express or of Fastify, less escapes and Fastify's regular expressions. */
function paramsIn(path: string): string[] {
  const tokens = path.matchAll(/\\.|::|\([^)]*\)|[:*](?:"([^"]+)"|([$\p{ID_Continue}]+))/gu);
  return Array.from(tokens, ([, quoted, plain]) => quoted ?? plain).filter(
    (name) => name !== undefined,
  );
}
