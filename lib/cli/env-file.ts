import { resolve } from 'node:path';
import { parseEnv } from 'node:util';
import { quote } from '../support/messages.js';
import { isFile, readText } from './files.js';

/** As with Node's own flag, a later file wins over an earlier one, and the environment over both. */
export function loadEnvFiles(names: readonly string[], cwd: string): void {
  const settings = names.flatMap((name) => {
    const file = resolve(cwd, name);
    if (isFile(file)) return Object.entries(parseEnv(readText(file)));
    throw new Error(`There is no file ${quote(name)}. Give --env-file a path from ${cwd}.`);
  });
  for (const [name, value] of new Map(settings)) process.env[name] ??= value;
}
