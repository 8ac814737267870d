import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { fieldOf } from '../calls/transport.js';
import { quote, quoteAll } from '../support/messages.js';
import type { Io, Values } from './command.js';
import { folderWith, isFile, readConfig } from './files.js';

const NEST_CONFIGS = ['nest-cli.json', '.nest-cli.json'];

/** The app that a command runs in. Its paths are absolute. */
export interface Project {
  readonly root: string;
  /** Its name in a monorepo. */
  readonly name: string | undefined;
  readonly sourceRoot: string;
  /** The source roots of a monorepo's libraries. */
  readonly libraries: readonly string[];
  readonly tsconfig: string | undefined;
}

export function findProject({ cwd }: Io, values: Values): Project {
  const root = folderWith(['package.json', ...NEST_CONFIGS], cwd);
  if (!root) {
    throw new Error(`There is no package.json in ${cwd} or above it. Run this in your Nest app.`);
  }
  const file = NEST_CONFIGS.map((name) => join(root, name)).find(isFile);
  const config = file ? readConfig(file) : {};
  const projects = new Map(Object.entries(config.projects ?? {}));
  const asked = values.project as string | undefined;
  if (asked !== undefined && !projects.has(asked)) {
    throw new Error(
      `nest-cli.json has no project ${quote(asked)}. Its projects are ${quoteAll(projects.keys())}.`,
    );
  }

  const pathIn = (holder: unknown, key: string): string | undefined => {
    const value = key.split('.').reduce(fieldOf, holder);
    if (value === undefined) return undefined;
    if (typeof value === 'string') return resolve(root, value.replaceAll('\\', '/'));
    throw new Error(`${key} in ${file} is not text. Set it to a path.`);
  };
  const setting = (key: string): string | undefined =>
    pathIn(projects.get(asked!), key) ?? pathIn(config, key);
  const sourceRoot = setting('sourceRoot') ?? join(root, 'src');
  return {
    root,
    name: [...projects].find(([, one]) => pathIn(one, 'sourceRoot') === sourceRoot)?.[0],
    sourceRoot,
    libraries: [...projects.values()]
      .filter((one) => fieldOf(one, 'type') === 'library')
      .flatMap((one) => pathIn(one, 'sourceRoot') ?? []),
    tsconfig: [
      setting('compilerOptions.tsConfigPath'),
      setting('compilerOptions.builder.options.configPath'),
      join(root, 'tsconfig.build.json'),
      join(root, 'tsconfig.json'),
    ].find((path) => path !== undefined && isFile(path)),
  };
}

/** Whether Node loads the files of a folder as ES modules, whose imports need an extension. */
export function isEsm(folder: string): boolean {
  const owner = folderWith(['package.json'], folder);
  return owner !== undefined && readConfig(join(owner, 'package.json')).type === 'module';
}

/** The `outDir` of a tsconfig file, or of one that it extends. */
export function outDirOf(tsconfig: string, seen: readonly string[] = []): string | undefined {
  if (seen.includes(tsconfig)) return undefined;
  const config = readConfig(tsconfig);
  const outDir = fieldOf(config.compilerOptions, 'outDir');
  if (typeof outDir === 'string') {
    const path = outDir.replaceAll('\\', '/').replace('${configDir}', dirname(seen[0] ?? tsconfig));
    return resolve(dirname(tsconfig), path);
  }
  return [config.extends]
    .flat()
    .filter((name) => typeof name === 'string')
    .flatMap((name) => baseConfig(name, tsconfig) ?? [])
    .map((base) => outDirOf(base, [...seen, tsconfig]))
    .findLast((found) => found !== undefined);
}

function baseConfig(name: string, from: string): string | undefined {
  const folders = name.startsWith('.') ? [dirname(from)] : createRequire(from).resolve.paths(name)!;
  return folders
    .flatMap((folder) => ['', '.json', '/tsconfig.json'].map((end) => resolve(folder, name + end)))
    .find(isFile);
}
