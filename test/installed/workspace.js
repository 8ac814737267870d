// What the runs share: a temporary folder, the tarball, and other versions of Node.
import { mkdtempSync, readdirSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { checkout, Project } from './project.js';

const root = realpathSync(mkdtempSync(join(tmpdir(), 'nestjs-can-')));
process.on('exit', () => rmSync(root, { recursive: true, force: true }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

export const project = (name) => new Project(join(root, name));

/** The package, as a dependency. */
export const packed = once(() => {
  new Project(checkout).npm('pack', '--silent', '--pack-destination', root);
  const tarball = readdirSync(root).find((file) => file.endsWith('.tgz'));
  return { 'nestjs-can': `file:${join(root, tarball)}` };
});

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
