import { exportsOf, isModule, scan } from '../nest/scan.js';
import { type ListedRoute, listRoutes } from './listed-route.js';

/** Imports a built root module, and reads its routes. No provider is created. */
export async function loadRoutes(file: string): Promise<ListedRoute[]> {
  return listRoutes(await scan(rootModule(await exportsOf(file)), file), file);
}

function rootModule(exports: Record<string, unknown>): unknown {
  if (typeof exports.AppModule === 'function') return exports.AppModule;
  const modules = new Set(Object.values(exports).filter(isModule));
  if (modules.size === 1) return [...modules][0];
  if (modules.has(exports.default)) return exports.default;
  throw new Error(
    modules.size === 0
      ? 'it exports no Nest module'
      : 'it exports several modules, and none as AppModule or as the default',
  );
}
