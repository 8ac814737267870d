// Everything that this library knows about Nest's metadata.
import { type ExecutionContext, RequestMethod } from '@nestjs/common';
import {
  CUSTOM_ROUTE_ARGS_METADATA,
  EXCEPTION_FILTERS_METADATA,
  GUARDS_METADATA,
  INTERCEPTORS_METADATA,
  METHOD_METADATA,
  MODULE_PATH,
  PARAMTYPES_METADATA,
  PATH_METADATA,
  PIPES_METADATA,
  RENDER_METADATA,
  ROUTE_ARGS_METADATA,
} from '@nestjs/common/constants.js';
import type { ModulesContainer, Routes } from '@nestjs/core';
import { GuardsConsumer } from '@nestjs/core/guards/guards-consumer.js';
import { type Class, providersOf } from '../context/providers.js';

export type HandlerKind = 'http' | 'message' | 'event' | 'ws' | 'graphql' | 'graphql-field';

/** One decorated parameter of a handler. */
export interface Parameter {
  readonly index: number;
  /** `path` is `@Param`; `payload` is `@Body`, `@Args`, `@MessageBody` or `@Payload`. */
  readonly source: 'path' | 'payload' | 'other';
  readonly name: string | undefined;
  readonly type: unknown;
  readonly pipes: readonly unknown[];
}

interface ParameterEntry {
  index: number;
  data?: unknown;
  pipes?: unknown[];
  factory?: (data: unknown, context: ExecutionContext) => unknown;
  /** What the entry said before `replaceParameter`, for the next app in the process. */
  original?: Parameter;
}

const HANDLER = 'nestjs-can:handler';
const SOURCES: Record<string, Parameter['source']> = { 3: 'payload', 5: 'path' };
const ENHANCERS = {
  guards: GUARDS_METADATA,
  interceptors: INTERCEPTORS_METADATA,
  filters: EXCEPTION_FILTERS_METADATA,
  pipes: PIPES_METADATA,
};

export function read<T>(key: string, target: object): T | undefined {
  return Reflect.getMetadata(key, target) as T | undefined;
}

/** The ways in which Nest serves a method of a controller. */
export function controllerKinds(method: object): HandlerKind[] {
  const kinds: HandlerKind[] = read(PATH_METADATA, method) === undefined ? [] : ['http'];
  const pattern = read<number>('microservices:handler_type', method);
  if (pattern !== undefined) kinds.push(pattern === 2 ? 'event' : 'message');
  return kinds;
}

/** The ways in which Nest serves a method of a provider. */
export function providerKinds(type: Class, name: string, method: object): HandlerKind[] {
  const keys = Reflect.getOwnMetadataKeys(method);
  const kinds: HandlerKind[] = [];
  if (keys.includes('websockets:message_mapping') && read('websockets:is_gateway', type))
    kinds.push('ws');
  // GraphQL calls __resolveType without guards, whatever its options say.
  if (name === '__resolveType') return kinds;

  const isField =
    keys.includes('graphql:resolve_property') || keys.includes('graphql:resolve_reference');
  const parent =
    read<string>('graphql:resolver_type', method) ?? read<string>('graphql:resolver_type', type);
  if (parent && /^(Query|Mutation|Subscription)$/.test(parent)) kinds.push('graphql');
  else if (parent && isField) kinds.push('graphql-field');
  return kinds;
}

/** Instrumentation wraps handlers, and copies their metadata as Nest requires: this mark too. */
export function markHandler(method: object): void {
  Reflect.defineMetadata(HANDLER, method, method);
}

/** The handler that a function is or wraps, if an app has wired it up. */
export function handlerBehind(method: unknown): object | undefined {
  return typeof method === 'function' ? read<object>(HANDLER, method) : undefined;
}

export function isReferenceResolver(method: object): boolean {
  return read('graphql:resolve_reference', method) === true;
}

export function rendersView(method: object): boolean {
  return read(RENDER_METADATA, method) !== undefined;
}

export function takesBody(method: object): boolean {
  const verb = read<RequestMethod>(METHOD_METADATA, method);
  return verb !== RequestMethod.GET && verb !== RequestMethod.HEAD;
}

/** The class that Nest names to guards for an instance. Nest 11 takes its `constructor` on trust. */
export function classSeenByGuards(instance: object): Class {
  return new GuardsConsumer().createContext([], instance, () => {}).getClass();
}

