import { RequestMethod } from '@nestjs/common';
import {
  HOST_METADATA,
  METHOD_METADATA,
  MODULE_PATH,
  PATH_METADATA,
  VERSION_METADATA,
} from '@nestjs/common/constants.js';
import type { Routes } from '@nestjs/core';
import { type Class, methodOf } from '../support/classes.js';
import { type Modules, providersOf } from './container.js';
import { type HandlerKind, parentTypeOf, read } from './handlers.js';

/** The paths of a controller or of a handler. */
export function pathsOf(target: object): string[] {
  return [read<string | string[]>(PATH_METADATA, target) ?? ''].flat();
}

/** The hosts that a controller is limited to. */
export function hostsOf(type: Class): (string | RegExp)[] {
  return [read<string | RegExp>(HOST_METADATA, type) ?? []].flat();
}

/** The path that `RouterModule` gives a module, once the app has been created. */
export function modulePath(module: Class, modules: Modules): string {
  return (
    read<string>(MODULE_PATH + modules.applicationId, module) ??
    read<string>(MODULE_PATH, module) ??
    ''
  );
}

/** The trees given to `RouterModule.register()`, whichever copy of Nest that came from. */
export function routerTrees(modules: Modules): Routes[] {
  return providersOf(modules)
    .filter(({ module }) => module.name === 'RouterModule')
    .filter(({ token }) => typeof token === 'symbol' && token.description === 'ROUTES')
    .map(({ instance }) => instance as Routes);
}

/** Each module's `RouterModule` ancestors, outermost first. */
export function moduleAncestors(modules: Modules): Map<Class, Class[]> {
  const ancestors = new Map<Class, Class[]>();
  const visit = (route: Routes[number] | Class, above: Class[]): void => {
    const { module, children = [] } = typeof route === 'function' ? { module: route } : route;
    if (module) ancestors.set(module, [...new Set([...(ancestors.get(module) ?? []), ...above])]);
    for (const child of children) visit(child, module ? [...above, module] : above);
  };
  for (const route of routerTrees(modules).flat()) visit(route, []);
  return ancestors;
}

/** Where clients reach a handler. */
export interface Address {
  /** An HTTP verb, or else the kind of handler. */
  readonly verb: string;
  readonly paths: readonly string[];
  readonly versions: string[];
  readonly hosts: string[];
}

/** `prefix` is its module's path. */
export function addressOf(kind: HandlerKind, type: Class, name: string, prefix: string): Address {
  const method = methodOf(type, name)!;
  const versions = read<unknown>(VERSION_METADATA, method) ?? read(VERSION_METADATA, type) ?? [];
  const at = (verb: string, paths: string[]): Address => ({
    verb,
    paths,
    versions: [versions].flat().map((one) => (typeof one === 'string' ? one : 'neutral')),
    hosts: hostsOf(type).map(String),
  });
  if (kind === 'http') {
    const paths = pathsOf(type).flatMap((base) =>
      pathsOf(method).map(
        (path) => `/${prefix}/${base}/${path}`.replace(/\/+$|(?<=\/)\/+/g, '') || '/',
      ),
    );
    return at(RequestMethod[read<RequestMethod>(METHOD_METADATA, method)!], paths);
  }
  if (kind === 'graphql' || kind === 'graphql-field') {
    const field = read<string>('graphql:resolver_name', method) ?? name;
    return at('GRAPHQL', [`${parentTypeOf(type, method)}.${field}`]);
  }
  const patterns = [
    read<unknown>(kind === 'ws' ? 'message' : 'microservices:pattern', method),
  ].flat();
  return at(
    kind.toUpperCase(),
    patterns.map((one) => (typeof one === 'string' ? one : JSON.stringify(one))),
  );
}
