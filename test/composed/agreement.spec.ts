import { describe, expect, it } from '@jest/globals';
import { allOf, allowed, anyOf, noneOf, where } from 'nestjs-can';
import * as orm from 'typeorm';
import { type App, start } from '../support/app.js';
import { runCase } from '../support/cases.js';
import { type Database, databases } from '../support/databases.js';
import { programOf } from './generate.js';
import { dice, ENTITIES, store, type World, worldOf } from './graph.js';
import { evaluate } from './plain-evaluator.js';
import { type Conditions, type Program, type Rule, textOf } from './program.js';
import { CHECKS, LISTS, load, type Way } from './ways.js';

const RULES = Number(process.env.AGREEMENT_RULES ?? 200);
const SEED = Number(process.env.AGREEMENT_SEED ?? 1);
const RULES_A_WORLD = 100;
/** Always tried: on new tables, MySQL 8.4 plans a hash join for its walk, and may then misjudge a row. */
const HASH_JOINED = 9_002_766;

function build(rule: Rule) {
  const conditions = (given: Conditions) =>
    Object.fromEntries(
      Object.entries(given).map(([name, one]) => {
        if ('op' in one) return [name, one.op === 'Equal' ? one.value : orm[one.op](one.value)];
        return [name, 'rule' in one ? build(one.rule) : conditions(one.nested)];
      }),
    );
  if (rule === null || typeof rule === 'boolean') return rule;
  if (rule.is === 'allowed') return allowed(rule.name);
  if (rule.is !== 'where') return { allOf, anyOf, noneOf }[rule.is](...rule.parts.map(build));
  return where(rule.either.length > 1 ? rule.either.map(conditions) : conditions(rule.either[0]!));
}

/** Gives the functions that take its hook and restrictions away again. */
function install({ gate }: App, { layers, restrictions, isAsync }: Program) {
  const abilities = layers.flat();
  const find = (entity: string, name: string) =>
    abilities.find((one) => one.entity === entity && one.name === name);
  const reply = (rule: Rule) => (isAsync ? Promise.resolve(build(rule)) : build(rule));
  for (const { name } of abilities)
    gate.define(name, (_user, record: any) => reply(find(record.constructor.name, name)!.rule));
  return [
    gate.before((_user, name, [record]: any[]) =>
      build(find(record.constructor.name, name)?.hook ?? null),
    ),
    ...Object.entries(restrictions).map(([entity, rule]) =>
      gate.restrict(
        ENTITIES[entity],
        (_user, name) => find(entity, name)!.isUnrestricted || reply(rule),
      ),
    ),
  ];
}

/** A statement that runs away should fail its test, and not hold up the server. */
const SETTINGS = {
  PostgreSQL: 'SET statement_timeout = 120000',
  MariaDB: 'SET max_session_mem_used = 1000000000, max_statement_time = 120',
  MySQL: 'SET max_execution_time = 120000',
};

/** One connection, which keeps those settings. */
const withOneConnection = (database: Database): Database => ({
  ...database,
  async create() {
    const { options, drop } = await database.create();
    return { options: { ...options, poolSize: 1 } as typeof options, drop };
  },
});

