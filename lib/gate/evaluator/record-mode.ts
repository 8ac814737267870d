import { ConditionError } from '../../conditions/condition-error.js';
import { isModel, type Model } from '../../conditions/model.js';
import type { Notes, Question, Site, Unsettled } from '../../conditions/store.js';
import { Undecidable } from '../../conditions/undecidable.js';
import {
  andThen,
  isObject,
  type MaybePromise,
  perform,
  settled,
  type Work,
} from '../../support/maybe-promise.js';
import { type Condition, isCondition } from '../answers/condition.js';
import { modelNamedBy } from '../rules/restrictions.js';
import type { Result, Step, Subjected } from '../rules/rule.js';
import { Composer } from './composer.js';
import { Learnt } from './learnt.js';
import { outcomeOf as plainOutcomeOf } from './parts.js';
import {
  type Asked,
  badCondition,
  grants,
  type Host,
  type Mode,
  resultOf,
  type Tracer,
} from './mode.js';
import { Parsed } from './parsed.js';
import {
  denialOfRuling,
  foreignIn,
  HIDDEN,
  type Holds,
  isComposed,
  type Ruling,
  stepsOf,
} from './ruling.js';
import { Way } from './way.js';

type Ask = (question: Question) => Promise<boolean>;

interface Options {
  readonly tracer?: Tracer;
  readonly emits?: boolean;
  /** Whether all its checks are for one asker and at one time, so that they may share rules. */
  readonly isPage?: boolean;
}

/** Checks conditions against the record. Without `ask`, it cannot wait. */
export class RecordMode implements Mode {
  readonly waits: boolean;
  readonly emits: boolean;
  readonly tracer: Tracer | undefined;
  readonly isPage: boolean;
  private readonly parsed: Parsed | undefined;
  private composer: Composer | undefined;

  constructor(
    private readonly host: Host,
    private readonly ask: Ask | undefined,
    { tracer, emits = true, isPage = false }: Options = {},
  ) {
    this.waits = ask !== undefined;
    this.tracer = tracer;
    this.emits = emits;
    this.isPage = isPage;
    this.parsed = isPage ? new Parsed() : undefined;
  }

  settle(condition: Condition, { source }: Step, check: Asked): MaybePromise<Result> {
    const { args, rule } = check;
    const isNamed = isModel(args[0]);
    const named = isNamed ? modelNamedBy(args[0] as Model, rule) : undefined;
    const record =
      condition.kind === 'where'
        ? args[isNamed ? 1 : 0]
        : this.host.rules.restrictions.recordIn(args, rule);
    if (isObject(record) && !Array.isArray(record))
      return this.judge(condition, source, { record, named }, check);
    return this.settleWithoutRecord(condition, source, check);
  }

  restrict(answer: unknown, { source, subject }: Step, check: Asked): MaybePromise<Result> {
    const conclude = (result: Result): Result =>
      grants(result) || result || (subject ? HIDDEN : false);
    if (!isCondition(answer)) return conclude(resultOf(answer, source));
    if (subject) return andThen(this.judge(answer, source, subject, check), conclude);
    // In a check on the class, what needs a record is left for when there is one.
    return andThen(perform(this.compose(answer, source, undefined, undefined, check)), (result) =>
      conclude(result ?? true),
    );
  }

  private settleWithoutRecord(
    condition: Condition,
    source: string,
    check: Asked,
  ): MaybePromise<Result> {
    return andThen(
      perform(this.compose(condition, source, undefined, undefined, check)),
      (result) => {
        if (result !== null) return result;
        throw new Error(
          `${source} answered with a condition, but there is no record to check. ` +
            'Pass one, or filter a list with gate.where().',
        );
      },
    );
  }

  private judge(
    condition: Condition,
    source: string,
    subject: Subjected,
    check: Asked,
  ): MaybePromise<Result> {
    let site;
    try {
      site = this.host.store.siteOf(subject.record, subject.named, check.origin, this.waits);
    } catch (error) {
      throw error instanceof ConditionError ? badCondition(source, error) : error;
    }
    return 'tables' in site
      ? this.judgeAt(site, condition, source, subject, check)
      : this.judgeLater(site, condition, source, subject, check);
  }

  private async judgeLater(
    site: Promise<Site>,
    ...rest: [condition: Condition, source: string, subject: Subjected, check: Asked]
  ): Promise<Result> {
    return this.judgeAt(await site, ...rest);
  }

