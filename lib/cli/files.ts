import { existsSync, lstatSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, sep } from 'node:path';
import { kindOf, messageOf } from '../support/messages.js';

/** A file's text, in UTF-8 or, as PowerShell writes it, in UTF-16. */
export function readText(file: string): string {
  const bytes = readFileSync(file);
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

/** A configuration file's object. Comments and trailing commas are allowed, as in tsconfig.json. */
export function readConfig(file: string): Record<string, unknown> {
  const json = readText(file)
    .replace(/("(?:[^"\\]|\\.)*")|\/\/.*|\/\*[^]*?\*\//g, '$1')
    .replace(/("(?:[^"\\]|\\.)*")|,(?=\s*[\]}])/g, '$1');
  try {
    const config: unknown = JSON.parse(json.trim() || '{}');
    if (kindOf(config) !== 'an object') throw new Error(`it holds ${kindOf(config)}`);
    return config as Record<string, unknown>;
  } catch (cause) {
    const reason = messageOf(cause).replace(/\s+/g, ' ');
    throw new Error(`${file} is not a JSON object: ${reason}. Correct the file.`, { cause });
  }
}

export function isFile(path: string): boolean {
  return existsSync(path) && statSync(path).isFile();
}

export function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

/** The nearest folder, this one or one above it, that has a file of one of these names. */
export function folderWith(names: readonly string[], from: string): string | undefined {
  if (names.some((name) => isFile(join(from, name)))) return from;
  return dirname(from) === from ? undefined : folderWith(names, dirname(from));
}

export function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== '..' && !isAbsolute(way);
}

/** Whether writing to a path stays in a folder, once symbolic links are followed. */
export function staysWithin(folder: string, path: string): boolean {
  let existing = path;
  while (!lstatSync(existing, { throwIfNoEntry: false })) existing = dirname(existing);
  const isDangling = !existsSync(existing);
  return !isDangling && isWithin(realpathSync(folder), realpathSync(existing));
}

/** The way from a folder to a path, with forward slashes on every system. */
export function wayTo(path: string, from: string): string {
  return relative(from, path).replaceAll(sep, '/') || '.';
}
