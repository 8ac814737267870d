import { readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { quote, quoteAll, suggest } from '../context/messages.js';
import { isFile, isFolder, readText, wayTo } from './files.js';
import { wordsOf } from './names.js';
import type { Project } from './project.js';

const COMMENT_OR_STRING = /\/\/.*|\/\*[^]*?\*\/|(["'])(?:\\.|(?!\1).)*\1|`(?:\\[^]|[^`\\])*`/g;
const DECLARATION =
  /\b(export\s+(default\s+)?)?(?:(?:abstract\s+)?class\s+([$\p{ID_Continue}]+)(\s*<)?|const\s+([$\p{ID_Continue}]+)[^=;]*=\s*new\s+EntitySchema\b)/gu;

/** A class or an `EntitySchema` in the app's source. */
export interface Declared {
  readonly name: string;
  readonly file: string;
  readonly kind: 'class' | 'generic class' | 'schema';
  readonly exported: 'by name' | 'by default' | false;
  readonly isEntity: boolean;
}

/** Everything that the app and its libraries declare. The source is read, and none of it is run. */
export function declarationsIn({ sourceRoot, libraries }: Project): Declared[] {
  return [...new Set([sourceRoot, ...libraries])].flatMap(sourceFiles).flatMap(declarationsOf);
}

/** The model that `--model` gives, by its name in any spelling or by its file. */
export function findModel(
  text: string,
  all: readonly Declared[],
  project: Project,
  cwd: string,
): Declared {
  const isPath = text.endsWith('.ts');
  const paths = [cwd, project.root, project.sourceRoot].map((folder) => resolve(folder, text));
  const found = best(
    all.filter(({ name, file }) => (isPath ? paths.includes(file) : isSpelling(name, text))),
    text,
  );
  const [model] = found;
  if (!model) {
    const names = new Set(all.map(({ name }) => name));
    const entities = all.filter(({ isEntity }) => isEntity).map(({ name }) => name);
    const fix =
      suggest(text, names) ||
      ` ${entities.length > 0 ? `Name one of ${quoteAll(entities)}` : 'Write the model first'}, or leave --model out.`;
    throw new Error(`There is no model ${quote(text)} in ${wayTo(project.sourceRoot, cwd)}.${fix}`);
  }
  if (found.length > 1) {
    const choices = found.map(({ name, file }) => (isPath ? name : wayTo(file, cwd)));
    throw new Error(
      `${quote(text)} could mean several models. Give --model one of: ${choices.join(', ')}.`,
    );
  }
  if (model.exported) return model;
  throw new Error(
    `${wayTo(model.file, cwd)} does not export ${model.name}. Export it by that name.`,
  );
}

/** The app's user class, if it plainly has one. */
export function findUser(all: readonly Declared[]): Declared | undefined {
  const users = all.filter(
    ({ name, exported, kind }) => /^User(Entity)?$/.test(name) && exported && kind === 'class',
  );
  const found = best(users, 'User');
  return found.length === 1 ? found[0] : undefined;
}

/** An entity goes before a DTO or a GraphQL type of the same name. */
function best(candidates: readonly Declared[], spelling: string): readonly Declared[] {
  const preferences = [
    ({ exported }: Declared): boolean => exported !== false,
    ({ name }: Declared): boolean => name === spelling,
    ({ isEntity }: Declared): boolean => isEntity,
  ];
  return preferences.reduce(
    (left, fits) => (left.some(fits) ? left.filter(fits) : left),
    candidates,
  );
}

function isSpelling(a: string, b: string): boolean {
  return wordsOf(a).join('').toLowerCase() === wordsOf(b).join('').toLowerCase();
}

function sourceFiles(folder: string): string[] {
  if (!isFolder(folder)) return [];
  return readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => !/^\.|^node_modules$|[.-](d|spec|test)\.ts$/.test(name))
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return sourceFiles(path);
      return path.endsWith('.ts') && isFile(path) ? [path] : [];
    });
}

function declarationsOf(file: string): Declared[] {
  const code = readText(file).replace(COMMENT_OR_STRING, ' ');
  const listed = Array.from(code.matchAll(/\bexport\s*\{([^}]*)\}/g), ([, list]) => list!)
    .flatMap((list) => list.split(','))
    .map((name) => name.trim());
  const byDefault = /\bexport\s+default\s+([$\p{ID_Continue}]+)/u.exec(code)?.[1];

  let previousEnd = 0;
  return Array.from(code.matchAll(DECLARATION), (match) => {
    const [whole, hasExport, hasDefault, className, hasParameters, schemaName] = match;
    const name = (className ?? schemaName)!;
    const lead = code.slice(previousEnd, match.index);
    previousEnd = match.index + whole.length;
    const isByName = (hasExport && !hasDefault) || listed.includes(name);
    return {
      name,
      file,
      kind: schemaName ? 'schema' : hasParameters ? 'generic class' : 'class',
      exported: isByName ? 'by name' : hasDefault || byDefault === name ? 'by default' : false,
      isEntity: schemaName !== undefined || /@(Child|View)?Entity\b/.test(lead),
    };
  });
}
