import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { isObject } from '../support/maybe-promise.js';
import { routerTrees } from './addresses.js';
import type { Modules } from './container.js';

type Core = typeof import('@nestjs/core');
type Scanner = typeof import('@nestjs/core/scanner.js');
type Inspector = typeof import('@nestjs/core/inspector/noop-graph-inspector.js');

/**
 * The first step of `NestFactory.create`, with the app's own copy of Nest. Preview mode would go
 * on to create GraphQL's providers, which run the app's factories and write its schema file.
 */
export async function scan(root: unknown, file: string): Promise<Modules> {
  const require = createRequire(file);
  const load = async <T>(name: string): Promise<T> =>
    (await exportsOf(require.resolve(`@nestjs/core${name}`))) as T;
  const { ApplicationConfig, MetadataScanner, NestContainer, RouterModule } = await load<Core>('');
  const { DependenciesScanner } = await load<Scanner>('/scanner.js');
  const { NoopGraphInspector } = await load<Inspector>('/inspector/noop-graph-inspector.js');

  const config = new ApplicationConfig();
  const container = new NestContainer(config);
  const scanner = new DependenciesScanner(
    container,
    new MetadataScanner(),
    NoopGraphInspector,
    config,
  );
  await scanner.scan(root as Parameters<typeof scanner.scan>[0]);
  const modules = container.getModules();
  // Its constructor is what gives each module its path.
  for (const routes of routerTrees(modules)) new RouterModule(modules, routes);
  return modules;
}

export async function exportsOf(file: string): Promise<Record<string, unknown>> {
  const exports = (await import(pathToFileURL(file).href)) as Record<string, unknown>;
  // Node cannot always tell the names that a CommonJS file exports.
  return isObject(exports.default) ? { ...exports, ...exports.default } : exports;
}

export function isModule(value: unknown): boolean {
  return (
    typeof value === 'function' &&
    ['imports', 'controllers', 'providers'].some((key) => Reflect.hasMetadata(key, value))
  );
}
