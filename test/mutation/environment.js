import assert from 'node:assert';
import { readFileSync, writeSync } from 'node:fs';
import { relative } from 'node:path';
import { TestEnvironment } from 'jest-environment-node';
import Runtime from 'jest-runtime';
import { hunt } from './hunt.js';
import { digest, Journal } from './journal.js';
import { blocksOf, passes, renew, replay, rerun } from './rerun.js';
import { Switches } from './switches.js';

const { wanted, budget, isAlone } = JSON.parse(readFileSync(process.env.MUTATION_PLAN, 'utf8'));
/** A spec with more tests than this shares that many budgets among them. */
const BUDGETS_A_SPEC = 30;
const BUDGETS_A_STARTUP = 10;
/** In a block's replay, a loop is taken as endless past this. */
const MOST_CALLS = 50_000_000;

const LONGEST_TEST = 3_600_000;
/** What has survived so many tests and cases is left to the tests that are written for it. */
const MOST_PASSES_FOR_A_CASE = 400;

const titlesOf = (test) =>
  blocksOf(test)
    .slice(1)
    .map(({ name }) => name);

const isWanted = Set.prototype.has.bind(new Set(wanted));

/** Tells `watch.js` what is going on. It must not wait for the event loop, which a mutant may block. */
const tell = (message) => writeSync(3, `${JSON.stringify(message)}\n`);

// Tests are repeated between tests, where jest would refuse an import().
Runtime.prototype.leaveTestCode = () => {};

// What a mutant has left running may fail after its spec, when jest no longer listens.
process.on('unhandledRejection', () => {});

/** After each test that passes, runs it again with the living mutants that it has reached. */
export default class MutationEnvironment extends TestEnvironment {
  switches = new Switches();
  journal = new Journal();
  tests = 0;
  /** For each block, its tests that have passed in time, and what their first runs have reached. */
  blocks = new Map();
  /** What has been reached between the tests, and what by a test's repeat. */
  atStartup = new Set();
  repeated = new Set();
  /** The test whose first run is under way, and how many generated cases it has had. */
  running;

  constructor(config, context) {
    super(config, context);
    this.spec = relative(config.projectConfig.rootDir, context.testPath);
    this.global.__mutants = this.switches;
    this.global.__mutateCase = (run, isAsRight) => this.mutateCase(run, isAsRight);
  }

  // Jest cannot wait for a handler while tests are being declared.
  handleTestEvent({ name, test }) {
    if (name === 'add_test') this.tests++;
    if (name === 'run_finish') return this.mutateStartup();
    if (name === 'test_started' || name === 'test_done') return this.turn(name, test);
  }

  async turn(name, test) {
    const found = this.switches.set([]);
    this.noteReached(found);
    const hadCases = this.running?.cases > 0;
    this.running = name === 'test_started' ? { test, cases: 0 } : undefined;
    test.timeout = LONGEST_TEST;
    if (hadCases) return tell(test.errors.length > 0 ? { failed: test.name } : {});
    if (name === 'test_done') await this.mutate(test, found);
    else for (const id of found.reached) this.atStartup.add(id);
    tell({});
  }

  noteReached({ reached }) {
    const news = [...reached].filter((id) => !this.journal.reached.has(id));
    this.journal.note('reached', news);
  }

  async mutate(test, first) {
    const { journal, switches, spec } = this;
    const name = [spec, ...titlesOf(test), test.name].join(' > ');
    const about = { id: digest(name + test.fn), name, spec };
    const duration = Date.now() - test.startedAt;
    const timeout = 1500 + duration * 5;
    let limit = Infinity;

    const attempt = async (ids) => {
      tell({ ids, test: about, timeout });
      switches.set(ids, limit);
      let found;
      const hasPassed = await rerun(test, timeout, () => (found = switches.set([])));
      if (ids.length === 0) for (const id of found.reached) this.repeated.add(id);
      return { hasPassed, ...found };
    };
    const renewed = () => renew(test, timeout + 3000);

    // An earlier test's mutants may have left something behind that only this one minds.
    if (test.errors.length > 0) {
      first = (await renewed()) && (await attempt([]));
      if (!first.hasPassed) return tell({ failed: name });
    }
    if (duration > budget) return;
    const block = this.blocks.get(test.parent) ?? { tests: [], reached: new Set() };
    this.blocks.set(test.parent, block);
    block.tests.push(test);
    for (const id of first.reached) block.reached.add(id);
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

  /** See `test/support/cases.ts`. */
  async mutateCase(run, isAsRight) {
    const { journal, switches, spec, running } = this;
    switches.set([]);
    const start = Date.now();
    const result = await run();
    const first = switches.set([]);
    this.noteReached(first);
    const name = [spec, ...titlesOf(running.test), running.test.name, ++running.cases].join(' > ');
    const about = {
      id: digest(name + process.env.AGREEMENT_SEED + process.env.FIELDS_SEED),
      name,
      spec,
    };
    const timeout = 1500 + (Date.now() - start) * 5;
    const fn = async () => assert(isAsRight(await run(), result));
    await hunt({
      test: about,
      ids: [...first.reached].filter(
        (id) =>
          isWanted(id) &&
          journal.isOpen(id, about, isAlone) &&
          journal.passes(id) < MOST_PASSES_FOR_A_CASE,
      ),
      journal,
      budget: budget / 10,
      isAlone,
      async attempt(ids) {
        tell({ ids, test: about, timeout });
        switches.set(ids, 100_000 + first.calls * 20);
        const hasPassed = await passes([{ fn }], {}, timeout);
        return { hasPassed, ...switches.set([]) };
      },
      renew: () => false,
    });
    tell({});
    return result;
  }

  /** Tries what no repeat of a test reaches, on each block as a whole and with an app of its own. */
  async mutateStartup() {
    const { journal, switches, spec, blocks } = this;
    for (const { tests, reached } of blocks.values()) {
      const name = [spec, ...titlesOf(tests[0]), 'from its start'].join(' > ');
      const about = { id: digest(name + tests.map(({ fn }) => String(fn)).join()), name, spec };
      const timeout = 3000 + budget * 5;
      await hunt({
        test: about,
        ids: [...new Set([...this.atStartup, ...reached])].filter(
          (id) => isWanted(id) && !this.repeated.has(id) && journal.isOpen(id, about, isAlone),
        ),
        journal,
        budget: (budget * BUDGETS_A_STARTUP) / blocks.size,
        isAlone,
        async attempt(group) {
          tell({ ids: group, test: about, timeout });
          switches.set(group, MOST_CALLS);
          let found;
          const hasPassed = await replay(tests, timeout, () => (found = switches.set([])));
          return { hasPassed, ...found };
        },
        renew: () => false,
      });
    }
    tell({ finished: spec });
  }
}
