import { spawnSync } from 'node:child_process';
import { Journal } from './journal.js';
import { JEST } from './watch.js';

/** Runs the specs anew for each mutant, which is on from the start, and so also as modules load. */
export function tryWhole(ids, specs, flags) {
  const passes = (id) =>
    spawnSync(
      process.execPath,
      [
        ...JEST,
        ...flags,
        '--bail',
        '--env=./test/mutation/one-on.js',
        '--runTestsByPath',
        ...specs,
      ],
      {
        env: { ...process.env, MUTANT: id },
        stdio: 'ignore',
        timeout: 300_000,
      },
    ).status === 0;
  if (!passes('')) throw new Error(`${specs.join(', ')} must pass with no mutant on.`);
  const journal = new Journal();
  for (const id of ids) journal.note(passes(id) ? 'passed' : 'killed', [id], specs.join(', '));
}
