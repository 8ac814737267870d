import type { Ambient, Asker, Origin } from '../../calls/ambient.js';
import type { Call } from '../../calls/call.js';
import type { Listed } from '../../conditions/listed.js';
import type { Predicate } from '../../conditions/predicate.js';
import type { Posed, Question, Store, StoredTable } from '../../conditions/store.js';
import { type MaybePromise, perform } from '../../support/maybe-promise.js';
import type { Decision } from '../answers/decision.js';
import type { Ability } from '../answers/gate.js';
import type { Rules } from '../rules/rules.js';
import type { RunningApp } from '../rules/running-apps.js';
import type { Subjects } from '../rules/subjects.js';
import type { UnknownAbilities } from '../rules/unknown-abilities.js';
import { inBatch } from './batch.js';
import { Composer } from './composer.js';
import { copies, uncopied, uncopiedIn } from './copies.js';
import { DecisionFeed } from './decision-feed.js';
import type { ExplainedStep, Explanation } from './explanation.js';
import type { Host, Mode } from './mode.js';
import { Queue } from './queue.js';
import { RecordMode } from './record-mode.js';
import { ALLOWED, Runner, type Wanted } from './runner.js';

/** The arguments of each check of a page. */
type Checks = readonly (readonly unknown[])[];

/** Every kind of check and list comes through here, and is decided by `decide`. */
export class Evaluator implements RunningApp, Host {
  readonly feed = new DecisionFeed();
  private readonly runner: Runner;
  private readonly queue: Queue;
  /** For `can`, which never waits. */
  readonly now: Mode;
  /** For the asynchronous checks of one record. */
  readonly waiting: Mode;

  constructor(
    readonly rules: Rules,
    readonly store: Store,
    readonly ambient: Ambient,
    readonly unknown: UnknownAbilities,
    readonly subjects: Subjects,
    readonly defaultDenial: Decision,
  ) {
    this.runner = new Runner(rules, subjects, ambient, this.feed, unknown, defaultDenial);
    this.queue = new Queue(store);
    this.now = new RecordMode(this, undefined);
    this.waiting = new RecordMode(this, (question) => this.ask(question));
  }

  /** As `waiting`, for the checks of a call, even if it is not the ambient one. */
  waitingIn(call: Call): Mode {
    if (this.ambient.isOn) return this.waiting;
    return new RecordMode(this, (question) => this.ask(question, call));
  }

  isServing(): boolean {
    return (this.ambient.asker() ?? this.ambient.call()) !== undefined;
  }

  hasRule(ability: Ability, args: readonly unknown[]): boolean {
    return this.rules.find(ability, args) !== undefined;
  }

  testNow(
    user: unknown,
    abilities: Ability | readonly Ability[],
    args: readonly unknown[],
    any: boolean,
  ): boolean {
    return this.test(user, abilities, args, any, this.now, this.ambient.origin()) === true;
  }

  /** Whether all the abilities are allowed, or any one. Stops as soon as that is known. */
  test(
    user: unknown,
    abilities: Ability | readonly Ability[],
    args: readonly unknown[],
    any: boolean,
    mode: Mode,
    origin: Origin | undefined,
  ): MaybePromise<boolean> {
    if (Array.isArray(abilities))
      return this.testEach(user, abilities as Ability[], args, any, mode, origin);
    const decision = this.decide(user, abilities as Ability, args, mode, origin, 'verdict');
    return decision === ALLOWED || (decision !== this.defaultDenial && isAllowed(decision));
  }

  decide(
    user: unknown,
    ability: Ability,
    args: readonly unknown[],
    mode: Mode,
    origin: Origin | undefined,
    wants: Wanted = 'decision',
  ): MaybePromise<Decision> {
    if (copies.exist && !mode.isPage) {
      user = uncopied(user);
      args = uncopiedIn(args);
    }
    return this.runner.run(user, ability, args, mode, origin, wants, undefined);
  }

