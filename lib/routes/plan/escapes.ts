import { nameOf } from '../../conditions/model.js';
import type { FieldRules } from '../../gate/fields/field-rules.js';
import { globalInterceptorsOf, type Modules, type Settings } from '../../nest/container.js';
import { graphqlObjectTypes, graphqlSetup } from '../../nest/graphql.js';
import { enhancersOf, hasCacheKeyFactory } from '../../nest/handlers.js';
import { type Class, classOf, lineageOf } from '../../support/classes.js';
import { isObject } from '../../support/maybe-promise.js';
import type { Handler } from './handlers.js';
import { isReplaced, replaced } from './startup-checks.js';

/** What the app's set-up is searched in. */
interface App {
  readonly handlers: readonly Handler[];
  /** The handlers of classes that factories have made. */
  readonly made: readonly Handler[];
  readonly modules: Modules;
  readonly settings: Settings;
  readonly fields: FieldRules;
}

/** Every way by which a field would get past its rule, each as a sentence with its fix. */
export function escapes({ handlers, made, modules, settings, fields }: App): string[] {
  const isIntercepted = ({ kind }: Handler): boolean =>
    kind !== 'graphql-field' || graphqlSetup(modules).interceptsFields;
  const skipped = handlers
    .filter(
      (handler) =>
        (fields.redactsResponses || handler.changing.length > 0) && !isIntercepted(handler),
    )
    .map(
      ({ label }) =>
        `${label}: Nest runs no interceptor on a field or reference resolver by default, so field rules would be skipped. ` +
        "Set fieldResolverEnhancers: ['guards', 'interceptors'] in GraphQLModule.",
    );
  const problems = [...skipped, ...neverNull(modules, fields)];
  if (!fields.redactsResponses) return problems;

  const globals = globalInterceptorsOf(settings);
  const shared = (place: string, interceptors: readonly unknown[]): string[] =>
    interceptors
      .map(typeOf)
      .filter(tracksByUrl)
      .map(
        ({ name }) =>
          `${place}: ${name} keeps one answer for all users, who would get each other's fields. ` +
          'Use a subclass whose trackBy() puts the user in the key.',
      );
  const cached = handlers.filter(({ method }) => !hasCacheKeyFactory(method));
  return [
    ...problems,
    ...(cached.length > 0 ? shared('A global interceptor', globals) : []),
    ...cached.flatMap(({ type, method, label }) => [
      ...shared(type.name, enhancersOf('interceptors', type)),
      ...shared(label, enhancersOf('interceptors', method)),
    ]),
    ...handlers.filter(isReplaced).map(({ label }) => replaced(label)),
    ...made.map(
      ({ label }) =>
        `${label}: its class is made by useFactory, too late for redactResponses. Provide it as a class.`,
    ),
  ];
}

function typeOf(interceptor: unknown): Class {
  return (
    (isObject(interceptor) ? classOf(interceptor) : (interceptor as Class | undefined)) ?? Object
  );
}

/** Nest's own `CacheInterceptor`, which is not loaded here, or a subclass that keeps its keys. */
function tracksByUrl(type: Class): boolean {
  const owners = lineageOf(type).filter(({ prototype }) =>
    Object.hasOwn(prototype as object, 'trackBy'),
  );
  return owners.length === 1 && owners[0]!.name === 'CacheInterceptor';
}

/** In GraphQL a hidden field is `null`, which a required field would turn into an error. */
function neverNull(modules: Modules, fields: FieldRules): string[] {
  const models = fields.guardedModels();
  if (models.length === 0) return [];
  return graphqlObjectTypes(modules).flatMap(({ name, classes, required }) => {
    const own = classes.filter((type) => fields.rulesOf(type).length > 0);
    // Only its name ties a type of a schema-first app to a model.
    return (classes.length > 0 ? own : models.filter((model) => nameOf(model) === name)).flatMap(
      (model) => {
        const coverage = fields.coverage(model);
        return required.flatMap((field) => {
          const rule = coverage.of('view').find((one) => coverage.hidesWhole(one, field));
          return rule
            ? `${rule.source} may hide ${name}.${field}, which GraphQL requires. Make that field nullable.`
            : [];
        });
      },
    );
  });
}
