// What the runs share: a temporary folder, the tarball, and other versions of Node.
import { spawn } from 'node:child_process';
import { mkdtempSync, openSync, readdirSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { checkout, Project } from './project.js';

const root = realpathSync(mkdtempSync(join(tmpdir(), 'nestjs-can-')));
process.on('exit', () => rmSync(root, { recursive: true, force: true }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

export const project = (name) => new Project(join(root, name));

/** The package, as a dependency. A second process is given the first one's, as packing rebuilds dist/. */
export const packed = once(() => {
  if (process.env.PACKED) return { 'nestjs-can': process.env.PACKED };
  new Project(checkout).npm('pack', '--silent', '--pack-destination', root);
  const tarball = readdirSync(root).find((file) => file.endsWith('.tgz'));
  return { 'nestjs-can': `file:${join(root, tarball)}` };
});

/** Starts a script in a second process. Gives what waits for it, prints its output, and throws if it failed. */
export function aside(script, args) {
  const log = join(root, 'aside.log');
  const output = openSync(log, 'w');
  const child = spawn(process.execPath, [script, ...args], {
    env: { ...process.env, PACKED: packed()['nestjs-can'] },
    stdio: ['ignore', output, output],
  });
  const exited = new Promise((resolve) => child.on('exit', resolve));
  return async () => {
    const status = await exited;
    console.log(readFileSync(log, 'utf8'));
    if (status !== 0) throw new Error(`One of ${args.join(', ')} failed.`);
  };
}

/** The environment in which `node` is that version, from the npm package `node`. */
export const onNode = once((version) => {
  const home = project(`node-${version}`).install('commonjs', { node: version });
  const env = { PATH: join(home.folder, 'node_modules/node/bin') + delimiter + process.env.PATH };
  home.with(env).node(['-e', `assert.equal(process.version, 'v${version}')`]);
  return env;
});

export function once(make) {
  const made = new Map();
  return (key) => {
    if (!made.has(key)) made.set(key, make(key));
    return made.get(key);
  };
}
