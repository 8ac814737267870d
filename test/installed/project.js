import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const checkout = resolve(import.meta.dirname, '../..');
export const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));

const lock = readJson(checkout, 'package-lock.json');

/** These packages, at the versions that the checkout's lockfile has. */
export const locked = (names) =>
  Object.fromEntries(names.map((name) => [name, lock.packages[`node_modules/${name}`].version]));

/** A user's project, in a folder outside the checkout. */
export class Project {
  constructor(folder, env = process.env) {
    this.folder = folder;
    this.env = env;
    mkdirSync(folder, { recursive: true });
  }

  /** The same project, whose commands get these variables. `undefined` takes one away. */
  with(env) {
    return new Project(this.folder, { ...this.env, ...env });
  }

  inside(name) {
    return new Project(join(this.folder, name), this.env);
  }

  write(file, content) {
    const path = join(this.folder, file);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, typeof content === 'string' ? content : JSON.stringify(content, null, 2));
  }

  copy(fromCheckout, to = fromCheckout) {
    cpSync(join(checkout, fromCheckout), join(this.folder, to), { recursive: true });
  }

  /** Installs exact versions. What they depend on stays as in the checkout's lockfile, if it fits. */
  install(type, dependencies, ...flags) {
    // npm would keep a locked optional peer that this project has not asked for.
    const dropped = Object.keys({ ...lock.packages[''].devDependencies, ...dependencies }).filter(
      (name) => lock.packages[`node_modules/${name}`]?.version !== dependencies[name],
    );
    const kept = Object.entries(lock.packages).filter(
      ([path]) => path && !dropped.some((name) => `${path}/`.includes(`node_modules/${name}/`)),
    );
    this.write('package.json', { name: 'app', private: true, type, dependencies });
    this.write('package-lock.json', { lockfileVersion: 3, packages: Object.fromEntries(kept) });
    this.npm('install', ...flags);
    return this;
  }

  npm(...args) {
    this.run('npm', ['--prefer-offline', '--no-audit', '--no-fund', '--loglevel=error', ...args]);
  }

  node(args) {
    this.run('node', args);
  }

  output(command, args) {
    return this.run(command, args, 'pipe');
  }

  run(command, args, out = 'inherit') {
    const { status, error, stdout } = spawnSync(command, args, {
      cwd: this.folder,
      env: this.env,
      encoding: 'utf8',
      timeout: 20 * 60_000,
      stdio: ['ignore', out, 'inherit'],
    });
    if (status !== 0) throw error ?? new Error(`${command} ${args.join(' ')} gave ${status}.`);
    return stdout;
  }

  /** Starts a server on a free PORT, hands its URL to `use`, and stops it and its children. */
  async serve(command, args, use) {
    const port = await freePort();
    const server = spawn(command, args, {
      cwd: this.folder,
      env: { ...this.env, PORT: String(port) },
      stdio: ['ignore', 'ignore', 'inherit'],
      detached: true,
    });
    const exited = once(server, 'exit');
    const isRunning = () => server.exitCode === null && server.signalCode === null;
    const stop = () => isRunning() && process.kill(-Number(server.pid), 'SIGKILL');
    // Its own process group hears no Ctrl-C.
    process.once('exit', stop);
    try {
      const url = `http://127.0.0.1:${port}`;
      const deadline = Date.now() + 180_000;
      while (!(await fetch(url).catch(() => null))) {
        if (!isRunning() || Date.now() > deadline)
          throw new Error(`${command} ${args.join(' ')} did not listen on PORT.`);
        await sleep(200);
      }
      await use(url);
    } finally {
      stop();
      await exited;
    }
  }
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((closed) => server.close(closed));
  return port;
}
