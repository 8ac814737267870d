import type { Ambient, Asker, Origin } from '../../calls/ambient.js';
import type { Predicate } from '../../conditions/predicate.js';
import type { Question, Store, StoredTable } from '../../conditions/store.js';
import { abandon, isThenable, type MaybePromise, perform } from '../../support/maybe-promise.js';
import { isCondition } from '../answers/condition.js';
import { Decision, denialOf } from '../answers/decision.js';
import type { Ability } from '../answers/gate.js';
import type { RunningApp } from '../rules/authorizable.js';
import type { Result, Step } from '../rules/rule.js';
import type { Rules } from '../rules/rules.js';
import type { Subjects } from '../rules/subjects.js';
import type { UnknownAbilities } from '../rules/unknown-abilities.js';
import { inBatch } from './batch.js';
import { Composer } from './composer.js';
import { copies, uncopied, uncopiedIn } from './copies.js';
import { DecisionFeed } from './decision-feed.js';
import type { ExplainedStep, Explanation } from './explanation.js';
import { type Asked, type Host, type Mode, resultOf } from './mode.js';
import { RecordMode } from './record-mode.js';

const ALLOWED = Decision.allow();
const ONLY_YES: readonly Step[] = [
  { source: 'no restriction', allowGuest: true, always: false, run: () => true },
];

/** The arguments of each check of a page. */
type Checks = readonly (readonly unknown[])[];

/** One ability being checked for one user. */
interface Check extends Asked {
  readonly ability: string;
  readonly steps: readonly Step[];
  result: Result;
  source: string | null;
}

/**
 * Decides, in Laravel's order. Every kind of check comes through here, and stays synchronous for
 * as long as its rules do.
 */
export class Evaluator implements RunningApp, Host {
  readonly feed = new DecisionFeed();
  private readonly askAlone = async (question: Question): Promise<boolean> =>
    (await this.store.ask([question]))[0]!;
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
    this.now = new RecordMode(this, undefined);
    this.waiting = new RecordMode(this, this.askAlone);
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
    const decision = this.decide(user, abilities as Ability, args, mode, origin, false);
    return decision instanceof Promise ? decision.then(({ allowed }) => allowed) : decision.allowed;
  }

  /** `showsDenial` is whether the caller will see which denial it is. */
  decide(
    user: unknown,
    ability: Ability,
    args: readonly unknown[],
    mode: Mode,
    origin: Origin | undefined,
    showsDenial = true,
    hearsRule = true,
  ): MaybePromise<Decision> {
    if (copies.exist && !mode.isPage) {
      user = uncopied(user);
      args = uncopiedIn(args);
    }
    const { rules } = this;
    const rule = rules.find(ability, args);
    if (args.length > 1 && rule) this.subjects.inspect(rule, args);
    let steps = hearsRule ? rules.chain(rule) : ONLY_YES;
    if (!rules.restrictions.isEmpty) steps = [...rules.restrictions.stepsFor(args, rule), ...steps];
    const check = {
      user,
      origin,
      ability: rules.nameOf(ability),
      args,
      rule,
      steps,
      mode,
      showsDenial: showsDenial || this.feed.observed,
      result: null,
      source: null,
    };
    return mode.waits && !mode.isPage ? this.runCarried(check) : this.run(check, 0);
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
  async rowsOf(
    asker: Asker,
    ability: Ability,
    table: StoredTable,
    args: readonly unknown[],
  ): Promise<Predicate> {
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
      decide: (...check) => this.decide(...check, false, false),
    };
    return perform(new Composer(this, this.waiting, asker).rows(table, ability, [], outer));
  }

  async explain(
    { user, origin }: Asker,
    ability: Ability,
    args: readonly unknown[],
  ): Promise<Explanation> {
    const steps: ExplainedStep[] = [];
    let parts: ExplainedStep[] | undefined;
    const mode = new RecordMode(this, this.askAlone, {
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
      const decision = this.decide(user, ability, args, mode, origin, false);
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
      inBatch(this, checks, hearsRule, (args, mode) =>
        this.decide(user, ability, args, mode, origin, false, hearsRule),
      ),
    );
  }

  private runCarried(check: Check): MaybePromise<Decision> {
    return this.ambient.carry(check, () => this.run(check, 0));
  }

  private run(check: Check, from: number): MaybePromise<Decision> {
    const { user, steps, mode } = check;
    const { ambient } = this;
    const outer = ambient.running;
    for (let index = from; index < steps.length; index++) {
      const step = steps[index]!;
      if (check.result !== null && !step.always) continue;
      if (user === null && !step.allowGuest) continue;

      let result: MaybePromise<Result>;
      try {
        mode.tracer?.start(step);
        ambient.running = check;
        const answer = step.run(user, check.ability, check.args, check.result);
        ambient.running = outer;
        result =
          (answer === true || answer === false || answer === null) && step.role !== 'restriction'
            ? answer
            : this.read(answer, step, check);
      } catch (error) {
        ambient.running = outer;
        return this.fail(check, step, error);
      }
      if (typeof result === 'object' && result instanceof Promise)
        return this.resume(check, index, result);
      if (this.accept(check, step, result)) break;
    }
    return this.conclude(check);
  }

  private resume(check: Check, index: number, pending: Promise<Result>): Promise<Decision> {
    const step = check.steps[index]!;
    return pending.then(
      (result) =>
        this.accept(check, step, result) ? this.conclude(check) : this.run(check, index + 1),
      (error: unknown) => this.fail(check, step, error),
    );
  }

  private read(answer: unknown, step: Step, check: Check): MaybePromise<Result> {
    if (step.role === 'restriction' && !isThenable(answer))
      return check.mode.restrict(answer, step, check);
    if (isCondition(answer)) {
      // An after hook cannot change an answer, so its condition is not worth a query.
      return check.result === null ? check.mode.settle(answer, step, check) : null;
    }
    if (!isThenable(answer)) return resultOf(answer, step.source);
    if (check.mode.waits)
      return Promise.resolve(answer).then((settled) => this.read(settled, step, check));
    abandon(answer);
    throw new Error(
      `${step.source} is asynchronous, and can() cannot wait. Use await gate.allows().`,
    );
  }

  /** Whether that ends the check: a restriction never grants, and no hook hears of its denial. */
  private accept(check: Check, step: Step, result: Result, isThrown = false): boolean {
    check.mode.tracer?.finish(step, result, isThrown);
    if (result === null || check.result !== null) return false;
    const isRestriction = step.role === 'restriction';
    if (isRestriction && result === true) return false;
    check.result = result;
    check.source = step.source;
    return isRestriction;
  }

  /** A thrown denial ends the check, and overrules a grant. Any other error is no answer. */
  private fail(check: Check, step: Step, error: unknown): Decision {
    const denial = denialOf(error);
    if (!denial) throw error;
    check.result = null;
    this.accept(check, step, denial, true);
    return this.conclude(check);
  }

  private conclude({ user, ability, args, rule, mode, result, source }: Check): Decision {
    if (result === null && rule === undefined) this.unknown.report(ability, args);
    const decision =
      result === true ? ALLOWED : result === false || result === null ? this.defaultDenial : result;
    if (this.feed.observed && mode.emits) this.feed.emit({ user, ability, args, decision, source });
    return decision;
  }
}