  private judgeAt(
    site: Site,
    condition: Condition,
    source: string,
    subject: Subjected,
    check: Asked,
  ): MaybePromise<Result> {
    // A lone where() is most rules, and needs nothing taken apart.
    if (condition.kind === 'where' && site.tables.length === 1) {
      const notes: Notes = { holes: undefined, fault: undefined, foreign: undefined };
      const table = site.tables[0]!;
      let outcome;
      try {
        const known = this.parsed?.find(table, condition.conditions);
        const predicate = known ?? table.parse(condition.conditions, notes);
        if (!known && !notes.holes && !notes.foreign)
          this.parsed?.keep(table, condition.conditions, predicate);
        if (!notes.holes) outcome = table.judge(predicate, subject.record, site.manager);
      } catch (error) {
        throw badCondition(source, error);
      }
      const denial = condition.denial ?? false;
      if (typeof outcome === 'boolean') return outcome || denial;
      if (outcome) return orElse(this.askAbout(outcome, source, notes.foreign), denial);
    }
    return perform(this.compose(condition, source, subject, site, check));
  }

  /** `null` if it takes a record, and there is none. */
  private *compose(
    condition: Condition,
    source: string,
    subject: Subjected | undefined,
    site: Site | undefined,
    check: Asked,
  ): Work<Result> {
    const learnt = this.learntBy(check);
    const { composer } = learnt;
    const outcomes: (boolean | Unsettled | undefined)[] = [];
    let ruling!: Ruling;
    let outcomeOf!: (part: Ruling) => boolean | Unsettled | undefined;
    for (const table of site?.tables ?? [undefined]) {
      ruling = yield* composer.compose(
        condition,
        source,
        learnt.about(subject?.record, table),
        Way.from(source),
      );
      outcomeOf = ({ predicate }) => {
        try {
          const resolved = composer.resolve(predicate, table?.key ?? []);
          return table
            ? table.judge(resolved, subject!.record, site!.manager)
            : plainOutcomeOf(resolved);
        } catch (error) {
          throw badCondition(source, error);
        }
      };
      outcomes.push(outcomeOf(ruling));
    }
    if (site?.asksAll && this.ask) {
      const answers = outcomes.map(async (one) =>
        typeof one === 'object' ? this.askAbout(one, source) : one,
      );
      outcomes.splice(0, outcomes.length, ...(yield* settled(Promise.all(answers))));
    }
    const outcome = agreed(outcomes, site?.ambiguity);
    if (outcome === undefined) return null;
    const isMet =
      typeof outcome === 'boolean'
        ? outcome
        : yield* settled(this.askAbout(outcome, source, outcome.question ? '' : foreignIn(ruling)));

    const mayAsk = this.waits && check.showsDenial && (outcomes.length === 1 || site?.asksAll);
    const known = new Map<Ruling, MaybePromise<boolean | undefined>>([[ruling, isMet]]);
    const holds: Holds = (part) => {
      if (!known.has(part)) {
        const found = outcomeOf(part);
        known.set(
          part,
          typeof found !== 'object'
            ? found
            : mayAsk && found.question
              ? this.ask!(found.question)
              : undefined,
        );
      }
      return known.get(part);
    };
    if (this.tracer?.detail && isComposed(ruling))
      this.tracer.detail([yield* stepsOf(ruling, holds)]);
    return isMet || (yield* denialOfRuling(ruling, holds));
  }

  private askAbout({ reason, question }: Unsettled, source: string, hint = ''): Promise<boolean> {
    if (this.ask && question) return this.ask(question);
    const alternative = question ? ' Use await gate.allows() to have the database asked.' : '';
    // Another ORM's operator reads as a relation that is not loaded, so that reason is likely false.
    const likelier = hint && !question ? `${hint} If it is a property of the record:` : '';
    throw new Undecidable(
      `${source} cannot be checked in memory.${likelier} ${reason}${alternative}`,
    );
  }

  private learntBy(check: Asked): Learnt {
    if (!check.learnt) {
      const composer = this.composer ?? new Composer(this.host, this, check);
      if (this.isPage) this.composer = composer;
      check.learnt = new Learnt(composer, check.args);
    }
    return check.learnt as Learnt;
  }
}

function orElse(asked: Promise<boolean>, denial: Result): Promise<Result> {
  return asked.then((holds) => holds || denial);
}

/** A record that may be from any of several databases has an answer only if they all agree. */
function agreed(
  outcomes: readonly (boolean | Unsettled | undefined)[],
  ambiguity: string | undefined,
): boolean | Unsettled | undefined {
  const [first] = outcomes;
  if (
    outcomes.length === 1 ||
    (typeof first === 'boolean' && outcomes.every((one) => one === first))
  )
    return first;
  const doubt = outcomes.find((one) => typeof one === 'object');
  return { reason: `${doubt ? doubt.reason : 'The databases differ.'} ${ambiguity}` };
}
