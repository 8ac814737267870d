import { readFileSync, writeSync } from 'node:fs';
import { relative } from 'node:path';
import { TestEnvironment } from 'jest-environment-node';
import { hunt } from './hunt.js';
import { digest, Journal } from './journal.js';
import { blocksOf, renew, rerun } from './rerun.js';
import { Switches } from './switches.js';

const { wanted, budget } = JSON.parse(readFileSync(process.env.MUTATION_PLAN, 'utf8'));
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
    const { reached, calls } = this.switches;
    const news = [...reached].filter((id) => !this.journal.reached.has(id));
    this.journal.note('reached', news);
    if (name === 'test_done') await this.mutate(test, [...reached], calls);
    this.switches.set([]);
    tell({});
  }

  async mutate(test, reached, calls) {
    const titles = [...blocksOf(test).slice(1), test].map(({ name }) => name);
    const name = [this.spec, ...titles].join(' > ');
    if (test.errors.length > 0) return tell({ failed: name });
    const { journal, switches } = this;
    const id = digest(name + test.fn);
    const duration = Date.now() - test.startedAt;
    if (duration > budget) return;
    const timeout = 1500 + duration * 5;

    const attempt = async (ids) => {
      tell({ ids, test: { id, name }, timeout });
      switches.set(ids, 100_000 + calls * 20);
      const { reached } = switches;
      const hasPassed = await rerun(test, timeout, () => switches.set([]));
      return { hasPassed, reached };
    };
    const ids = reached.filter((one) => isWanted(one) && journal.isOpen(one, id, this.spec));
    await hunt({
      test: { id, name, spec: this.spec },
      ids,
      journal,
      budget: budget * Math.min(1, BUDGETS_A_SPEC / this.tests),
      attempt,
      renew: () => renew(test, timeout + 3000),
    });
  }
}
