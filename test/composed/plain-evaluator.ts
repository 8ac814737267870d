import type { Ability, Conditions, Program, Rule, Test } from './program.js';
import { RELATIONS, type Row, type World } from './graph.js';

/** For each row of its entity, whether a program's last ability holds: the least fixpoint, by layer. */
export function evaluate({ layers, restrictions }: Program, world: World): boolean[] {
  const granted = new Map<string, Set<Row>>();
  const rowsOf = (entity: string, name: string, isNegated: boolean) => {
    const id = `${entity}.${name}.${isNegated}`;
    return granted.get(id) ?? granted.set(id, new Set()).get(id)!;
  };

  /** As a left join gives them, with `null` for a row of NULLs. */
  function joined(entity: string, row: Row | null, name: string): (Row | null)[] {
    if (!row) return [null];
    const { to, inverse, junction } = RELATIONS[entity]![name]!;
    const at = world[entity]!.indexOf(row);
    const linked = inverse
      ? world[to]!.filter(({ links }) => links[inverse]!.includes(at))
      : row.links[name]!.map((place) => world[to]![place]!);
    const live = linked.filter(({ isDeleted }) => !isDeleted);
    return live.length === 0 || (junction && live.length < linked.length) ? [...live, null] : live;
  }

  function meets(given: Conditions, entity: string, row: Row | null, isNegated: boolean): boolean {
    return Object.entries(given).every(([name, one]) => {
      if ('op' in one) return passes(one, row && row[name]);
      const { to } = RELATIONS[entity]![name]!;
      return joined(entity, row, name).some((other) =>
        'nested' in one
          ? meets(one.nested, to, other, isNegated)
          : other !== null && holds(one.rule, to, other, isNegated),
      );
    });
  }

  function holds(rule: Rule, entity: string, row: Row, isNegated: boolean): boolean {
    if (rule === null || typeof rule === 'boolean') return rule === true;
    if (rule.is === 'allowed') return rowsOf(entity, rule.name, isNegated).has(row);
    if (rule.is === 'where') return rule.either.some((one) => meets(one, entity, row, isNegated));
    if (rule.is === 'noneOf') return !rule.parts.some((one) => holds(one, entity, row, !isNegated));
    return rule.parts[rule.is === 'allOf' ? 'every' : 'some']((one) =>
      holds(one, entity, row, isNegated),
    );
  }

  function allows({ entity, rule, hook, isUnrestricted }: Ability, row: Row, isNegated: boolean) {
    const isRestricted = entity in restrictions && !isUnrestricted && !isNegated;
    if (isRestricted && !holds(restrictions[entity]!, entity, row, false)) return false;
    return holds(hook ?? rule, entity, row, isNegated);
  }

  for (const layer of layers) {
    for (const isNegated of [false, true]) {
      for (let hasGrown = true; hasGrown;) {
        hasGrown = false;
        for (const ability of layer) {
          const rows = rowsOf(ability.entity, ability.name, isNegated);
          for (const row of world[ability.entity]!) {
            if (rows.has(row) || !allows(ability, row, isNegated)) continue;
            rows.add(row);
            hasGrown = true;
          }
        }
      }
    }
  }
  const { entity, name } = layers.at(-1)!.at(-1)!;
  return world[entity]!.map((row) => rowsOf(entity, name, false).has(row));
}

function passes({ op, value }: Test, stored: number | null): boolean {
  if (op === 'IsNull') return stored === null;
  if (stored === null || value === null) return false;
  return op === 'Equal' ? stored === value : op === 'Not' ? stored !== value : stored > value!;
}
