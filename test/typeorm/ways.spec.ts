import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { where } from 'nestjs-can';
import type { EntityManager } from 'typeorm';
import { start } from '../support/app.js';
import { runCase } from '../support/cases.js';
import { type Database, databases, isMySql } from '../support/databases.js';
import { build, RELATIONS, rules, users, worlds } from './generate.js';
import {
  changes,
  entitiesOf,
  INCOMPLETE,
  INITIAL,
  keys,
  LOADS,
  unusedKey,
  valuesOf,
  VARIANTS,
} from './ways.js';

const RULES_A_CASE = 4;
const CASES = Number(process.env.AGREEMENT_RULES ?? 1200) / RULES_A_CASE / VARIANTS.length;
const SEED = Number(process.env.AGREEMENT_SEED ?? 1);
const CASES_A_WORLD = 75;
const RULES_A_ROOT = 30;
const ROOTS = ['Doc', 'Doc', 'Doc', 'Person', 'Folder', 'Profile'];
const STEPS = ['load', 'load', 'load', 'assign', 'assign', 'merge', 'preload', 'create', 'save'];

/** On MySQL and MariaDB, a connection far to the east of the process: dates load a day early. */
const inAnotherZone = (database: Database): Database => ({
  name: database.name,
  async create() {
    const made = await database.create();
    return isMySql(database)
      ? { ...made, options: { ...made.options, timezone: '+14:00' } as any }
      : made;
  },
});

const cases = fc.oneof(
  ...ROOTS.map((root) =>
    fc.record({
      root: fc.constant(root),
      id: keys(root) as fc.Arbitrary<unknown>,
      load: fc.constantFrom(...Object.keys(LOADS)),
      step: fc.constantFrom(...STEPS),
      change: changes(root),
      user: users,
      offset: fc.nat(RULES_A_ROOT - 1),
    }),
  ),
);

const names = (rule: unknown, properties: string[]) =>
  properties.some((property) => JSON.stringify(rule).includes(`"${property.replace(/Id$/, '')}`));

describe.each(databases)('on $name', (database) => {
  it.each(VARIANTS)(
    `a check says what the list does once the record is saved, in ${CASES} ways to %s entities`,
    async (variant) => {
      const entities = entitiesOf(database, variant);
      const app = await start({
        database: variant === 'plain' ? database : inAnotherZone(database),
        entities: Object.values(entities),
      });
      const { manager } = app.source;
      const seen = { checks: 0, exact: 0, yes: 0, inMemory: 0, turned: 0, refused: 0 };
      const wrong: object[] = [];
      const generators = [...new Set(ROOTS)].map((root) => [root, rules(database, root)] as const);

      for (let round = 0; round * CASES_A_WORLD < CASES; round++) {
        const seed = SEED * 100_000 + round * 10 + VARIANTS.indexOf(variant);
        const [world] = fc.sample(worlds(database), { seed, numRuns: 1, unbiased: true });
        if (round > 0) await app.source.synchronize(true);
        for (const [entity, rows] of Object.entries<object[]>(world))
          await manager.save(entity, manager.create(entity, structuredCopy(rows)));

        const sample = fc.sample(cases, { seed, numRuns: CASES_A_WORLD, unbiased: true });
        const pools = Object.fromEntries(
          generators.map(([root, rule]) => [
            root,
            fc.sample(rule, { seed, numRuns: RULES_A_ROOT, unbiased: true }),
          ]),
        );
        for (const [at, one] of sample.entries()) {
          const pool = pools[one.root];
          await check(
            { ...one, rules: [...pool.slice(one.offset), ...pool.slice(0, one.offset)] },
            at,
          );
        }
      }

      async function check({ root, id, load, step, change, user, rules }, at: number) {
        const changed = step === 'load' ? [] : Object.keys(change);
        const way = step !== 'load' && INCOMPLETE.includes(load) ? 'joined' : load;
        if (step === 'create') id = unusedKey(root, at);
        const hasKey = step !== 'create' || at % 2 === 0;
        // TypeORM 0.3 cannot load a relation within one table by a query of its own.
        const isKnownFault = (error) =>
          /specified more than once|Not unique table|ambiguous column/.test(error.message);
        // Rules that name what has changed come first.
        const chosen = [...rules.filter((rule) => names(rule, changed)), ...rules].slice(
          0,
          RULES_A_CASE,
        );
        const listed = async () => {
          const answers: boolean[] = [];
          for (const rule of chosen) {
            // A soft-deleted record is checked like any other, but its relatives do not count.
            const builder = manager.createQueryBuilder(root, 'it');
            builder.setFindOptions({ where: build(rule, user, true) }).withDeleted();
            const rows = await builder.select('it.id', 'id').getRawMany();
            answers.push(rows.some((row) => row.id === id));
          }
          return answers;
        };

        const exact = chosen.map(
          (rule) => !isAmbiguous({ variant, root, way, step, change, rule }),
        );
        const held = () =>
          hold(manager, root, id, way, step, change, hasKey).catch((error) => {
            if (!isKnownFault(error)) throw error;
          });
        // A second save may write something else.
        let saved;
        const { record, answers } = await runCase(
          async () => {
            const record = step === 'save' ? await (saved ??= held()) : await held();
            const answers: (boolean | undefined)[] = [];
            for (const rule of record ? chosen : [])
              answers.push(await answerOf(rule, user, record));
            return { record, answers };
          },
          (again, first) =>
            first.answers.every(
              (one, index) => !exact[index] || one === undefined || again.answers[index] !== !one,
            ),
        );
        if (!record) return;
        const before = await listed();
        const isSaved = step !== 'load' && step !== 'save';
        record.id ??= id;
        if (isSaved && !(await manager.save(root, record).catch(() => null))) return;
        const after = isSaved ? await listed() : before;

        for (const [index, rule] of chosen.entries()) {
          const [answer, truth] = [answers[index], after[index]];
          if (answer === undefined) continue;
          const isExact = exact[index];
          seen.checks++;
          seen.exact += Number(isExact);
          seen.yes += Number(answer);
          seen.turned += Number(before[index] !== truth);
          if (answer !== truth && (answer || isExact))
            wrong.push({ root, id, way, step, change, hasKey, answer, user, rule });
        }
      }

      /** What `allows` says, with which `abilities` and, where it answers, `can` must agree. */
      async function answerOf(rule, user, record) {
        const gate = app.gate.define('view', () => where(build(rule, user, false))).forUser(user);
        let view: boolean;
        try {
          view = await gate.allows('view', record);
        } catch (error) {
          // A value that the database would not store either, or a rule that is refused.
          const isStated = /save the record first/i.test((error as Error).message);
          if (!isStated && !/invalid input syntax/.test((error as Error).message)) throw error;
          seen.refused++;
          return undefined;
        }
        expect(await gate.abilities(['view'], [record, record])).toEqual([{ view }, { view }]);
        let inMemory;
        try {
          inMemory = gate.can('view', record);
        } catch (error) {
          expect((error as Error).message).toContain('cannot be checked in memory');
          return view;
        }
        expect(inMemory).toBe(view);
        seen.inMemory++;
        return view;
      }

      if (process.env.AGREEMENT_RULES) console.log(database.name, variant, JSON.stringify(seen));
      const shortest = wrong.map((one) => JSON.stringify(one)).sort((a, b) => a.length - b.length);
      expect(shortest.slice(0, 5)).toEqual([]);
      // Checks that all deny, that memory never settles or that no change turns would prove little.
      expect(seen.exact).toBeGreaterThan(variant === 'initial' ? CASES / 2 : CASES * 2);
      expect(Math.min(seen.yes, seen.inMemory)).toBeGreaterThan(CASES / 2);
      expect(seen.turned).toBeGreaterThan(CASES / 20);
      expect(seen.refused).toBeLessThan(seen.checks / 5);
    },
    60_000 + CASES * 1000,
  );
});

