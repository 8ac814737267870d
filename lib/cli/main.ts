#!/usr/bin/env node
import { fork } from 'node:child_process';
import { createRequire } from 'node:module';
import type { Reply } from './child.js';
import type { ListedRoute } from './listed-route.js';
import { run } from './run.js';

const PATIENCE_SECONDS = 120;

/**
 * Loads the app in a process of its own. Whatever its files do on import, they can then neither
 * write into the list, nor keep the command running, nor choose its exit code.
 */
function loadApart(file: string, cwd: string): Promise<ListedRoute[]> {
  const child = fork(new URL('child.js', import.meta.url), [file], {
    cwd,
    stdio: ['ignore', process.stderr.fd, 'inherit', 'ipc'],
    timeout: PATIENCE_SECONDS * 1000,
    killSignal: 'SIGKILL',
  });
  return new Promise<ListedRoute[]>((resolve, reject) => {
    child.on('message', (reply: Reply | null) => {
      // The app may send messages of its own, meant for a process manager.
      if (reply?.from !== 'nestjs-can') return;
      if ('routes' in reply) resolve(reply.routes);
      else reject(new Error(reply.problem));
    });
    child.on('error', reject);
    child.on('close', (code) => {
      const problem = child.killed
        ? `it was still loading after ${PATIENCE_SECONDS} seconds`
        : `its process ended while it was loading (exit code ${code})`;
      reject(new Error(problem));
    });
  }).finally(() => child.kill('SIGKILL'));
}

// `| head` closes the pipe, which is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

process.exitCode = await run(process.argv.slice(2), {
  cwd: process.cwd(),
  version: (createRequire(import.meta.url)('../../../package.json') as { version: string }).version,
  colour: process.stdout.isTTY && process.stdout.hasColors(),
  out: (text) => process.stdout.write(`${text}\n`),
  err: (text) => process.stderr.write(`${text}\n`),
  load: loadApart,
});
