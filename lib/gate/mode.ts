import { isObject, type MaybePromise } from '../context/maybe-promise.js';
import { messageOf } from '../context/messages.js';
import { ask, type Question } from '../query/ask.js';
import { checkRecord } from '../query/conditions.js';
import { type Entities, isModel } from '../query/entities.js';
import type { Condition } from './condition.js';
import type { Result, Rule } from './rule.js';

/** All that differs between a synchronous check, an asynchronous one, a list and an explanation. */
export interface Mode {
  readonly waits: boolean;
  /** Whether its decisions go to `gate.decisions$`. */
  readonly emits: boolean;
  readonly tracer: Tracer | undefined;
  /** What a rule's condition amounts to. */
  settle(
    condition: Condition,
    source: string,
    args: readonly unknown[],
    rule: Rule | undefined,
  ): MaybePromise<Result>;
}

export interface Tracer {
  start(source: string): void;
  finish(source: string, result: Result): void;
}

type Asker = (question: Question) => Promise<boolean>;

export const askAlone: Asker = async (question) => (await ask([question]))[0]!;

/** Checks conditions against the record. Without an `asker`, it cannot wait. */
export function recordMode(entities: Entities, asker: Asker | undefined): Mode {
  return {
    waits: asker !== undefined,
    emits: true,
    tracer: undefined,
    settle({ conditions, denial }, source, args, rule) {
      const named = isModel(args[0]) ? args[0] : undefined;
      const record = args[named ? 1 : 0];
      if (!isObject(record) || Array.isArray(record)) {
        throw new Error(
          `${source} answered with a condition, but there is no record to check. ` +
            'Pass one, or filter a list with gate.where().',
        );
      }
      const model = named && named === rule?.policy?.type ? rule.policy.model : named;
      let outcome;
      try {
        outcome = checkRecord(entities, conditions, record, model);
      } catch (error) {
        throw badCondition(source, error);
      }
      if (typeof outcome === 'boolean') return outcome || (denial ?? false);

      const { reason, question } = outcome;
      if (asker && question) return asker(question).then((matches) => matches || (denial ?? false));
      const alternative = question ? ' Use await gate.allows() to have the database asked.' : '';
      throw new Error(`${source} cannot be checked in memory. ${reason}${alternative}`);
    },
  };
}

export function badCondition(source: string, cause: unknown): Error {
  return new Error(`${source} answered with a condition that cannot be used: ${messageOf(cause)}`, {
    cause,
  });
}
