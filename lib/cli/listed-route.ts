import { entityType } from '../binding/binder.js';
import type { BindingOptions } from '../binding/binding-options.js';
import { optionsOfPipe } from '../binding/param-binding.pipe.js';
import { routeKeyOf } from '../binding/route-key.decorator.js';
import { nameOf } from '../conditions/model.js';
import { addressOf, modulePath } from '../nest/addresses.js';
import { globalGuardsOf, type Modules } from '../nest/container.js';
import { enhancersOf } from '../nest/handlers.js';
import { isPassportGuard, passportGuardName } from '../nest/passport.js';
import { describe, FROM_REQUEST } from '../routes/declare/describe.js';
import { isRecordOf } from '../routes/declare/record-of.js';
import { findHandlers, type Handler, isForgotten } from '../routes/plan/handlers.js';
import { type Check, checksOf } from '../routes/plan/resource.js';
import { RouteParams, routeParamsOf } from '../routes/plan/route-params.js';
import { type Class, classOf, lineageOf } from '../support/classes.js';
import { messageOf } from '../support/messages.js';
import {
  changesOf,
  fieldRulesFor,
  guardingPolicies,
  type ListedFieldRule,
} from './listed-fields.js';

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
  /** Absent unless a field rule binds one of its checks. */
  fieldRules?: ListedFieldRule[];
  /** Absent unless it has `CanChange`: each such parameter, as written. */
  changes?: string[];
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
export async function listRoutes(modules: Modules, appFile: string): Promise<ListedRoute[]> {
  const globalGuards = globalGuardsOf(modules).map(({ written }) => written);
  const handlers = findHandlers(modules);
  const policies = guardingPolicies(modules);
  const names = new Map<unknown, string>();
  for (const guard of new Set([...globalGuards, ...handlers.flatMap(ownGuards)]))
    names.set(guard, await guardName(guard, appFile));
  return handlers.flatMap((handler) => {
    const { type, name, kind, label, provider } = handler;
    const params =
      kind === 'http'
        ? routeParamsOf(handler, '', modules)
        : new RouteParams(
            handler.parameters.flatMap(({ source, name }) => (source === 'payload' && name) || []),
            true,
          );
    const checks = checksOrProblem(handler, params);
    const { verb, paths, versions, hosts } = addressOf(
      kind,
      type,
      name,
      modulePath(provider.module, modules),
    );
    const fieldRules = fieldRulesFor(handler, checks, policies);
    const changes = changesOf(handler);
    return paths.map((path): ListedRoute => ({
      transport: handler.contextType,
      method: verb,
      path,
      versions,
      hosts,
      handler: label,
      guards: guardsOf(handler, globalGuards, names),
      checks: checks.map((check) => ({ check: describe(check), declaredOn: check.place })),
      bindings: bindingsOf(handler, params, checks),
      ...(fieldRules.length > 0 && { fieldRules }),
      ...(changes.length > 0 && { changes }),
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
  { names, all: params }: RouteParams,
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
      named.push(...names);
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
