import { createHash } from 'node:crypto';
import { appendFileSync, existsSync, mkdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const FOLDER = fileURLToPath(new URL('../../.mutation/', import.meta.url));
const FILE = `${FOLDER}journal.jsonl`;

export const digest = (text) => createHash('sha256').update(text).digest('base64url').slice(0, 8);

/** What all runs so far have found. It is only appended to, so a run may be cut off at any point. */
export class Journal {
  reached = new Set();
  /** For each dead mutant, the test that killed it. */
  killed = new Map();
  /** For each mutant, the tests that have passed with it. */
  passed = new Map();
  /** Those of them that have passed with no other mutant on, under `--only`. */
  alone = new Map();
  /** For each mutant, the tests and specs that can give no verdict on it. */
  spoilt = new Map();

  constructor() {
    mkdirSync(FOLDER, { recursive: true });
    const lines = existsSync(FILE) ? readFileSync(FILE, 'utf8').split('\n').slice(0, -1) : [];
    for (const line of lines) this.#apply(...JSON.parse(line));
  }

  note(kind, ids, test) {
    if (ids.length === 0) return;
    appendFileSync(FILE, `${JSON.stringify([kind, ids, test])}\n`);
    this.#apply(kind, ids, test);
  }

  #apply(kind, ids, test) {
    for (const id of ids) {
      if (kind === 'reached') this.reached.add(id);
      else if (kind === 'killed') this.killed.set(id, test);
      else this[kind].set(id, (this[kind].get(id) ?? new Set()).add(test));
    }
  }

  passes(id) {
    return this.passed.get(id)?.size ?? 0;
  }

  isOpen(id, { id: test, spec }, isAlone) {
    if (this.killed.has(id) || (isAlone ? this.alone : this.passed).get(id)?.has(test))
      return false;
    return ![test, spec].some((one) => this.spoilt.get(id)?.has(one));
  }

  /** `untried` is reached, but only as a module loads, or by tests that ran out of time. */
  verdict(id) {
    if (this.killed.has(id)) return 'killed';
    if (this.passed.has(id)) return 'survived';
    return this.reached.has(id) ? 'untried' : 'uncovered';
  }
}
