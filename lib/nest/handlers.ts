import { type ExecutionContext, RequestMethod } from '@nestjs/common';
import {
  EXCEPTION_FILTERS_METADATA,
  GUARDS_METADATA,
  HTTP_CODE_METADATA,
  INTERCEPTORS_METADATA,
  METHOD_METADATA,
  PATH_METADATA,
  PIPES_METADATA,
  RENDER_METADATA,
  SSE_METADATA,
} from '@nestjs/common/constants.js';
import { GuardsConsumer } from '@nestjs/core/guards/guards-consumer.js';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import type { Class } from '../support/classes.js';

export type HandlerKind = 'http' | 'message' | 'event' | 'ws' | 'graphql' | 'graphql-field';

const HANDLER = 'nestjs-can:handler';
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
  const parent = parentTypeOf(type, method);
  if (parent && /^(Query|Mutation|Subscription)$/.test(parent)) kinds.push('graphql');
  else if (parent && isField) kinds.push('graphql-field');
  return kinds;
}

/** The GraphQL type whose field a method resolves. */
export function parentTypeOf(type: Class, method: object): string | undefined {
  return (
    read<string>('graphql:resolver_type', method) ?? read<string>('graphql:resolver_type', type)
  );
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

/** Whether it has `@Sse`. A request that has reached no handler yet has none to give. */
export function sendsEvents(method: object | null | undefined): boolean {
  return typeof method === 'function' && read(SSE_METADATA, method) !== undefined;
}

/** Whether `@CacheKey` is given a function, which may well tell users apart. */
export function hasCacheKeyFactory(method: object): boolean {
  return typeof read('cache_module:cache_key', method) === 'function';
}

export function takesBody(method: object): boolean {
  const verb = read<RequestMethod>(METHOD_METADATA, method);
  return verb !== RequestMethod.GET && verb !== RequestMethod.HEAD;
}

/** The status of a handler's answer if nothing goes wrong. */
export function successStatusOf(method: object): number {
  const isPost = read<RequestMethod>(METHOD_METADATA, method) === RequestMethod.POST;
  return read<number>(HTTP_CODE_METADATA, method) ?? (isPost ? 201 : 200);
}

/** The context of a request that has reached no handler yet. */
export function contextOf(args: unknown[]): ExecutionContext {
  return new ExecutionContextHost(args);
}

/** The class that Nest names to guards for an instance. Nest 11 takes its `constructor` on trust. */
export function classSeenByGuards(instance: object): Class {
  return new GuardsConsumer().createContext([], instance, () => {}).getClass();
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
