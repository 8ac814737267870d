import type { Class } from '../support/classes.js';
import { type Modules, providersOf } from './container.js';
import { read } from './handlers.js';

/** The little that is needed of graphql's types, which an app may not have installed. */
interface GraphQLType {
  readonly name?: string;
  readonly ofType?: GraphQLType;
  toString(): string;
  getFields?(): Record<string, { type: GraphQLType; args?: readonly { type: GraphQLType }[] }>;
  getInterfaces?(): readonly GraphQLType[];
}

interface Schema {
  getQueryType(): GraphQLType | undefined;
  getMutationType(): GraphQLType | undefined;
  getSubscriptionType(): GraphQLType | undefined;
  getPossibleTypes(type: GraphQLType): readonly GraphQLType[];
}

type Definitions = Map<unknown, { readonly type: GraphQLType }>;

/** The classes behind the types that a client of the app's code-first GraphQL schemas can reach. */
export function graphqlClasses(modules: Modules): unknown[] {
  return typesWithClasses(modules).flatMap(([, classes]) => classes);
}

/** The object types that a client can reach, with their classes and the fields that cannot be null. */
export function graphqlObjectTypes(
  modules: Modules,
): { name: string; classes: Class[]; required: string[] }[] {
  return typesWithClasses(modules)
    .filter(([type]) => 'getInterfaces' in type)
    .map(([type, classes]) => ({
      name: type.name!,
      classes: classes.filter((one) => typeof one === 'function'),
      required: Object.entries(type.getFields!()).flatMap(([name, field]) =>
        String(field.type).endsWith('!') ? name : [],
      ),
    }));
}

/** The name of the field that a method resolves, if it is not the method's own. */
export function fieldNameOf(method: object): string | undefined {
  return read<string>('graphql:resolver_name', method);
}

function typesWithClasses(modules: Modules): [GraphQLType, unknown[]][] {
  const instancesOf = <T>(name: string): T[] =>
    providersOf(modules)
      .filter(({ token }) => typeof token === 'function' && token.name === name)
      .map(({ instance }) => instance as T);
  // Nest defines every type of the process, so only the schema can tell which are this app's.
  const definitions = instancesOf<Record<string, Definitions | undefined>>('TypeDefinitionsStorage')
    .flatMap((storage) =>
      ['object', 'interface', 'input'].map((kind) => storage[`${kind}TypeDefinitions`]),
    )
    .flatMap((map) => [...(map ?? [])]);
  const used = instancesOf<{ _schema?: Schema }>('GraphQLSchemaHost').flatMap(
    ({ _schema: schema }) => (schema ? reachableIn(schema) : []),
  );
  return used.map((type) => {
    const named = definitions.filter(([, definition]) => definition.type.name === type.name);
    // A transformed schema has copies of its types.
    const same = named.filter(([, definition]) => definition.type === type);
    return [type, (same.length > 0 ? same : named).map(([target]) => target)];
  });
}

function reachableIn(schema: Schema): GraphQLType[] {
  const types = new Set([
    schema.getQueryType(),
    schema.getMutationType(),
    schema.getSubscriptionType(),
  ]);
  for (const type of types) {
    if (!type) continue;
    const fields = Object.values(type.getFields?.() ?? {}).flatMap((field) => [
      field,
      ...(field.args ?? []),
    ]);
    const isAbstract = 'resolveType' in type;
    for (const next of [
      type.ofType,
      ...fields.map((field) => field.type),
      ...(type.getInterfaces?.() ?? []),
      ...(isAbstract ? schema.getPossibleTypes(type) : []),
    ])
      types.add(next);
  }
  return [...types].filter((type) => type?.name !== undefined) as GraphQLType[];
}

/** What holds for every `GraphQLModule` of the app. */
export function graphqlSetup(modules: Modules): {
  guardsFields: boolean;
  interceptsFields: boolean;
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
    interceptsFields: options.every(({ fieldResolverEnhancers }) =>
      fieldResolverEnhancers?.includes('interceptors'),
    ),
    isCodeFirst: options.every(({ autoSchemaFile }) => autoSchemaFile),
  };
}
