import { type Dice, RELATIONS, VALUES } from './graph.js';
import type { Ability, Conditions, Program, Rule } from './program.js';

interface Place {
  entity: string;
  depth: number;
  usable: Ability[];
  /** Absent where `noneOf` stands above, or may come to. */
  mayDoubt?: boolean;
}

const NAMES = Object.keys(RELATIONS);
const group = (is: 'allOf' | 'anyOf' | 'noneOf', ...parts: Rule[]): Rule => ({ is, parts });
const where = (...either: Conditions[]): Rule => ({ is: 'where', either });
const allowed = ({ name }: { name: string }): Rule => ({ is: 'allowed', name });

/** Rules that are sound by the way they are built, or else have one flaw that a check must meet. */
export function programOf({ below, chance, pick, times }: Dice): Program {
  const layers: Ability[][] = [];
  const all: Ability[] = [];
  const declare = (entity = pick(NAMES)): Ability => {
    // Each entity has the same names, which only the record tells apart.
    const name = `a${all.filter((one) => one.entity === entity).length}`;
    all.push({ entity, name, rule: false });
    return all.at(-1)!;
  };
  const shuffled = (parts: Rule[]) =>
    parts.map((_, at) => at).map(() => parts.splice(below(parts.length), 1)[0]!);

  const column = (op = pick(['Equal', 'Equal', 'Not', 'MoreThan', 'IsNull'] as const)) => ({
    [pick(['level', 'tier'])]: op === 'IsNull' ? { op } : { op, value: 1 + below(3) },
  });

  function conditions(place: Place): Conditions {
    if (place.mayDoubt && chance(5)) return { level: { op: 'Equal', value: pick(VALUES) } };
    if (place.depth <= 0 || chance(40)) return column();
    const [name, { to }] = pick(Object.entries(RELATIONS[place.entity]!));
    const beyond = { ...place, entity: to, depth: place.depth - 1 };
    const inner = chance(40) ? { nested: conditions(beyond) } : { rule: condition(beyond) };
    return { ...(chance(25) && column()), [name]: inner };
  }

  function condition(place: Place): Rule {
    const usable = place.usable.filter((one) => place.mayDoubt || !one.isDoubtful);
    if (usable.length > 0 && chance(35)) return reach(place, pick(usable), chance(50) ? 0 : 1);
    if (place.depth <= 0 || chance(40))
      return where(...times(1, chance(20) ? 2 : 1, () => conditions(place)));
    const is = pick(['allOf', 'anyOf', 'noneOf'] as const);
    const inner = { ...place, depth: place.depth - 1, mayDoubt: place.mayDoubt && is !== 'noneOf' };
    return group(is, ...times(is === 'noneOf' ? 1 : 2, 2, () => answer(inner)));
  }

  function answer(place: Place): Rule {
    return chance(8) ? pick([true, false, place.mayDoubt ? null : false]) : condition(place);
  }

  /** A way to an ability across at least `hops` relations, beside parts that do not lead there. */
  function reach(place: Place, target: Ability, hops: number, isBare = false): Rule {
    const aside = {
      ...place,
      depth: Math.min(place.depth - 1, 1),
      usable: chance(40) ? place.usable : [],
    };
    if (!isBare && place.depth > 0 && chance(25)) {
      const inner = reach({ ...place, depth: place.depth - 1 }, target, hops);
      return group(pick(['allOf', 'allOf', 'anyOf'] as const), ...shuffled([inner, answer(aside)]));
    }
    if (hops <= 0 && place.entity === target.entity) return allowed(target);
    const relations = Object.entries(RELATIONS[place.entity]!);
    const [name, { to }] = pick(
      relations.filter(([, one]) => hops > 1 || one.to === target.entity),
    );
    const rule = reach({ ...place, entity: to }, target, hops - 1, isBare) as Exclude<
      Rule,
      boolean | null
    >;
    const isNested = rule.is === 'where' && rule.either.length === 1 && chance(50);
    const step = {
      ...(chance(15) && column('Not')),
      [name]: isNested ? { nested: rule.either[0]! } : { rule },
    };
    return chance(10) ? where(step, column('Equal')) : where(step);
  }

  function addLayer(size: number, ruleOf: (place: Place, at: number, layer: Ability[]) => Rule) {
    const usable = [...all];
    const layer = times(size, size, () => declare());
    const mayDoubt = chance(25);
    for (const [at, ability] of layer.entries()) {
      const place = { entity: ability.entity, depth: 2, usable, mayDoubt };
      Object.assign(ability, {
        rule: ruleOf(place, at, layer),
        isDoubtful: mayDoubt,
        isUnrestricted: chance(10),
      });
      if (mayDoubt && chance(25))
        ability.hook = chance(20) ? false : condition({ ...place, depth: 1 });
      else if (chance(3)) ability.hook = true;
    }
    layers.push(layer);
  }

  /** Uses the layer before, so that all of a program matters. */
  function onTop(place: Place): Rule {
    const last = place.usable.at(-1);
    if (!last || (last.isDoubtful && !place.mayDoubt)) return answer(place);
    const used = reach({ ...place, depth: 1, mayDoubt: false }, last, below(2));
    const part = !last.isDoubtful && chance(35) ? group('noneOf', used) : used;
    return chance(30)
      ? part
      : group(
          pick(['allOf', 'anyOf'] as const),
          ...shuffled([part, answer({ ...place, depth: 1 })]),
        );
  }

  function recursive(place: Place, at: number, layer: Ability[]): Rule {
    const base = chance(50) ? where(column('Equal')) : onTop({ ...place, depth: 1 });
    const steps = times(1, chance(30) ? 2 : 1, (step) => {
      const to = step === 0 ? (at + 1) % layer.length : below(layer.length);
      // Without a relation between, only a later one: those cannot form a circle.
      return reach(place, layer[to]!, to > at && chance(40) ? 0 : pick([1, 1, 1, 2]));
    });
    const rule = group('anyOf', ...shuffled([...(chance(90) ? [base] : []), ...steps]));
    return chance(20) ? group('allOf', ...shuffled([rule, where(column('Not'))])) : rule;
  }

  /** Each uses the two before it, so the paths double. */
  function rung(place: Place): Rule {
    const sound = place.usable.filter(({ isDoubtful }) => !isDoubtful).slice(-2);
    const parts = sound.map((one) => reach(place, one, below(2), true));
    if (parts.length < 2) return where(column());
    if (chance(25)) parts[0] = group('noneOf', parts[0]!);
    return group(pick(['allOf', 'anyOf'] as const), ...parts);
  }

  function flawed(): RegExp {
    const [other, flaw] = [declare(), declare()];
    const to = (from: Ability, target: Ability, hops = 1) =>
      reach({ entity: from.entity, depth: 0, usable: [] }, target, hops, true);
    const [back, negated] = [() => to(flaw, flaw), group('noneOf', to(flaw, other, below(2)))];
    const beside = (rule: Rule) =>
      group(pick(['allOf', 'anyOf'] as const), ...shuffled([rule, where(column())]));
    const [error, rule, ofOther] = pick<[RegExp, Rule, Partial<Ability>?]>([
      [/itself under noneOf/, group('noneOf', back())],
      [/itself under noneOf/, group('noneOf', group('noneOf', back()))],
      [/itself under noneOf/, negated, { rule: beside(to(other, flaw)) }],
      [/itself twice/, group('anyOf', where(column()), group('allOf', back(), back()))],
      [/no relation between/, allowed(flaw)],
      [/no opinion/, group('noneOf', beside(group('anyOf', where(column()), null)))],
      [/gives no answer/, negated, { rule: null }],
      [/gives no answer/, group('noneOf', allowed({ name: 'missing' }))],
      [
        /cannot use noneOf.*null/,
        negated,
        { rule: beside(where({ level: { op: 'Equal', value: null } })) },
      ],
      [/hook that denies/, negated, { hook: pick([false, where(column())]) }],
    ]);
    Object.assign(other, ofOther);
    flaw.rule = beside(rule);
    layers.push([other, flaw]);
    if (chance(50)) {
      const top = declare();
      layers.push([Object.assign(top, { rule: beside(to(top, flaw, below(2))) })]);
    }
    return error;
  }

  const isAsync = chance(15);
  if (chance(6)) return { layers, restrictions: {}, isAsync, error: flawed() };

  const restrictions: Program['restrictions'] = {};
  if (chance(40)) {
    const member = Object.assign(declare('Team'), { rule: where(column('Not')) });
    layers.push([member]);
    for (const entity of NAMES.filter(() => chance(60))) {
      // A team's restriction leads nowhere else, or the others' would reach themselves through it.
      const usable = entity === 'Team' ? [] : [member];
      const place = { entity, depth: 1, usable: [], mayDoubt: false };
      const special =
        usable.length > 0 && chance(50)
          ? where({ team: { rule: allowed(member) } })
          : condition(place);
      restrictions[entity] = chance(25)
        ? pick([true, false, null])
        : chance(60)
          ? where(column('Not'))
          : special;
    }
  }
  const addSome = () =>
    chance(55) ? addLayer(pick([1, 1, 1, 2, 2, 3]), recursive) : addLayer(1, onTop);
  if (chance(10)) {
    addSome();
    times(5, 11, () => addLayer(1, rung));
    if (chance(40)) addSome();
  } else times(1, pick([2, 2, 3]), addSome);
  return { layers, restrictions, isAsync };
}