  /** One ability for many records. What memory cannot settle is asked together. */
  decideEach(
    asker: Asker,
    ability: Ability,
    checks: Checks,
    mayHoldCopies = true,
  ): Promise<Decision[]> {
    return this.page(
      asker,
      ability,
      mayHoldCopies && copies.exist ? checks.map(uncopiedIn) : checks,
      true,
    );
  }

  /** As `decideEach`, with only the restrictions to hear. */
  restrictionsOnEach(asker: Asker, ability: Ability, checks: Checks): Promise<Decision[]> {
    return this.page(asker, ability, copies.exist ? checks.map(uncopiedIn) : checks, false);
  }

  async restrictionsOn(
    asker: Asker,
    ability: Ability,
    args: readonly unknown[],
  ): Promise<Decision> {
    return (await this.restrictionsOnEach(asker, ability, [args]))[0]!;
  }

  /** The rows of a table for which the check would say yes. */
  rowsOf(
    asker: Asker,
    ability: Ability,
    table: StoredTable,
    args: readonly unknown[],
  ): MaybePromise<Listed> {
    return perform(new Composer(this, this.waiting, asker).rows(table, ability, args));
  }

  /** As `rowsOf`, with only the restrictions to hear. The checks that those rest on are whole. */
  async rowsWithinRestrictions(
    asker: Asker,
    ability: Ability,
    table: StoredTable,
  ): Promise<Predicate> {
    const outer: Host = {
      rules: this.rules,
      store: this.store,
      decide: (...check) => this.decide(...check, 'restrictions'),
    };
    const composer = new Composer(this, this.waiting, asker);
    return (await perform(composer.rows(table, ability, [], outer))).predicate();
  }

  async explain(
    { user, origin }: Asker,
    ability: Ability,
    args: readonly unknown[],
  ): Promise<Explanation> {
    const steps: ExplainedStep[] = [];
    let parts: ExplainedStep[] | undefined;
    const mode = new RecordMode(this, (question) => this.ask(question), {
      tracer: {
        start: () => (parts = undefined),
        detail: (found) => (parts = found),
        finish: ({ source }, result) =>
          steps.push({ source, result, ...(parts && { steps: parts }) }),
      },
    });
    return { decision: await this.decide(user, ability, args, mode, origin), steps };
  }

  private testEach(
    user: unknown,
    abilities: readonly Ability[],
    args: readonly unknown[],
    any: boolean,
    mode: Mode,
    origin: Origin | undefined,
  ): MaybePromise<boolean> {
    for (const [index, ability] of abilities.entries()) {
      const decision = this.decide(user, ability, args, mode, origin, 'verdict');
      if (decision instanceof Promise) {
        const rest = abilities.slice(index + 1);
        return decision.then(({ allowed }) =>
          allowed === any ? any : this.testEach(user, rest, args, any, mode, origin),
        );
      }
      if (decision.allowed === any) return any;
    }
    return !any;
  }

  private page(
    { user: given, origin }: Asker,
    ability: Ability,
    checks: Checks,
    hearsRule: boolean,
  ): Promise<Decision[]> {
    const user = uncopied(given);
    return this.ambient.carry({ user, origin }, () =>
      inBatch(
        this,
        (all) => this.askAll(all),
        checks,
        hearsRule,
        (args, mode) =>
          this.decide(user, ability, args, mode, origin, hearsRule ? 'verdict' : 'restrictions'),
      ),
    );
  }

  private ask(question: Question, call?: Call): Promise<boolean> {
    const ask = (posed: Posed): Promise<boolean> =>
      this.askAll([posed], call).then((answers) => answers[0]!);
    const posed = this.store.pose(question);
    return posed instanceof Promise ? posed.then(ask) : ask(posed);
  }

  private askAll(questions: readonly Posed[], call = this.ambient.call()): Promise<boolean[]> {
    return this.queue.ask(questions, call?.request);
  }
}

function isAllowed(decision: MaybePromise<Decision>): MaybePromise<boolean> {
  return decision instanceof Promise ? decision.then(({ allowed }) => allowed) : decision.allowed;
}