/** What holds for every `GraphQLModule` of the app. */
export function graphqlSetup(modules: ModulesContainer): {
  guardsFields: boolean;
  isCodeFirst: boolean;
} {
  const options = providersOf(modules)
    .filter(({ token }) => token === 'GqlModuleOptions')
    .map(
      ({ instance }) => instance as { fieldResolverEnhancers?: string[]; autoSchemaFile?: unknown },
    );
  return {
    guardsFields: options.every(({ fieldResolverEnhancers }) =>
      fieldResolverEnhancers?.includes('guards'),
    ),
    isCodeFirst: options.every(({ autoSchemaFile }) => autoSchemaFile),
  };
}

/** The paths of a controller or of a handler. */
export function pathsOf(target: object): string[] {
  return [read<string | string[]>(PATH_METADATA, target) ?? ''].flat();
}

/** The path that `RouterModule` gives a module, once the app has been created. */
export function modulePath(module: Class, modules: ModulesContainer): string {
  return (
    read<string>(MODULE_PATH + modules.applicationId, module) ??
    read<string>(MODULE_PATH, module) ??
    ''
  );
}

/** The trees given to `RouterModule.register()`, whichever copy of Nest that came from. */
export function routerTrees(modules: ModulesContainer): Routes[] {
  return [...modules.values()]
    .filter(({ metatype }) => metatype.name === 'RouterModule')
    .flatMap(({ providers }) => [...providers.values()])
    .filter(({ token }) => typeof token === 'symbol' && token.description === 'ROUTES')
    .map(({ instance }) => instance as Routes);
}

export function enhancersOf(kind: keyof typeof ENHANCERS, target: object): unknown[] {
  return read<unknown[]>(ENHANCERS[kind], target) ?? [];
}

export function setEnhancers(
  kind: keyof typeof ENHANCERS,
  target: object,
  enhancers: unknown[],
): void {
  Reflect.defineMetadata(ENHANCERS[kind], enhancers, target);
}

export function parametersOf(type: Class, method: string): Parameter[] {
  const entries = Object.entries(entriesOf(type, method));
  const types = entries.length > 0 ? typesOf(type, method) : [];
  return entries.map(([key, { index, data, pipes = [], original }]) => {
    const declared = types[index];
    if (original) return declared === Object ? original : { ...original, type: declared };
    const source = SOURCES[key.split(':')[0]!] ?? 'other';
    return {
      index,
      source,
      name: typeof data === 'string' && data ? data : undefined,
      type: declared,
      pipes,
    };
  });
}

/**
 * Makes a parameter a custom one, which sees the request, and hides its type, by which a global
 * `ValidationPipe` would validate an id as if it were the record.
 */
export function replaceParameter(
  type: Class,
  method: string,
  original: Parameter,
  extract: (context: ExecutionContext) => unknown,
): void {
  const { index, name, pipes } = original;
  const others = Object.entries(entriesOf(type, method)).filter(
    ([, entry]) => entry.index !== index,
  );
  const entry: ParameterEntry = {
    index,
    data: name,
    pipes: [...pipes],
    factory: (_data, context) => extract(context),
    original,
  };
  const entries = {
    ...Object.fromEntries(others),
    [`binding${CUSTOM_ROUTE_ARGS_METADATA}:${index}`]: entry,
  };
  Reflect.defineMetadata(ROUTE_ARGS_METADATA, entries, type, method);

  const types = [...typesOf(type, method)];
  types[index] = Object;
  Reflect.defineMetadata(PARAMTYPES_METADATA, types, type.prototype as object, method);
}

/** The classes that a method's signature names. */
export function declaredTypesOf(type: Class, method: string): unknown[] {
  return [
    ...typesOf(type, method),
    Reflect.getMetadata('design:returntype', type.prototype as object, method),
  ];
}

function entriesOf(type: Class, method: string): Record<string, ParameterEntry> {
  return (Reflect.getMetadata(ROUTE_ARGS_METADATA, type, method) ?? {}) as Record<
    string,
    ParameterEntry
  >;
}

function typesOf(type: Class, method: string): unknown[] {
  return (Reflect.getMetadata(PARAMTYPES_METADATA, type.prototype as object, method) ??
    []) as unknown[];
}
