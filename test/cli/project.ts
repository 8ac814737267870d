import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative, resolve } from 'node:path';
import { afterAll } from '@jest/globals';
import { transformSync } from '@swc/core';
import { run } from '../../lib/cli/run.js';

export type Files = Record<string, string | Buffer | object>;

const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'nestjs-can cli ')));
afterAll(() => rmSync(scratch, { recursive: true }));

export function writeFiles(root: string, files: Files) {
  for (const [name, content] of Object.entries(files)) {
    const isRaw = typeof content === 'string' || Buffer.isBuffer(content);
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), isRaw ? content : JSON.stringify(content));
  }
}

/** A new folder with these files, in a path with spaces. */
export function folder(files: Files = {}) {
  const root = mkdtempSync(join(scratch, 'my app '));
  writeFiles(root, files);
  return root;
}

/** Runs the command line in this process. */
export async function cli(cwd: string, args: string[], colour = false) {
  const [out, err] = [[], []] as string[][];
  const code = await run(args, {
    cwd,
    colour,
    version: '1.2.3',
    out: (text) => out.push(text),
    err: (text) => err.push(text),
  });
  return { code, out: out.join('\n'), err: err.join('\n') };
}

/** An ESM app's folder. */
export function project(files: Files = {}) {
  const root = folder({ 'package.json': { type: 'module' }, ...files });
  return {
    root,
    run: (...args: string[]) => cli(root, args),
    read: (name: string) => readFileSync(join(root, name), 'utf8'),
    files: () =>
      readdirSync(root, { recursive: true, withFileTypes: true })
        .filter((entry) => entry.isFile())
        .map((entry) => relative(root, join(entry.parentPath, entry.name)))
        .sort(),
  };
}

/** An app's folder in which built files find the checkout's packages. */
export function builtProject(files: Files) {
  const app = project(files);
  symlinkSync(resolve('node_modules'), join(app.root, 'node_modules'), 'junction');
  return app;
}

export function compile(source: string) {
  return transformSync(source, {
    jsc: {
      target: 'es2023',
      parser: { syntax: 'typescript', decorators: true },
      transform: { legacyDecorator: true, decoratorMetadata: true },
    },
  }).code;
}
