import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { FOLDER, Journal } from './journal.js';

export const JEST = [
  '--experimental-vm-modules',
  '--max-old-space-size=3072',
  'node_modules/jest/bin/jest.js',
  '--config=test/mutation/jest.config.js',
  '--runInBand',
  '--forceExit',
];

/** Runs specs in one process. If a mutant hangs or ends it, the rest is run in another. */
export async function watch(specs, plan, flags) {
  const log = openSync(`${FOLDER}jest.log`, 'a');
  const jest = spawn(process.execPath, [...JEST, ...flags, '--runTestsByPath', ...specs], {
    env: { ...process.env, MUTATION_PLAN: plan },
    stdio: ['ignore', log, log, 'pipe'],
  });
  const left = new Set(specs);
  let [last, timer] = [{}];
  const hear = (message) => {
    last = message;
    clearTimeout(timer);
    timer = setTimeout(() => jest.kill('SIGKILL'), (message.timeout ?? 90_000) * 3);
    if (message.failed) console.log(`  Fails with no mutant on: ${message.failed}`);
    if (left.delete(message.finished)) console.log(message.finished);
  };
  hear({});
  createInterface(jest.stdio[3]).on('line', (line) => hear(JSON.parse(line)));
  await once(jest, 'close');
  clearTimeout(timer);
  closeSync(log);

  if (left.size === 0) return;
  const { ids = [], test } = last;
  if (ids.length === 0 && left.size === specs.length)
    return console.log(`  Not run, see jest.log: ${[...left].join(', ')}`);
  if (ids.length === 1) new Journal().note('killed', ids, `${test.name} (never ends)`);
  if (ids.length > 1) new Journal().note('spoilt', ids, test.id);
  await watch([...left], plan, flags);
}
