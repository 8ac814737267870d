import { readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { quote, quoteAll, suggest } from '../support/messages.js';
import { isFile, isFolder, readText, wayTo } from './files.js';
import { wordsOf } from './names.js';
import type { Project } from './project.js';

const COMMENT_OR_STRING = /\/\/.*|\/\*[^]*?\*\/|(["'])(?:\\.|(?!\1).)*\1|`(?:\\[^]|[^`\\])*`/g;
const DECLARATION =
  /\b(export\s+(default\s+)?)?(?:(?:abstract\s+)?class\s+([$\p{ID_Continue}]+)(\s*<)?|const\s+([$\p{ID_Continue}]+)[^=;]*=\s*new\s+EntitySchema\b|(?:interface|type)\s+([$\p{ID_Continue}]+)\s*(?:[<={]|extends\b))/gu;

/** A class, an `EntitySchema`, an interface or a type alias in the app's source. */
export interface Declared {
  readonly name: string;
  readonly file: string;
  readonly kind: 'class' | 'generic class' | 'schema' | 'type';
  readonly exported: 'by name' | 'by default' | false;
  readonly isEntity: boolean;
}

/** Everything that the app and its libraries declare. The source is read, and none of it is run. */
export function declarationsIn({ sourceRoot, libraries }: Project): Declared[] {
  return [...new Set([sourceRoot, ...libraries])].flatMap(sourceFiles).flatMap(declarationsOf);
}

const WANTED = {
  model: { noun: 'model', never: 'type' },
  user: { noun: 'type', never: 'schema' },
} as const;

/** What `--model` or `--user` gives, by its name in any spelling or by its file. */
export function findDeclared(
  option: keyof typeof WANTED,
  text: string,
  declared: readonly Declared[],
  project: Project,
  cwd: string,
): Declared {
  const { noun, never } = WANTED[option];
  const all = declared.filter(({ kind }) => kind !== never);
  const isPath = text.endsWith('.ts');
  const paths = [cwd, project.root, project.sourceRoot].map((folder) => resolve(folder, text));
  const found = best(
    all.filter(({ name, file }) => (isPath ? paths.includes(file) : isSpelling(name, text))),
    text,
  );
  const [first] = found;
  if (!first) {
    const names = new Set(all.map(({ name }) => name));
    const fix = suggest(text, names) || ` ${wayToHave(option, all)}, or leave --${option} out.`;
    throw new Error(
      `There is no ${noun} ${quote(text)} in ${wayTo(project.sourceRoot, cwd)}.${fix}`,
    );
  }
  if (found.length > 1) {
    const choices = found.map(({ name, file }) => (isPath ? name : wayTo(file, cwd)));
    throw new Error(
      `${quote(text)} could mean several ${noun}s. Give --${option} one of: ${choices.join(', ')}.`,
    );
  }
  if (first.exported) return first;
  throw new Error(
    `${wayTo(first.file, cwd)} does not export ${first.name}. Export it by that name.`,
  );
}

function wayToHave(option: keyof typeof WANTED, all: readonly Declared[]): string {
  if (option === 'user') return 'Export a class, an interface or a type alias of that name';
  const entities = all.filter(({ isEntity }) => isEntity).map(({ name }) => name);
  return entities.length > 0 ? `Name one of ${quoteAll(entities)}` : 'Write the model first';
}

/** Whether the app exports a model of this name, in any spelling. */
export function hasModel(text: string, all: readonly Declared[]): boolean {
  return all.some(
    ({ name, kind, exported }) => exported && kind !== 'type' && isSpelling(name, text),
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
  const listed = Array.from(
    code.matchAll(/\bexport\s*(?:type\s*)?\{([^}]*)\}/g),
    ([, list]) => list!,
  )
    .flatMap((list) => list.split(','))
    .map((name) => name.trim().replace(/^type\s+/, ''));
  const byDefault = /\bexport\s+default\s+([$\p{ID_Continue}]+)/u.exec(code)?.[1];

  let previousEnd = 0;
  const all = Array.from(code.matchAll(DECLARATION), (match): Declared => {
    const [whole, hasExport, hasDefault, className, hasParameters, schemaName, typeName] = match;
    const name = (className ?? schemaName ?? typeName)!;
    const classKind = hasParameters ? 'generic class' : 'class';
    const lead = code.slice(previousEnd, match.index);
    previousEnd = match.index + whole.length;
    const isByName = (hasExport && !hasDefault) || listed.includes(name);
    return {
      name,
      file,
      kind: schemaName ? 'schema' : typeName ? 'type' : classKind,
      exported: isByName ? 'by name' : hasDefault || byDefault === name ? 'by default' : false,
      isEntity: schemaName !== undefined || /@(Child|View)?Entity\b/.test(lead),
    };
  });
  // An interface merges with a class or an earlier interface of its name.
  return all.filter(
    (one, at) =>
      one.kind !== 'type' ||
      !all.some(
        ({ name, kind }, other) =>
          name === one.name && (kind === 'type' ? other < at : kind !== 'schema'),
      ),
  );
}
