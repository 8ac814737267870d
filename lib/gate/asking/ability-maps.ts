import type { Asker } from '../../calls/ambient.js';
import { isModel } from '../../conditions/model.js';
import { abandon } from '../../support/maybe-promise.js';
import type { AbilityMap } from '../answers/ability.types.js';
import type { Decision } from '../answers/decision.js';
import type { Ability } from '../answers/gate.js';
import type { Evaluator } from '../evaluator/evaluator.js';
import { recordMode } from '../evaluator/mode.js';
import { Batch } from './batch.js';

/** Whether each ability is allowed: for the subject, or for each record if that is an array. */
export async function abilityMaps(
  evaluator: Evaluator,
  asker: Asker,
  abilities: readonly Ability[],
  args: unknown[],
): Promise<AbilityMap<string> | AbilityMap<string>[]> {
  const at = isModel(args[0]) ? 1 : 0;
  const page = args[at];
  const checks = Array.isArray(page) ? Array.from(page, (record) => args.with(at, record)) : [args];

  const entries = checks.map((): [string, boolean][] => []);
  for (const ability of abilities) {
    const decisions = await decideEach(evaluator, asker, ability, checks);
    const name = evaluator.rules.nameOf(ability);
    for (const [index, { allowed }] of decisions.entries()) entries[index]!.push([name, allowed]);
  }
  const maps = entries.map((pairs) => Object.fromEntries(pairs));
  return Array.isArray(page) ? maps : maps[0]!;
}

/** One ability for many records, with at most one query for all that memory cannot settle. */
async function decideEach(
  evaluator: Evaluator,
  { user, origin }: Asker,
  ability: Ability,
  checks: readonly (readonly unknown[])[],
): Promise<Decision[]> {
  const batch = new Batch(evaluator.store, checks.length);
  const mode = recordMode(evaluator.store, batch.ask);
  const decisions = new Array<Decision>(checks.length);
  const pending: Promise<void>[] = [];
  try {
    for (const [index, args] of checks.entries()) {
      const finish = (decision: Decision): void => {
        decisions[index] = decision;
        batch.pass();
      };
      const decision = evaluator.decide(user, ability, args, mode, origin);
      if (decision instanceof Promise) pending.push(decision.then(finish));
      else finish(decision);
    }
  } catch (error) {
    // The batch is never asked once a check has failed, but a rule may still reject.
    abandon(Promise.all(pending));
    throw error;
  }
  await Promise.all(pending);
  return decisions;
}
