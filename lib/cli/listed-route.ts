import { RequestMethod } from '@nestjs/common';
import { HOST_METADATA, METHOD_METADATA, VERSION_METADATA } from '@nestjs/common/constants.js';
import type { ModulesContainer } from '@nestjs/core';
import { entityType } from '../binding/binder.js';
import type { BindingOptions } from '../binding/binding-options.js';
import { optionsOfPipe } from '../binding/param-binding.pipe.js';
import { routeKeyOf } from '../binding/route-key.decorator.js';
import { messageOf } from '../context/messages.js';
import { type Class, classOf, lineageOf, type Provider } from '../context/providers.js';
import { nameOf } from '../query/entities.js';
import { findHandlers, type Handler, isForgotten } from '../routes/handlers.js';
import { enhancersOf, modulePath, pathsOf, read } from '../routes/nest-metadata.js';
import { describe, FROM_REQUEST } from '../routes/describe.js';
import { isRecordOf } from '../routes/record-of.js';
import { type Check, checksOf } from '../routes/resource.js';
import { RouteParams, routeParamsOf } from '../routes/route-params.js';
import { isPassportGuard, passportGuardName } from './passport-guards.js';

/** One line of `route:list`, and one item of its JSON. */
export interface ListedRoute {
  transport: string;
  method: string;
  path: string;
  versions: string[];
  hosts: string[];
  handler: string;
  /** In the order in which they run. `?` is a factory's, and `Name?` may not apply. */
  guards: string[];
  checks: { check: string; declaredOn: string }[];
  bindings: ListedBinding[];
  status: 'checked' | 'skipped' | 'unprotected';
}

export interface ListedBinding {
  param: string;
  /** `null` if only the running app knows what the parameter is bound to, if anything. */
  entity: string | null;
  key?: string;
  parent?: string;
  withDeleted?: boolean;
}

/** Reads the same metadata, through the same functions, as the running app. */
export async function listRoutes(
  modules: ModulesContainer,
  appFile: string,
): Promise<ListedRoute[]> {
  const globalGuards = [...modules.values()]
    .flatMap(({ providers, injectables }) => [...providers.values(), ...injectables.values()])
    .filter(({ token }) => typeof token === 'string' && token.startsWith('APP_GUARD'))
    .map(providedGuard);
  const handlers = findHandlers(modules);
  const names = new Map<unknown, string>();
  for (const guard of new Set([...globalGuards, ...handlers.flatMap(ownGuards)]))
    names.set(guard, await guardName(guard, appFile));
  return handlers.flatMap((handler) => {
    const { type, method, kind, label } = handler;
    const params =
      kind === 'http'
        ? routeParamsOf(handler, '', modules)
        : new RouteParams(
            handler.parameters.flatMap(({ source, name }) => (source === 'payload' && name) || []),
            true,
          );
    const checks = checksOrProblem(handler, params);
    const [verb, paths] = addressOf(handler, modules);
    const versions = read<unknown>(VERSION_METADATA, method) ?? read(VERSION_METADATA, type) ?? [];
    return paths.map((path): ListedRoute => ({
      transport: handler.contextType,
      method: verb,
      path,
      versions: [versions].flat().map((one) => (typeof one === 'string' ? one : 'neutral')),
      hosts: [read<string | RegExp>(HOST_METADATA, type) ?? []].flat().map(String),
      handler: label,
      guards: guardsOf(handler, globalGuards, names),
      checks: checks.map((check) => ({ check: describe(check), declaredOn: check.place })),
      bindings: bindingsOf(handler, params.names, checks),
      status: isForgotten(handler) ? 'unprotected' : checks.length > 0 ? 'checked' : 'skipped',
    }));
  });
}

function checksOrProblem(handler: Handler, params: RouteParams): Check[] {
  try {
    return checksOf(handler, params);
  } catch (cause) {
    throw new Error(`${handler.label}: ${messageOf(cause)}`, { cause });
  }
}

