import type { Ambient, Origin } from '../../calls/ambient.js';
import { abandon, isThenable, type MaybePromise } from '../../support/maybe-promise.js';
import { isCondition } from '../answers/condition.js';
import { Decision, denialOf } from '../answers/decision.js';
import type { Ability } from '../answers/gate.js';
import { type Chain, type Result, type Step, step as stepOf } from '../rules/rule.js';
import type { Rules } from '../rules/rules.js';
import type { Subjects } from '../rules/subjects.js';
import type { UnknownAbilities } from '../rules/unknown-abilities.js';
import type { DecisionFeed } from './decision-feed.js';
import { type Asked, type Mode, resultOf } from './mode.js';

export const ALLOWED = Decision.allow();
const ONLY_YES = [stepOf('no restriction', true, 'rule', null, () => true)];

/** Which denial it is may cost a query, so a caller says if it needs only the `verdict`, or that of the `restrictions`. */
export type Wanted = 'decision' | 'verdict' | 'restrictions';

/** One ability being checked for one user. */
interface Check extends Asked {
  readonly ability: string;
  readonly chain: Chain;
}

/** How far a check has come. `outcome` gives what the step at `index` came to, or throws its error. */
interface Progress {
  readonly check: Check;
  readonly index: number;
  readonly result: Result;
  readonly decider: Step | undefined;
  readonly outcome?: () => Result;
}

/** Runs the steps of every check, in Laravel's order, and synchronously for as long as they are. */
export class Runner {
  constructor(
    private readonly rules: Rules,
    private readonly subjects: Subjects,
    private readonly ambient: Ambient,
    private readonly feed: DecisionFeed,
    private readonly unknown: UnknownAbilities,
    private readonly defaultDenial: Decision,
  ) {}

  /**
   * One function, which makes an object of the check only once an answer is more than yes, no or
   * `null`: another call, or that object, would each add half to the cost of `can`.
   */
  run(
    user: unknown,
    asked: Ability,
    args: readonly unknown[],
    mode: Mode,
    origin: Origin | undefined,
    wants: Wanted,
    progress: Progress | undefined,
  ): MaybePromise<Decision> {
    const { ambient } = this;
    const { runningUser, runningOrigin } = ambient;
    let check = progress?.check;
    const chain = check ? check.chain : this.chainFor(asked, args, wants);
    const ability = this.rules.nameOf(asked);
    // To carry the asker costs several times what the rest does. So it is left out where no rule calls
    // anything, and a getter of the record could find no other user in its place.
    if (mode.waits && !check && !mode.isPage && (chain.mayWait || origin || !ambient.isVacant()))
      return this.carry(this.checkOf(user, ability, args, mode, origin, wants, chain));

    const { steps } = chain;
    const { tracer } = mode;
    let result = progress ? progress.result : null;
    let decider = progress?.decider;
    let index = progress ? progress.index : 0;
    ambient.setRunning(user, origin);
    try {
      for (; index < steps.length; index++) {
        const step = steps[index]!;
        if (result !== null && step.role !== 'after') continue;
        if (user === null && !step.allowGuest) continue;
        const isRestriction = step.role === 'restriction';

        let said: MaybePromise<Result>;
        if (progress?.outcome && progress.index === index) {
          said = progress.outcome();
        } else {
          tracer?.start(step);
          const answer = step.run(user, ability, args, result);
          if ((answer === null || answer === true || answer === false) && !isRestriction) {
            said = answer;
          } else {
            check ??= this.checkOf(user, ability, args, mode, origin, wants, chain);
            said = this.read(answer, step, check, result);
            if (typeof said === 'object' && said instanceof Promise)
              return this.resume({ check, index, result, decider }, said);
          }
        }
        tracer?.finish(step, said, false);
        // A restriction never grants, and no hook hears of its denial.
        if (said === null || result !== null || (isRestriction && said === true)) continue;
        result = said;
        decider = step;
        if (isRestriction) break;
      }
    } catch (error) {
      // A thrown denial ends the check, and overrules a grant. Any other error is no answer.
      const denial = denialOf(error);
      if (!denial) throw error;
      result = denial;
      decider = steps[index]!;
      tracer?.finish(decider, denial, true);
    } finally {
      ambient.setRunning(runningUser, runningOrigin);
    }

    if (result === null && chain.rule === undefined) this.unknown.report(ability, args);
    const decision =
      result === true ? ALLOWED : result === false || result === null ? this.defaultDenial : result;
    if (this.feed.observed && mode.emits)
      this.feed.emit({ user, ability, args, decision, source: decider?.source ?? null });
    return decision;
  }

  private chainFor(ability: Ability, args: readonly unknown[], wants: Wanted): Chain {
    const { rules } = this;
    const rule = rules.find(ability, args);
    if (args.length > 1 && rule) this.subjects.inspect(rule, args);
    const chain = rules.chain(rule);
    const hearsRule = wants !== 'restrictions';
    return rules.restrictions.isEmpty && hearsRule
      ? chain
      : this.restricted(chain, args, hearsRule);
  }

  /** A chain that begins with the restrictions on these arguments. */
  private restricted(chain: Chain, args: readonly unknown[], hearsRule: boolean): Chain {
    const { hooks, rule, steps } = chain;
    const first = this.rules.restrictions.stepsFor(args, rule);
    if (first.length === 0 && hearsRule) return chain;
    return { hooks, rule, steps: first.concat(hearsRule ? steps : ONLY_YES), mayWait: true };
  }

  private checkOf(
    user: unknown,
    ability: string,
    args: readonly unknown[],
    mode: Mode,
    origin: Origin | undefined,
    wants: Wanted,
    chain: Chain,
  ): Check {
    const showsDenial = wants === 'decision' || this.feed.observed;
    const { rule } = chain;
    return { user, origin, ability, args, rule, chain, mode, showsDenial, learnt: undefined };
  }

  /** Runs a check where its rules find the asker after an `await`. */
  private carry(check: Check): MaybePromise<Decision> {
    const start = { check, index: 0, result: null, decider: undefined };
    return this.ambient.carry(check, () => this.goOn(start));
  }

  private resume(
    { check, index, result, decider }: Progress,
    pending: Promise<Result>,
  ): Promise<Decision> {
    const goOn = (outcome: () => Result): MaybePromise<Decision> =>
      this.goOn({ check, index, result, decider, outcome });
    return pending.then(
      (said) => goOn(() => said),
      (error: unknown) =>
        goOn(() => {
          throw error;
        }),
    );
  }

  private goOn(progress: Progress): MaybePromise<Decision> {
    const { user, ability, args, mode, origin } = progress.check;
    return this.run(user, ability, args, mode, origin, 'decision', progress);
  }

  /** `result` is the check's so far. */
  private read(answer: unknown, step: Step, check: Check, result: Result): MaybePromise<Result> {
    if (isThenable(answer)) return this.wait(answer, step, check, result);
    if (step.role === 'restriction') return check.mode.restrict(answer, step, check);
    if (!isCondition(answer)) return resultOf(answer, step.source);
    // An after hook cannot change an answer, so its condition is not worth a query.
    return result === null ? check.mode.settle(answer, step, check) : null;
  }

  private wait(
    answer: PromiseLike<unknown>,
    step: Step,
    check: Check,
    result: Result,
  ): Promise<Result> {
    check.chain.mayWait = true;
    if (check.mode.waits)
      return Promise.resolve(answer).then((settled) => this.read(settled, step, check, result));
    abandon(answer);
    throw new Error(
      `${step.source} is asynchronous, and can() cannot wait. Use await gate.allows().`,
    );
  }
}
