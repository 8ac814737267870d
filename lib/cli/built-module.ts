import { basename, dirname, join, relative, resolve } from 'node:path';
import type { Io, Values } from './command.js';
import { isFile, isFolder, wayTo } from './files.js';
import { findProject, outDirOf, type Project } from './project.js';

const BUILD_FIRST = 'Build the app (npm run build), or give the path of its built root module.';

/** The built root module, and the folder to run it in: the named file, else the first in the usual places. */
export function builtModule(
  given: string | undefined,
  values: Values,
  io: Io,
): { file: string; cwd: string } {
  const { cwd } = io;
  const path = given === undefined ? undefined : resolve(cwd, given);
  if (path !== undefined && !isFolder(path)) return { file: checked(path, given!), cwd };

  const project = findProject(io, values);
  const outDirs = path === undefined ? outDirsOf(project) : [path];
  const sources = relative(project.root, project.sourceRoot);
  // In the order in which `nest start` looks.
  const folders = outDirs.flatMap((outDir) =>
    [sources, '.', dirname(sources), 'src'].map((inner) => join(outDir, inner)),
  );
  const names = ['app', 'app/app', ...(project.name ? [project.name] : [])];
  const found = folders
    .flatMap((folder) => names.map((name) => join(folder, `${name}.module`)))
    .flatMap((stem) => ['.js', '.mjs', '.cjs'].map((extension) => stem + extension))
    .find(isFile);
  if (found) return { file: found, cwd: project.root };

  const isBundled = folders.some((folder) => isFile(join(folder, 'main.js')));
  const fix = isBundled
    ? 'Give the path of the built root module. A bundle has none: build with nest build --builder tsc.'
    : BUILD_FIRST;
  throw new Error(`There is no ${wayTo(join(outDirs[0]!, 'app.module.js'), cwd)}. ${fix}`);
}

function outDirsOf({ root, tsconfig }: Project): string[] {
  const configured = tsconfig && outDirOf(tsconfig);
  const usual = ['dist', 'build', 'out'].map((name) => join(root, name));
  return configured ? [configured, ...usual] : usual;
}

function checked(path: string, given: string): string {
  if (/^main\./.test(basename(path)) && !basename(path).includes('.module.')) {
    throw new Error(
      `${given} would start the app. Give its root module, such as dist/app.module.js.`,
    );
  }
  if (!/\.[cm]?js$/.test(path)) {
    throw new Error(`${given} is not built JavaScript. Give a file such as dist/app.module.js.`);
  }
  if (!isFile(path)) throw new Error(`There is no ${given}. ${BUILD_FIRST}`);
  return path;
}
