import type * as orm from 'typeorm';
import type { Program } from './program.js';
import {
  type Dice,
  ENTITIES,
  keyOf,
  referencesOf,
  RELATIONS,
  VALUES,
  type World,
} from './graph.js';
import { evaluate } from './plain-evaluator.js';

export interface Case {
  source: orm.DataSource;
  gate: any;
  entity: string;
  name: string;
  /** For each way of loading, the entity's records in the order of the world's rows. */
  loads: any[][];
  /** The right answer for each row. */
  right: boolean[];
  program: Program;
  world: World;
  dice: Dice;
}

/** Each way gives what it found, and what is right. */
export type Way = (of: Case) => Promise<[unknown, unknown]>;

const keysOf = (records: object[]) => records.map(keyOf).sort();
const rightKeys = ({ world, entity, right }: Case, withDeleted: boolean) =>
  keysOf(
    world[entity]!.filter((row, at) => right[at] && (withDeleted || !row.isDeleted)).map(
      ({ key }) => key,
    ),
  );
const conditionsOf = ({ gate, name, entity }: Case) => gate.where(name, ENTITIES[entity]);

const write =
  (run: (repository: orm.Repository<any>, conditions) => Promise<unknown>): Way =>
  async (of) => {
    const conditions = await conditionsOf(of);
    const runner = of.source.createQueryRunner();
    await runner.startTransaction();
    try {
      const repository = runner.manager.getRepository(of.entity);
      await run(repository, conditions);
      const left = await repository.find({ withDeleted: true });
      const untouched = keysOf(left.filter(({ level }) => level !== 9));
      const all = keysOf(of.loads[0]!);
      return [all.filter((key) => !untouched.includes(key)), rightKeys(of, true)];
    } finally {
      await runner.rollbackTransaction();
      await runner.release();
    }
  };

export const LISTS: Record<string, Way> = {
  where: async (of) => [
    keysOf(await of.source.manager.findBy(of.entity, await conditionsOf(of))),
    rightKeys(of, false),
  ],
  async scope(of) {
    const builder = of.source.createQueryBuilder(of.entity, 'it').withDeleted();
    return [keysOf(await (await of.gate.scope(of.name, builder)).getMany()), rightKeys(of, true)];
  },
  count: async (of) => [
    await of.source.manager.countBy(of.entity, await conditionsOf(of)),
    rightKeys(of, false).length,
  ],
  // Of a column that the rules read.
  update: write((repository, conditions) => repository.update(conditions, { level: 9 })),
  delete: write((repository, conditions) => repository.delete(conditions)),
};

const onRecord =
  (loadOf: (of: Case) => any[], check: (of: Case, record) => Promise<boolean>): Way =>
  async (of) => {
    const [load, at] = [loadOf(of), of.dice.below(of.right.length)];
    return [
      [at, await check(of, load[at])],
      [at, of.right[at]],
    ];
  };
const anyLoad = ({ dice, loads }: Case) => dice.pick(loads);
const allows = ({ gate, name }: Case, record) => gate.allows(name, record);

export const CHECKS: Record<string, Way> = {
  async abilities(of) {
    const maps = await of.gate.abilities([of.name], anyLoad(of));
    return [maps.map((map) => map[of.name]), of.right];
  },
  'allows, bare': onRecord(({ loads }) => loads[0]!, allows),
  'allows, loaded': onRecord(({ dice, loads }) => dice.pick(loads.slice(1)), allows),
  explain: onRecord(
    anyLoad,
    async ({ gate, name }, record) => (await gate.explain(name, record)).decision.allowed,
  ),
  async 'allows, changed'(of) {
    const { world, entity, dice } = of;
    const at = dice.below(of.right.length);
    const [record, row] = [anyLoad(of)[at], world[entity]![at]!];
    const saved = { ...row };
    const changes: any = {};
    if (dice.chance(50)) saved.level = changes.level = dice.pick(VALUES);
    else {
      const place = dice.below(of.right.length);
      saved.links = { ...row.links, parent: dice.chance(20) ? [] : [place] };
      changes.parent = saved.links.parent!.length > 0 ? { ...world[entity]![place]!.key } : null;
      if (entity === 'Folder') changes.parentId = changes.parent?.id ?? null;
    }
    const after = { ...world, [entity]: world[entity]!.map((one) => (one === row ? saved : one)) };
    const before = Object.fromEntries(Object.keys(changes).map((name) => [name, record[name]]));
    try {
      const what = [at, of.loads.findIndex((load) => load[at] === record), JSON.stringify(changes)];
      const found = await allows(of, Object.assign(record, changes));
      return [
        [...what, found],
        [...what, evaluate(of.program, after)[at]],
      ];
    } finally {
      Object.assign(record, before);
    }
  },
};

/** Every row as its key alone, as its columns, with its relations, and woven into rings by hand. */
export async function load(source: orm.DataSource, world: World) {
  const loads: Record<string, any[][]> = {};
  for (const [entity, rows] of Object.entries(world)) {
    const find = async (options: orm.FindManyOptions, fallback: any[] = []) => {
      const found = [...(await source.manager.find(entity, options)), ...fallback];
      return rows.map(({ key }) => found.find((one) => keyOf(one) === keyOf(key)));
    };
    const flags = (of: object) => Object.fromEntries(Object.keys(of).map((name) => [name, true]));
    const withDeleted = true;
    const near = flags(RELATIONS[entity]!);
    const far = {
      parent: { parent: { parent: true }, children: true },
      children: { children: true },
    };
    const plain = await find({ withDeleted });
    loads[entity] = [
      await find({ select: flags(rows[0]!.key), withDeleted }),
      plain,
      await find({ relations: near }, plain),
      await find({ relations: near, withDeleted }),
      await find({ relations: far }, plain),
      await find({ withDeleted }),
    ];
  }
  const woven = (entity: string, at: number | undefined) =>
    at === undefined ? null : loads[entity]!.at(-1)![at];
  for (const [entity, rows] of Object.entries(world))
    for (const [at, { links }] of rows.entries())
      for (const [name, { to }] of referencesOf(entity))
        woven(entity, at)[name] = woven(to, links[name]![0]);
  return loads;
}