async function hold(manager: EntityManager, root, id, way, step, change, hasKey) {
  const values = await valuesOf(manager, change);
  if (step === 'create') return manager.create(root, { ...(hasKey && { id }), ...values });
  if (step === 'preload') return manager.preload(root, { id, ...values }).catch(() => undefined);
  const record = await LOADS[way](manager, root, id);
  if (!record || step === 'load') return record;
  if (step === 'merge') return manager.merge(root, record, values);
  for (const [property, value] of Object.entries(values)) {
    const isLazy = manager.connection
      .getMetadata(root)
      .findRelationWithPropertyPath(property)?.isLazy;
    record[property] = isLazy ? Promise.resolve(value) : value;
  }
  if (step === 'assign') return record;
  await Promise.resolve();
  return manager.save(root, record).catch(() => undefined);
}

/**
 * Whether the rule names something that has several readings, all of which must allow. There a
 * check may deny what is listed, and never the other way round.
 */
function isAmbiguous({ variant, root, way, step, change, rule }) {
  const doubted: string[] = [];
  // An initial value may as well be the app's own.
  if (variant === 'initial' && step !== 'create') doubted.push(...Object.keys(INITIAL[root] ?? {}));
  // So may a NULL that `save` has filled in.
  if (step === 'save' && (way === 'partial' || way === 'stub')) return true;
  for (const [property, value] of Object.entries(step === 'load' ? {} : change)) {
    // A foreign key and its relation may name different records. `children` reads the key too.
    const isKey = /^(author|authorId|parentId|teamId)$/.test(property);
    if (isKey && (way === 'joined' || property === 'author' || 'author' in change))
      doubted.push(property, ...(property === 'parentId' ? ['children'] : []));
    // A copy does not tell whether its null stands for a soft-deleted record.
    if (property === 'person' && value === null && /stub|copied/.test(way)) doubted.push(property);
    // A new embedded object lacks the other columns, which `save` fills in.
    if (property === 'meta' && step === 'save') doubted.push(property);
    // TypeORM may write NULL for what is added to a lazy list.
    if (variant === 'lazy' && Array.isArray(value) && property !== 'tags') doubted.push(property);
    // A list may have been loaded through a filter, so a rule for "none" also asks the links.
    if (Array.isArray(value) && /IsNull|"Not"/.test(JSON.stringify(rule))) doubted.push(property);
    // A loaded relative that `merge` has changed may be saved by the app, or not.
    if (
      property in RELATIONS[root] &&
      /merge|preload/.test(step) &&
      /name/.test(JSON.stringify(value))
    )
      doubted.push(property);
  }
  return names(rule, doubted);
}

function structuredCopy(rows: object[]) {
  return JSON.parse(JSON.stringify(rows), (key, value) =>
    value && (key === 'at' || key === 'deletedAt') ? new Date(value) : value,
  );
}
