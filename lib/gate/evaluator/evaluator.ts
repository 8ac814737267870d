import type { Ambient, Origin } from '../../calls/ambient.js';
import type { Store } from '../../conditions/store.js';
import { abandon, isThenable, type MaybePromise } from '../../support/maybe-promise.js';
import { kindOf } from '../../support/messages.js';
import { isCondition } from '../answers/condition.js';
import { Decision, denialOf, isDecision } from '../answers/decision.js';
import type { Ability } from '../answers/gate.js';
import type { RunningApp } from '../rules/authorizable.js';
import type { Result, Step } from '../rules/rule.js';
import type { Rules } from '../rules/rules.js';
import type { Subjects } from '../rules/subjects.js';
import type { UnknownAbilities } from '../rules/unknown-abilities.js';
import { DecisionFeed } from './decision-feed.js';
import { type Asked, type Mode, recordMode } from './mode.js';

const ALLOWED = Decision.allow();

/** One ability being checked for one user. */
interface Check extends Asked {
  readonly ability: string;
  readonly steps: readonly Step[];
  readonly mode: Mode;
  result: Result;
  source: string | null;
}

/**
 * Decides, in Laravel's order. Every kind of check comes through here, and stays synchronous for
 * as long as its rules do.
 */
export class Evaluator implements RunningApp {
  readonly feed = new DecisionFeed();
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
    this.now = recordMode(store, undefined);
    this.waiting = recordMode(store, async (question) => (await store.ask([question]))[0]!);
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
    const decision = this.decide(user, abilities as Ability, args, mode, origin);
    return decision instanceof Promise ? decision.then(({ allowed }) => allowed) : decision.allowed;
  }

  decide(
    user: unknown,
    ability: Ability,
    args: readonly unknown[],
    mode: Mode,
    origin: Origin | undefined,
  ): MaybePromise<Decision> {
    const rule = this.rules.find(ability, args);
    if (args.length > 1 && rule) this.subjects.inspect(rule, args);
    const steps = this.rules.chain(rule);
    const name = this.rules.nameOf(ability);
    const check = {
      user,
      origin,
      ability: name,
      args,
      rule,
      steps,
      mode,
      result: null,
      source: null,
    };
    return mode.waits ? this.runCarried(check) : this.run(check, 0);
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
      const decision = this.decide(user, ability, args, mode, origin);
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
        mode.tracer?.start(step.source);
        ambient.running = check;
        const answer = step.run(user, check.ability, check.args, check.result);
        ambient.running = outer;
        result =
          answer === true || answer === false || answer === null
            ? answer
            : this.read(answer, step, check);
      } catch (error) {
        ambient.running = outer;
        return this.fail(check, step, error);
      }
      if (typeof result === 'object' && result instanceof Promise)
        return this.resume(check, index, result);
      this.accept(check, step, result);
    }
    return this.conclude(check);
  }

  private resume(check: Check, index: number, pending: Promise<Result>): Promise<Decision> {
    const step = check.steps[index]!;
    return pending.then(
      (result) => {
        this.accept(check, step, result);
        return this.run(check, index + 1);
      },
      (error: unknown) => this.fail(check, step, error),
    );
  }

  private read(answer: unknown, step: Step, check: Check): MaybePromise<Result> {
    if (isCondition(answer)) {
      // An after hook cannot change an answer, so its condition is not worth a query.
      return check.result === null ? check.mode.settle(answer, step.source, check) : null;
    }
    if (!isThenable(answer)) return resultOf(answer, step.source);
    if (check.mode.waits)
      return Promise.resolve(answer).then((settled) => this.read(settled, step, check));
    abandon(answer);
    throw new Error(
      `${step.source} is asynchronous, and can() cannot wait. Use await gate.allows().`,
    );
  }

  private accept(check: Check, step: Step, result: Result): void {
    check.mode.tracer?.finish(step.source, result);
    if (result === null || check.result !== null) return;
    check.result = result;
    check.source = step.source;
  }

  /** A thrown denial ends the check, and overrules a grant. Any other error is no answer. */
  private fail(check: Check, step: Step, error: unknown): Decision {
    const denial = denialOf(error);
    if (!denial) throw error;
    check.result = null;
    this.accept(check, step, denial);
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

/** A truthy value is no grant: `user.roles.filter(…)` is truthy when it is empty. */
export function resultOf(answer: unknown, source: string): Result {
  if (answer === null || answer === undefined) return null;
  if (!answer || answer === true) return answer === true;
  if (isDecision(answer)) return answer;
  throw new TypeError(
    `${source} answered ${kindOf(answer)}, which is neither yes nor no. ` +
      'Answer true, false, a Decision, where(…) or null.',
  );
}
