import type { Asker } from '../../calls/ambient.js';
import { ConditionError } from '../../conditions/condition-error.js';
import { isModel } from '../../conditions/model.js';
import type { Question, Site, Store, Unsettled } from '../../conditions/store.js';
import { isObject, type MaybePromise } from '../../support/maybe-promise.js';
import { messageOf } from '../../support/messages.js';
import type { Condition } from '../answers/condition.js';
import type { Result, Rule } from '../rules/rule.js';

/** All that differs between a synchronous check, an asynchronous one, a list and an explanation. */
export interface Mode {
  readonly waits: boolean;
  /** Whether its decisions go to `gate.decisions$`. */
  readonly emits: boolean;
  readonly tracer: Tracer | undefined;
  /** What a rule's condition amounts to. */
  settle(condition: Condition, source: string, check: Asked): MaybePromise<Result>;
}

/** What a mode knows of the check that it serves. */
export interface Asked extends Asker {
  readonly args: readonly unknown[];
  readonly rule: Rule | undefined;
}

export interface Tracer {
  start(source: string): void;
  finish(source: string, result: Result): void;
}

type Ask = (question: Question) => Promise<boolean>;

/** Checks conditions against the record. Without `askDatabase`, it cannot wait. */
export function recordMode(store: Store, askDatabase: Ask | undefined): Mode {
  const waits = askDatabase !== undefined;
  const settleAt = (
    site: Site,
    { conditions, denial }: Condition,
    source: string,
    record: object,
  ): MaybePromise<Result> => {
    let outcome;
    try {
      outcome = judgeAt(site, conditions, record);
    } catch (error) {
      throw badCondition(source, error);
    }
    if (typeof outcome === 'boolean') return outcome || (denial ?? false);

    const { reason, question } = outcome;
    if (askDatabase && question)
      return askDatabase(question).then((matches) => matches || (denial ?? false));
    const alternative = question ? ' Use await gate.allows() to have the database asked.' : '';
    throw new Error(`${source} cannot be checked in memory. ${reason}${alternative}`);
  };

  return {
    waits,
    emits: true,
    tracer: undefined,
    settle(condition, source, { args, rule, origin }) {
      const named = isModel(args[0]) ? args[0] : undefined;
      const record = args[named ? 1 : 0];
      if (!isObject(record) || Array.isArray(record)) {
        throw new Error(
          `${source} answered with a condition, but there is no record to check. ` +
            'Pass one, or filter a list with gate.where().',
        );
      }
      const model = named && named === rule?.policy?.type ? rule.policy.model : named;
      let site;
      try {
        site = store.siteOf(record, model, origin, waits);
      } catch (error) {
        throw error instanceof ConditionError ? badCondition(source, error) : error;
      }
      return site instanceof Promise
        ? site.then((found) => settleAt(found, condition, source, record))
        : settleAt(site, condition, source, record);
    },
  };
}

/** A record that may be from any of several databases has an answer only if they all agree. */
function judgeAt(
  { tables, manager, ambiguity }: Site,
  conditions: unknown,
  record: object,
): boolean | Unsettled {
  if (tables.length === 1) return tables[0]!.judge(tables[0]!.parse(conditions), record, manager);
  const results = tables.map((table) => table.judge(table.parse(conditions), record, manager));
  const [first] = results;
  if (typeof first === 'boolean' && results.every((result) => result === first)) return first;
  const doubt = results.find((result) => typeof result !== 'boolean');
  return { reason: `${doubt ? doubt.reason : 'The databases differ.'} ${ambiguity}` };
}

export function badCondition(source: string, cause: unknown): Error {
  return new Error(`${source} answered with a condition that cannot be used: ${messageOf(cause)}`, {
    cause,
  });
}
