import { quote, quoteAll } from '../support/messages.js';

/** The parameters of one host and one path of a handler, each outermost first. */
export interface Address {
  readonly host: readonly string[];
  readonly path: readonly string[];
}

/** Where `scopeBindings` puts a parameter. */
export interface Nesting {
  readonly parent?: string;
  /** The bound parameters before it. */
  readonly outer?: string[];
  /** A bound subdomain that stands right before it, and cannot be its parent. */
  readonly unlinked?: string;
}

/** The parent is the nearest bound parameter before. A subdomain counts only if it `isLinked`. */
export function nestingOf(
  param: string,
  addresses: readonly Address[],
  isBound: (name: string) => boolean,
  isLinked: (subdomain: string) => boolean,
): Nesting {
  const before = (names: readonly string[]): string[] =>
    names.slice(0, Math.max(0, names.indexOf(param))).filter(isBound);
  let unlinked: string | undefined;
  const chains = addresses.map(({ host, path }) => {
    const inPath = before(path);
    const subdomain = (path.includes(param) ? host.filter(isBound) : before(host)).at(-1);
    if (subdomain === undefined) return inPath;
    if (isLinked(subdomain)) return [subdomain, ...inPath];
    if (inPath.length === 0) unlinked = subdomain;
    return inPath;
  });
  const parents = new Set(chains.flatMap((names) => names.slice(-1)));
  if (parents.size < 2) return { parent: [...parents][0], outer: chains.flat(), unlinked };
  throw new Error(
    `${quote(param)} has different parents on different paths: ${quoteAll(parents)}. Give each path its own handler.`,
  );
}
