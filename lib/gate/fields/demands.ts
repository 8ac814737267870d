import type { Asker } from '../../calls/ambient.js';
import { isUndecidable } from '../../conditions/undecidable.js';
import { messageOf, quote } from '../../support/messages.js';
import { Decision } from '../answers/decision.js';
import type { FieldRules } from './field-rules.js';

/** One check that some changes have to pass. */
export interface Demand {
  readonly ability: string;
  readonly args: readonly unknown[];
  /** Whether only the restrictions are heard. */
  readonly isRestrictions?: boolean;
  /** Whether it fails without being asked. */
  readonly isFutile?: boolean;
  /** The fields that the client is told of if it fails. */
  readonly blames: readonly string[];
  /** Whether the client is told the rule's reason too. */
  readonly tells?: boolean;
}

const DENIED = Decision.deny();

/** The demands that fail, with their denials. Those for one ability share their queries. */
export async function unmet(
  { evaluator, warnings }: FieldRules,
  asker: Asker,
  demands: readonly Demand[],
): Promise<Map<Demand, Decision>> {
  const denials = new Map<Demand, Decision>();
  const groups = new Map<string, Demand[]>();
  for (const demand of demands) {
    const key = `${demand.isRestrictions === true} ${demand.ability}`;
    if (demand.isFutile) denials.set(demand, DENIED);
    else if (groups.has(key)) groups.get(key)!.push(demand);
    else groups.set(key, [demand]);
  }
  for (const group of groups.values()) {
    const { ability, isRestrictions } = group[0]!;
    const checks = group.map(({ args }) => args);
    const decisions = await evaluator[isRestrictions ? 'restrictionsOnEach' : 'decideEach'](
      asker,
      ability,
      checks,
    ).catch((error: unknown) => {
      // The client has chosen a record that cannot be judged before it is saved.
      if (!isUnfit(error)) throw error;
      if (!isUndecidable(error))
        warnings.report(
          `Changes were refused, as the rule for ${quote(ability)} failed on them: ${messageOf(error)}. Let it allow for a missing relation, or answer with where().`,
          ability,
        );
      return group.map(() => DENIED);
    });
    for (const [at, decision] of decisions.entries())
      if (decision.denied) denials.set(group[at]!, decision);
  }
  return denials;
}

/** Whether a rule could not judge a record as it was given, or tripped over a relation that it lacks. */
export function isUnfit(error: unknown): boolean {
  return (
    isUndecidable(error) || /^Cannot read properties of (null|undefined)/.test(messageOf(error))
  );
}
