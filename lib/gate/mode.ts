import type { Asker } from '../context/ambient.js';
import { andThen, isObject, type MaybePromise } from '../context/maybe-promise.js';
import { messageOf } from '../context/messages.js';
import { ask, type Question } from '../query/ask.js';
import { checkRecord, modelOfRecord } from '../query/conditions.js';
import { type Entities, isModel, type Model } from '../query/entities.js';
import type { Managers, Place } from '../query/managers.js';
import type { Condition } from './condition.js';
import type { Result, Rule } from './rule.js';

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

export const askAlone: Ask = async (question) => (await ask([question]))[0]!;

/** Checks conditions against the record. Without `askDatabase`, it cannot wait. */
export function recordMode(
  entities: Entities,
  managers: Managers,
  askDatabase: Ask | undefined,
): Mode {
  const settleIn = (
    place: Place | undefined,
    { conditions, denial }: Condition,
    source: string,
    record: object,
    model: Model | undefined,
  ): MaybePromise<Result> => {
    let outcome;
    try {
      outcome = checkRecord(entities, conditions, record, model, place);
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
    waits: askDatabase !== undefined,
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
      const stored = (origin || entities.hasPins) && modelOfRecord(entities, record, model);
      if (!stored) return settleIn(undefined, condition, source, record, model);
      const place = askDatabase
        ? managers.locate(stored, origin, record)
        : managers.locateNow(stored, origin, record);
      return andThen(place, (found) => settleIn(found, condition, source, record, model));
    },
  };
}

export function badCondition(source: string, cause: unknown): Error {
  return new Error(`${source} answered with a condition that cannot be used: ${messageOf(cause)}`, {
    cause,
  });
}
