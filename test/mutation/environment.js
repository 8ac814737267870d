import { readFileSync, writeSync } from 'node:fs';
import { relative } from 'node:path';
import { TestEnvironment } from 'jest-environment-node';
import { hunt } from './hunt.js';
import { digest, Journal } from './journal.js';
import { blocksOf, renew, rerun } from './rerun.js';
import { Switches } from './switches.js';

const { wanted, budget, isAlone } = JSON.parse(readFileSync(process.env.MUTATION_PLAN, 'utf8'));
/** A spec with more tests than this shares that many budgets among them. */
const BUDGETS_A_SPEC = 30;

const isWanted = Set.prototype.has.bind(new Set(wanted));

/** Tells `watch.js` what is going on. It must not wait for the event loop, which a mutant may block. */
const tell = (message) => writeSync(3, `${JSON.stringify(message)}\n`);

// What a mutant has left running may fail after its spec, when jest no longer listens.
process.on('unhandledRejection', () => {});

/** After each test that passes, runs it again with the living mutants that it has reached. */
export default class MutationEnvironment extends TestEnvironment {
  switches = new Switches();
  journal = new Journal();
  tests = 0;

  constructor(config, context) {
    super(config, context);
    this.spec = relative(config.projectConfig.rootDir, context.testPath);
    this.global.__mutants = this.switches;
  }

  // Jest cannot wait for a handler while tests are being declared.
  handleTestEvent({ name, test }) {
    if (name === 'add_test') this.tests++;
    if (name === 'run_finish') tell({ finished: this.spec });
    if (name === 'test_started' || name === 'test_done') return this.turn(name, test);
  }

  async turn(name, test) {
    const found = this.switches.set([]);
    if (name === 'test_done') await this.mutate(test, found);
    else this.noteReached(found);
    tell({});
  }

  noteReached({ reached }) {
    const news = [...reached].filter((id) => !this.journal.reached.has(id));
    this.journal.note('reached', news);
  }

  async mutate(test, first) {
    const { journal, switches, spec } = this;
    const titles = [...blocksOf(test).slice(1), test].map(({ name }) => name);
    const name = [spec, ...titles].join(' > ');
    const about = { id: digest(name + test.fn), name, spec };
    const duration = Date.now() - test.startedAt;
    const timeout = 1500 + duration * 5;
    let limit = Infinity;

    const attempt = async (ids) => {
      tell({ ids, test: about, timeout });
      switches.set(ids, limit);
      let found;
      const hasPassed = await rerun(test, timeout, () => (found = switches.set([])));
      return { hasPassed, ...found };
    };
    const renewed = () => renew(test, timeout + 3000);

    // An earlier test's mutants may have left something behind that only this one minds.
    if (test.errors.length > 0) {
      first = (await renewed()) && (await attempt([]));
      if (!first.hasPassed) return tell({ failed: name });
    }
    this.noteReached(first);
    if (duration > budget) return;
    limit = 100_000 + first.calls * 20;
    await hunt({
      test: about,
      ids: [...first.reached].filter((id) => isWanted(id) && journal.isOpen(id, about, isAlone)),
      journal,
      budget: budget * Math.min(1, BUDGETS_A_SPEC / this.tests),
      isAlone,
      attempt,
      renew: renewed,
    });
  }
}
