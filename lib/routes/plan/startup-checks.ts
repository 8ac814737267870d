import { isDeepStrictEqual } from 'node:util';
import { type Modules, providersOf } from '../../nest/container.js';
import { graphqlClasses, graphqlSetup } from '../../nest/graphql.js';
import { classSeenByGuards, handlerBehind } from '../../nest/handlers.js';
import { declaredTypesOf } from '../../nest/parameters.js';
import { type Class, lineageOf } from '../../support/classes.js';
import { isObject } from '../../support/maybe-promise.js';
import { copiedChecks, firstChecked } from '../declare/can.guard.js';
import { declarationsOf, ownerOf } from '../declare/declarations.js';
import { type Handler, isForgotten } from './handlers.js';
import { wrongExceptions } from './resource.js';

/** Every check that Nest would never run, each as a sentence with its fix. */
export function unenforceable(
  handlers: readonly Handler[],
  made: readonly Handler[],
  modules: Modules,
  models: readonly Class[],
): string[] {
  const { guardsFields } = graphqlSetup(modules);
  const checked = handlers.filter(({ checks }) => checks.length > 0);
  const fields = guardsFields ? [] : checked.filter(({ kind }) => kind === 'graphql-field');
  return [
    ...strayChecks([...handlers, ...made], modules, models),
    ...handlers.flatMap(leftBehind),
    ...checked.flatMap(mistaken),
    ...wrongExceptions(handlers),
    ...fields.map(
      ({ label }) =>
        `${label}: Nest runs no guard on a field or reference resolver by default, so its check would be skipped. ` +
        "Set fieldResolverEnhancers: ['guards'] in GraphQLModule.",
    ),
    ...checked.filter(isReplaced).map(({ label }) => replaced(label)),
    ...twins(handlers),
    ...made
      .filter(({ checks }) => checks.length > 0)
      .map(
        ({ label }) =>
          `${label}: its class is made by useFactory, too late to be guarded. Provide it as a class.`,
      ),
  ];
}

export function forgotten(handlers: readonly Handler[]): string[] {
  const labels = new Set(handlers.filter(isForgotten).map(({ label }) => label));
  if (labels.size === 0) return [];
  return [
    'requireAuthorization is on, and these handlers have no check. ' +
      `Add @Can(…), or @SkipAuthorization() to one that is open on purpose:\n  ${[...labels].join('\n  ')}`,
  ];
}

/** Handlers whose checks are no longer those that they were wired up with. */
export function late(wired: readonly Handler[], now: readonly Handler[]): string[] {
  return wired
    .filter((handler) =>
      now.some(
        ({ provider, name, checks }) =>
          provider === handler.provider &&
          name === handler.name &&
          !isDeepStrictEqual(checks, handler.checks),
      ),
    )
    .map(
      ({ label }) =>
        `${label}: its checks changed after the app was created. Apply decorators before NestFactory.create().`,
    );
}

export function replaced(label: string): string {
  return (
    `${label}: the handler has been replaced on the instance, as by bind(), which drops its guards. ` +
    'Leave it a plain method.'
  );
}

export function isReplaced({
  provider: { instance },
  name,
  method,
  contextType,
}: Handler): boolean {
  // Gateways and resolvers are served from the prototype.
  const isServedFromInstance = contextType === 'http' || contextType === 'rpc';
  return isServedFromInstance && isObject(instance) && handlerBehind(instance[name]) !== method;
}

/** A mixin copies a class's handlers, but not the check on that class. */
function leftBehind({ label, type, method, checks, hasOwnSkip }: Handler): string[] {
  const owner = ownerOf(method);
  if (!owner || hasOwnSkip || lineageOf(type).includes(owner) || restates(checks, owner)) return [];
  return [
    `${label} was copied from ${owner.name}, whose own check does not come with it. ` +
      `Extend ${owner.name}, or put that check on the method or on ${type.name}.`,
  ];
}

function restates(checks: Handler['checks'], owner: Class): boolean {
  return declarationsOf(owner)!
    .get(undefined)!
    .checks.every((declared) =>
      checks.some((check) => isDeepStrictEqual(check, { ...declared, place: check.place })),
    );
}

/** A guard finds a handler's plan by the class that Nest names to it. */
function mistaken({ label, type, provider: { instance } }: Handler): string[] {
  const { constructor } = type.prototype as object;
  if (constructor === type || !isObject(instance) || classSeenByGuards(instance) === type)
    return [];
  return [
    `${label}: the constructor of ${type.name} has been overwritten, so Nest takes it for ${constructor.name} and would skip its checks. ` +
      "Have the mixin that copies methods leave out 'constructor'.",
  ];
}

/** Checks on a module, class or method that covers no handler. */
function strayChecks(
  handlers: readonly Handler[],
  modules: Modules,
  models: readonly Class[],
): string[] {
  const served = new Map<Class, Set<string>>();
  for (const handler of handlers) {
    for (const type of [...handler.modules, handler.type])
      served.set(type, served.get(type) ?? new Set());
    served.get(handler.type)!.add(handler.name);
  }

  const types = new Set([...classesOf(handlers, modules), ...models]);
  return [...types].filter(firstChecked).flatMap((type) => {
    const names = served.get(type);
    const places = names
      ? [...new Set([...checkedMethods(type), ...copiedChecks(type)])]
          .filter((name) => !names.has(name))
          .map((name) => `${type.name}.${name}`)
      : [firstChecked(type)!];
    return places.map(
      (place) =>
        `${place}: @Can covers no handler here, so no guard would run it. Move it to a route, resolver or ` +
        'message handler whose class Nest creates, or call await gate.authorize(…) in the method.',
    );
  });
}

/** The methods whose own code, and not just code that they override, has a check. */
function checkedMethods(type: Class): string[] {
  const prototype = type.prototype as Record<string, unknown>;
  return lineageOf(type).flatMap((owner) =>
    [...(declarationsOf(owner) ?? [])]
      .filter(
        ([name, { checks }]) =>
          name &&
          checks.length > 0 &&
          prototype[name] === (owner.prototype as typeof prototype)[name],
      )
      .map(([name]) => name!),
  );
}

/** A guard is told only the class and the function, so two such handlers must have one plan. */
function twins(handlers: readonly Handler[]): string[] {
  const seen = new Map<object, Handler[]>();
  return handlers.flatMap((handler) => {
    const earlier = seen.get(handler.method) ?? [];
    seen.set(handler.method, [...earlier, handler]);
    const twin = earlier.find(
      ({ type, checks }) => type === handler.type && !isDeepStrictEqual(checks, handler.checks),
    );
    if (!twin) return [];
    return [
      `${handler.label} is served twice with different checks, by ${twin.provider.module.name} and by ${handler.provider.module.name}. ` +
        'Give each module a subclass of its own.',
    ];
  });
}

/**
 * Every class that is known to belong to one app: what Nest creates, what the handlers take and
 * give, and the types of its GraphQL schema. Other classes of the process may be another app's.
 */
function classesOf(handlers: readonly Handler[], modules: Modules): Class[] {
  const created = providersOf(modules, 'controllers', 'providers', 'injectables', 'middlewares');
  return [
    ...created.map(({ declaredClass, madeClass }) => declaredClass ?? madeClass),
    ...handlers.flatMap(({ type, name, parameters }) => [
      ...declaredTypesOf(type, name),
      ...parameters.map((one) => one.type),
    ]),
    ...graphqlClasses(modules),
  ].filter((type) => typeof type === 'function');
}
