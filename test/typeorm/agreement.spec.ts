import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { where } from 'nestjs-can';
import type { DataSource } from 'typeorm';
import { start } from '../support/app.js';
import { runCase } from '../support/cases.js';
import { databases } from '../support/databases.js';
import { build, RELATIONS, rules, users, worlds } from './generate.js';
import { library } from './library.js';

const RULES = Number(process.env.AGREEMENT_RULES ?? 200);
const SEED = Number(process.env.AGREEMENT_SEED ?? 1);
const RULES_A_WORLD = 100;
const ROOTS = ['Doc', 'Doc', 'Doc', 'Person', 'Folder', 'Shelf', 'Tag', 'Profile'];

const keyOf = (record) => String(record.id ?? `${record.room}-${record.place}`);
const keysOf = (records: object[]) => records.map(keyOf).sort();

function relationsOf(entity: string, depth: number) {
  const entries = Object.entries<string>(RELATIONS[entity]);
  return Object.fromEntries(
    entries.map(([name, to]) => [name, depth > 1 ? relationsOf(to, depth - 1) : true]),
  );
}

/** Each live row several times: as its key alone, as its columns, and with its relations. */
async function load(source: DataSource, entity: string) {
  const repository = source.getRepository(entity);
  const keys = repository.metadata.primaryColumns.map(({ propertyName }) => [propertyName, true]);
  const loads = [
    await repository.find({ select: Object.fromEntries(keys) }),
    await repository.find(),
    await repository.find({ relations: relationsOf(entity, 1) }),
    await repository.find({ relations: relationsOf(entity, 2) }),
    await repository.find({ relations: relationsOf(entity, 2), withDeleted: true }),
  ];
  return loads.flat().filter(({ deletedAt }) => !deletedAt);
}

describe.each(databases)('on $name', (database) => {
  it(
    `agrees with TypeORM's find on ${RULES} generated rules, in every kind of check`,
    async () => {
      const entities = library(database);
      const cases = fc.oneof(
        ...ROOTS.map((root) => fc.tuple(fc.constant(root), rules(database, root), users, fc.nat())),
      );
      const seen = { rules: 0, splitting: 0, inMemory: 0, asked: 0 };
      const app = await start({ database, entities: Object.values(entities) });

      for (let round = 0; round * RULES_A_WORLD < RULES; round++) {
        const seed = SEED * 100_000 + round;
        const [world] = fc.sample(worlds(database), { seed, numRuns: 1, unbiased: true });
        if (round > 0) await app.source.synchronize(true);
        for (const [entity, rows] of Object.entries<object[]>(world)) {
          await app.source.getRepository(entity).save(JSON.parse(JSON.stringify(rows), dates));
        }
        const loaded = {};
        for (const root of new Set(ROOTS)) loaded[root] = await load(app.source, root);

        const agrees = async ([root, rule, user, offset]) => {
          const repository = app.source.getRepository(root);
          const records: object[] = loaded[root];
          const expected = keysOf(await repository.findBy(build(rule, user, true)));
          const answers = records.map((record) => expected.includes(keyOf(record)));
          const gate = app.gate
            .define('view', (who) => where(build(rule, who, false)))
            .forUser(user);

          expect(keysOf(await repository.findBy(await gate.where('view', entities[root])))).toEqual(
            expected,
          );
          const builder = await gate.scope('view', repository.createQueryBuilder('it'));
          expect(keysOf(await builder.getMany())).toEqual(expected);

          app.queries.length = 0;
          const abilities = await gate.abilities(['view'], records);
          expect(abilities.map(({ view }) => view)).toEqual(answers);
          expect(app.queries.length).toBeLessThanOrEqual(1);

          app.queries.length = 0;
          const certain = records.map((record) => inMemory(() => gate.can('view', record)));
          expect(certain.map((answer, at) => answer ?? answers[at])).toEqual(answers);
          // All that memory settles, and a few of those that cost a query each.
          const unsure = [...records.keys()].filter((at) => certain[at] === undefined);
          const asked = unsure.filter(
            (_, at) => (at + offset) % Math.ceil(unsure.length / 4) === 0,
          );
          const checked = [...records.keys()]
            .filter((at) => certain[at] !== undefined)
            .concat(asked);
          const allowed: boolean[] = [];
          for (const at of checked) allowed.push(await gate.allows('view', records[at]));
          expect(allowed).toEqual(checked.map((at) => answers[at]));
          expect(app.queries).toHaveLength(asked.length);

          seen.rules++;
          seen.splitting += Number(new Set(answers).size === 2);
          seen.inMemory += records.length - unsure.length;
          seen.asked += unsure.length;
        };
        const property = fc.asyncProperty(cases, (one: any) => runCase(() => agrees(one)));
        await fc.assert(property, { seed, numRuns: RULES_A_WORLD, unbiased: true });
      }

      if (process.env.AGREEMENT_RULES) console.log(database.name, seen);
      // Rules that match all or nothing, or that memory never settles, would prove little.
      expect(seen.splitting).toBeGreaterThan(RULES / 3);
      expect(Math.min(seen.inMemory, seen.asked)).toBeGreaterThan(RULES * 5);
    },
    60_000 + RULES * 500,
  );
});

function dates(key: string, value: unknown) {
  return value && (key === 'at' || key === 'deletedAt') ? new Date(value as string) : value;
}

function inMemory(check: () => boolean): boolean | undefined {
  try {
    return check();
  } catch (error) {
    if ((error as Error).message.includes('cannot be checked in memory')) return undefined;
    throw error;
  }
}
