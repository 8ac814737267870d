import type { Asker } from '../../calls/ambient.js';
import { isModel } from '../../conditions/model.js';
import type { AbilityMap } from '../answers/ability.types.js';
import type { Ability } from '../answers/gate.js';
import type { Evaluator } from '../evaluator/evaluator.js';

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
    const decisions = await evaluator.decideEach(asker, ability, checks);
    const name = evaluator.rules.nameOf(ability);
    for (const [index, { allowed }] of decisions.entries()) entries[index]!.push([name, allowed]);
  }
  const maps = entries.map((pairs) => Object.fromEntries(pairs));
  return Array.isArray(page) ? maps : maps[0]!;
}
