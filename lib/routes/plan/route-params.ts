import type { Address } from '../../binding/nesting.js';
import { hostsOf, modulePath, pathsOf } from '../../nest/addresses.js';
import type { Modules } from '../../nest/container.js';
import { graphqlSetup } from '../../nest/graphql.js';
import { isReferenceResolver } from '../../nest/handlers.js';
import type { Handler } from './handlers.js';

/** A parameter, as it stands in one path. */
export interface PathParam {
  readonly name: string;
  /** The last word of the path between the parameter before and this one, such as `posts`. */
  readonly after: string | undefined;
  /** The words of the path between this parameter and the next. */
  readonly before: readonly string[];
  /** It is in the handler's own path, and not in a prefix. */
  readonly isOwn: boolean;
  /** The optional groups that hold it, by where each opens. */
  readonly groups: readonly number[];
}

/** What a string in a handler's `@Can` may name. */
export class RouteParams {
  constructor(
    readonly names: readonly string[],
    /** A message has no declared fields, so any other name may be one too. */
    readonly isOpen: boolean,
    /** Over HTTP, the parameters of each path in order. */
    readonly routes?: readonly (readonly PathParam[])[],
    /** The parameters of each host, outermost first. They are not among `names`. */
    readonly hosts: readonly (readonly string[])[] = [],
  ) {}

  /** `names`, after those of the host. */
  get all(): string[] {
    return [...new Set([...this.hosts.flat(), ...this.names])];
  }

  /** Each path under each host. A name that both have is the path's. */
  get paths(): Address[] | undefined {
    const hosts = this.hosts.length > 0 ? this.hosts : [[]];
    return this.routes?.flatMap((route) => {
      const path = route.map(({ name }) => name);
      return hosts.map((host) => ({ host: host.filter((name) => !path.includes(name)), path }));
    });
  }

  isInHost(name: string): boolean {
    return this.hosts.some((host) => host.includes(name));
  }

  /** Whether an optional group lets a URL have the parameter `present` without `absent`. */
  mayLack(absent: string, present: string): boolean {
    return (this.routes ?? []).some((route) => {
      const [a, b] = [absent, present].map((name) => route.find((param) => param.name === name));
      const around = b?.groups ?? (this.isInHost(present) ? [] : undefined);
      return around && a?.groups.some((group) => !around.includes(group));
    });
  }
}

export function routeParamsOf(
  handler: Handler,
  globalPrefix: string,
  modules: Modules,
): RouteParams {
  if (handler.kind === 'http') {
    const prefix = `${globalPrefix}/${modulePath(handler.provider.module, modules)}`;
    const routes = pathsOf(handler.type).flatMap((base) =>
      pathsOf(handler.method).map((path) => paramsIn(`${prefix}/${base}/`, path)),
    );
    return new RouteParams(
      [...new Set(routes.flat().map(({ name }) => name))],
      false,
      routes,
      hostsOf(handler.type).map(paramsOfHost),
    );
  }
  const fields = handler.parameters
    .filter(({ source }) => source === 'payload')
    .map(({ name }) => name);
  const isDeclared =
    handler.contextType === 'graphql' &&
    !fields.includes(undefined) &&
    !isReferenceResolver(handler.method) &&
    graphqlSetup(modules).isCodeFirst;
  return new RouteParams(
    fields.filter((name) => name !== undefined),
    !isDeclared,
  );
}

function paramsOfHost(host: string | RegExp): string[] {
  const names =
    typeof host === 'string'
      ? paramsIn('', host).map(({ name }) => name)
      : Array.from(host.source.matchAll(/(?<!\\)\(\?<([^=!>][^>]*)>/g), ([, name]) => name!);
  // In :team.:org.example.com, the team is within the organization.
  return names.reverse();
}

// A path of Express or of Fastify: escapes, Fastify's regular expressions, names, words and groups.
const TOKENS =
  /\\.|::|\([^)]*\)|[:*](?:"([^"]+)"|([$\p{ID_Continue}]+))|([-\p{ID_Continue}]+)|[{}]/gu;

function paramsIn(prefix: string, own: string): PathParam[] {
  const params: PathParam[] = [];
  const groups: number[] = [];
  let words: string[] = [];
  for (const { 0: token, 1: quoted, 2: plain, 3: word, index } of (prefix + own).matchAll(TOKENS)) {
    const name = quoted ?? plain;
    if (token === '{') groups.push(index);
    else if (token === '}') groups.pop();
    else if (word) words.push(word);
    else if (name) {
      const after = words.at(-1);
      words = [];
      params.push({
        name,
        after,
        before: words,
        isOwn: index >= prefix.length,
        groups: [...groups],
      });
    }
  }
  return params;
}
