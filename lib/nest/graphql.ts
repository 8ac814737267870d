import { type Modules, providersOf } from './container.js';

/** The little that is needed of graphql's types, which an app may not have installed. */
interface GraphQLType {
  readonly name?: string;
  readonly ofType?: GraphQLType;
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
  return used.flatMap((type) => {
    const named = definitions.filter(([, definition]) => definition.type.name === type.name);
    // A transformed schema has copies of its types.
    const same = named.filter(([, definition]) => definition.type === type);
    return (same.length > 0 ? same : named).map(([target]) => target);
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