describe.each(databases)('on $name', (database) => {
  it(
    `agrees with a plain evaluator on ${RULES} composed, negated, restricted and recursive rules`,
    async () => {
      const app = await start({
        database: withOneConnection(database),
        entities: Object.values(ENTITIES),
      });
      const [source, gate] = [app.source, app.gate.forUser({ id: 1 })];
      if (database.name in SETTINGS) await source.query(SETTINGS[database.name]);
      const seen: Record<string, number> = {};
      const note = (what: string, isSo = true) => (seen[what] = (seen[what] ?? 0) + Number(isSo));
      const failures: string[] = [];
      let tooLarge = 0;
      let world!: World;
      let loads!: Record<string, any[][]>;

      const inMemory: Way = async (of) => {
        const at = of.dice.below(of.right.length);
        try {
          const found = of.gate.can(of.name, of.dice.pick(of.loads.slice(2))[at]);
          note('in memory');
          return [
            [at, found],
            [at, of.right[at]],
          ];
        } catch (error) {
          if (/cannot be checked in memory|is asynchronous/.test(String(error))) return [at, at];
          throw error;
        }
      };

      for (let index = -1; index < RULES; index++) {
        const seed = index < 0 ? HASH_JOINED : SEED * 1_000_000 + index;
        if (index < 0 || index % RULES_A_WORLD === 0) {
          await store(source, (world = worldOf(dice((seed % RULES_A_WORLD) - seed))));
          loads = await load(source, world);
        }
        const isAsRight = (wrong: string[]) => wrong.length === 0;
        failures.push(...(await runCase(() => tryRule(index, seed), isAsRight)));
      }

      async function tryRule(index: number, seed: number) {
        const failures: string[] = [];
        const chosen = dice(seed);
        const program = programOf(chosen);
        const { entity, name } = program.layers.at(-1)!.at(-1)!;
        const right = program.error ? world[entity]!.map(() => false) : evaluate(program, world);
        const of = {
          source,
          gate,
          entity,
          name,
          loads: loads[entity]!,
          right,
          program,
          world,
          dice: chosen,
        };
        const removers = install(app, program);

        const ways = [
          chosen.pick(Object.entries(LISTS)),
          chosen.pick(Object.entries(CHECKS)),
          ['can', inMemory] as const,
        ];
        for (const [way, run] of program.error && program.isAsync ? ways.slice(0, 2) : ways) {
          app.queries.length = 0;
          const outcome = await run(of).then(
            (both) => both.map((one) => JSON.stringify(one)),
            (error) => String(error),
          );
          const asked = app.queries.filter((query) => !/^(START|BEGIN|ROLLBACK)/.test(query));
          // A tall ladder may pass the library's limit on a statement, or SQLite's.
          const isRefused =
            program.layers.length >= 6 && /SQL cannot share|nested too deep/.test(String(outcome));
          if (isRefused) tooLarge++;
          const isRight = program.error
            ? typeof outcome === 'string' && program.error.test(outcome) && asked.length === 0
            : typeof outcome !== 'string' && outcome[0] === outcome[1];
          if (!isRight && !isRefused) {
            const wrong =
              typeof outcome === 'string'
                ? outcome
                : `${outcome[0]}, and not ${program.error ?? outcome[1]}`;
            failures.push(`Rule ${index}, by ${way}: ${wrong}\n${textOf(program)}`);
          }
          const kind = way in LISTS ? 'list' : 'check';
          note(way);
          note(
            `recursive ${kind}`,
            asked.some((query) => query.includes('WITH RECURSIVE')),
          );
          note(
            `${kind} through several rules`,
            asked.some((query) => /WITH .?_can\d+. AS|.rule., .k0/.test(query)),
          );
        }
        for (const remove of removers) remove();
        note('refused', program.error !== undefined);
        note('splitting', new Set(right).size === 2);
        return failures;
      }

      if (process.env.AGREEMENT_RULES)
        console.log(database.name, { ...seen, tooLarge, failures: failures.length });
      // The shortest are the easiest to read.
      expect(failures.sort((a, b) => a.length - b.length).slice(0, 3)).toEqual([]);
      expect(tooLarge).toBeLessThan(RULES / 50);
      // Rules that match all or nothing, or that never reach a part of the library, would prove little.
      expect(seen.splitting).toBeGreaterThan(RULES / 2);
      expect(Math.min(seen['recursive list']!, seen['in memory']!)).toBeGreaterThan(RULES / 5);
      expect(Object.keys(seen).filter((what) => seen[what] === 0)).toEqual([]);
    },
    60_000 + RULES * 500,
  );
});