function addressOf(
  { kind, type, name, method, module }: Handler,
  modules: ModulesContainer,
): [method: string, paths: string[]] {
  if (kind === 'http') {
    const prefix = modulePath(module.metatype, modules);
    const paths = pathsOf(type).flatMap((base) =>
      pathsOf(method).map(
        (path) => `/${prefix}/${base}/${path}`.replace(/\/+$|(?<=\/)\/+/g, '') || '/',
      ),
    );
    return [RequestMethod[read<RequestMethod>(METHOD_METADATA, method)!], paths];
  }
  if (kind === 'graphql' || kind === 'graphql-field') {
    const parent = [method, type]
      .map((on) => read<string>('graphql:resolver_type', on))
      .find(Boolean);
    return ['GRAPHQL', [`${parent}.${read<string>('graphql:resolver_name', method) ?? name}`]];
  }
  const patterns = read<unknown>(kind === 'ws' ? 'message' : 'microservices:pattern', method);
  const paths = [patterns]
    .flat()
    .map((one) => (typeof one === 'string' ? one : JSON.stringify(one)));
  return [kind.toUpperCase(), paths];
}

function ownGuards({ type, method }: Handler): unknown[] {
  return [type, method].flatMap((target) => enhancersOf('guards', target));
}

function guardsOf(
  handler: Handler,
  globalGuards: readonly unknown[],
  names: ReadonlyMap<unknown, string>,
): string[] {
  const { kind } = handler;
  // Beyond HTTP and GraphQL's roots, the app's options say which guards Nest runs.
  const marked = (guards: readonly unknown[], isSure: boolean): string[] =>
    guards
      .map((guard) => names.get(guard)!)
      .filter((name) => name !== 'CanGuard')
      .map((name) => (isSure || name === '?' ? name : `${name}?`));
  return [
    ...marked(globalGuards, kind === 'http' || kind === 'graphql'),
    ...marked(ownGuards(handler), kind !== 'graphql-field'),
  ];
}

/** Absent if only a factory knows it. */
function providedGuard({ isAlias, inject, metatype, instance }: Provider): unknown {
  if (isAlias && typeof inject![0] === 'function') return inject![0];
  return inject ? undefined : (metatype ?? instance);
}

/** `mixin()`, and so Passport's `AuthGuard('jwt')`, names a class at random on every run. */
async function guardName(guard: unknown, appFile: string): Promise<string> {
  if (guard === undefined) return '?';
  const type = typeof guard === 'function' ? (guard as Class) : classOf(guard as object)!;
  const names = lineageOf(type).map(({ name }) => name);
  const readable = names.find((name) => !/^([\da-f-]{21,}|Object|)$/.test(name));
  return readable ?? (isPassportGuard(type) ? passportGuardName(type, appFile) : '(anonymous)');
}

function bindingsOf(
  handler: Handler,
  params: readonly string[],
  checks: readonly Check[],
): ListedBinding[] {
  const known = new Map<string, ListedBinding>();
  const named = checks
    .flatMap(({ args }) => args)
    .filter((arg) => typeof arg === 'string')
    .filter((name) => params.includes(name) || handler.kind !== 'http');
  const wishes = [
    ...handler.bound.map(({ name, type, pipes }) => ({
      name,
      type: entityType(type),
      options: pipes.map(optionsOfPipe).find(Boolean)!,
    })),
    ...checks
      .flatMap(({ args }) => args)
      .filter(isRecordOf)
      .map(({ model, name, options }) => ({
        name: typeof name === 'string' ? name : FROM_REQUEST,
        type: model,
        options,
      })),
    ...checks.flatMap(({ record, args }) =>
      record
        ? {
            name: args[0] as string,
            type: record.model,
            options: { withDeleted: record.withDeleted } as BindingOptions,
          }
        : [],
    ),
  ];
  for (const { name, type, options } of wishes) {
    if (name === undefined) {
      named.push(...params);
      continue;
    }
    const model = options.entity ?? type;
    const earlier = known.get(name);
    known.set(name, {
      param: name,
      entity: earlier?.entity ?? (model ? nameOf(model) : null),
      key: earlier?.key ?? options.key ?? (model && routeKeyOf(model)),
      parent: earlier?.parent ?? (options.parent || undefined),
      withDeleted: (earlier?.withDeleted ?? options.withDeleted) || undefined,
    });
    if (options.parent) named.push(options.parent);
  }
  return [...new Set([...params, ...known.keys(), ...named])].flatMap(
    (param) => known.get(param) ?? (named.includes(param) ? { param, entity: null } : []),
  );
}
