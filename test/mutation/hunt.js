const LARGEST_GROUP = 256;

/** Most new mutants die, so they go alone. The more tests some have survived, the more go at once. */
function grouped(ids, journal) {
  const groups = [];
  const rest = ids.toSorted((one, other) => journal.passes(one) - journal.passes(other));
  while (rest.length > 0)
    groups.push(rest.splice(0, Math.min((journal.passes(rest[0]) + 1) ** 2, LARGEST_GROUP)));
  // From both ends in turn, so that neither the new nor the old use up a test's time.
  return groups.map((_, at) => groups.at(at % 2 === 0 ? at / 2 : -(at + 1) / 2));
}

/** Slow, but in a group one mutant may hide another. Those least tried like this come first. */
function singly(ids, journal) {
  const tries = (id) => journal.alone.get(id)?.size ?? 0;
  return ids.toSorted((one, other) => tries(one) - tries(other)).map((id) => [id]);
}

/**
 * Tries one test on mutants for `budget` milliseconds. A kill counts only if the mutant was on
 * alone and was reached, and the test then passes without it, if need be on a renewed app.
 */
export async function hunt({ test, ids, journal, budget, isAlone, attempt, renew }) {
  if (ids.length === 0) return;
  // Not every test can be repeated, and a repeat does not reach what the first run has cached.
  const again = await attempt([]);
  if (!again.hasPassed) return;
  const end = Date.now() + budget;
  const groups = (isAlone ? singly : grouped)(
    ids.filter((id) => again.reached.has(id)),
    journal,
  );
  const isSound = async () => (await attempt([])).hasPassed;
  // Halves of a group that has failed get more time, as a kill is among them.
  const halves = [];
  const next = () =>
    (Date.now() < end + 2 * budget && halves.shift()) || (Date.now() < end && groups.shift());
  for (let group; (group = next());) {
    const { hasPassed, reached } = await attempt(group);
    const felt = group.filter((id) => reached.has(id));
    if (hasPassed) {
      journal.note('passed', felt, test.id);
      if (isAlone) journal.note('alone', felt, test.id);
      const masked = group.filter((id) => !reached.has(id));
      if (felt.length === 0) journal.note('spoilt', masked, test.id);
      else if (masked.length > 0) groups.push(masked);
    } else if (!(await isSound()) && !((await renew()) && (await isSound()))) {
      // What one mutant has left behind may fail the rest of the spec too.
      return journal.note('spoilt', group, group.length === 1 ? test.spec : test.id);
    } else if (group.length === 1) {
      journal.note('killed', felt, test.name);
    } else {
      const half = group.length >> 1;
      halves.unshift(group.slice(0, half), group.slice(half));
    }
  }
}
