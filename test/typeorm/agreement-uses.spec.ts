import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { where } from 'nestjs-can';
import { Brackets, type DataSource, type Repository } from 'typeorm';
import { start } from '../support/app.js';
import { runCase } from '../support/cases.js';
import { databases } from '../support/databases.js';
import { annexWorlds, build, rules, users, worlds } from './generate.js';
import { annex, library } from './library.js';

const RULES = Number(process.env.AGREEMENT_RULES ?? 200);
const SEED = Number(process.env.AGREEMENT_SEED ?? 1);
const RULES_A_WORLD = 100;
const ROOTS = 'Doc Doc Doc Word Word Item Note Person Folder Shelf Tag Profile Summary'.split(' ');
const JOINS = { Doc: 'tags', Person: 'docs', Folder: 'children', Shelf: 'docs', Tag: 'docs' };
/** No foreign key forbids deleting these. */
const LEAVES = ['Doc', 'Word', 'Item', 'Note', 'Profile'];

const keyOf = (record) => String(record.id ?? `${record.room}-${record.place}`);
const keysOf = (records: object[]) => records.map(keyOf).sort();

/** One rule and one filter, and the ways to apply them. */
interface Case {
  root: string;
  repository: Repository<any>;
  conditions(): Promise<any>;
  /** A builder under the rule, with the filter as its own `where`. */
  scoped(): Promise<any>;
}

// MariaDB ignores the OFFSET of a SELECT DISTINCT whose key it knows to be constant.
const skipOf = (keys: string[]) => Number(keys.length > 1);
const paged = (builder, { root, repository }: Case, keys: string[]) => {
  if (JOINS[root]) builder.leftJoinAndSelect(`it.${JOINS[root]}`, 'joined');
  for (const { propertyPath } of repository.metadata.primaryColumns) {
    builder.addOrderBy(`it.${propertyPath}`);
  }
  return builder.skip(skipOf(keys)).take(2).getManyAndCount();
};
const pageOf = (keys: string[]) => {
  const inOrder = keys.toSorted((a, b) => a.localeCompare(b, 'en', { numeric: true }));
  return [inOrder.slice(skipOf(keys)).slice(0, 2).sort(), keys.length];
};
const seenIn = ([records, count]) => [keysOf(records), count];
const builderOf = ({ repository }: Case) => repository.createQueryBuilder('it');

/** Each gives what it found, and what it should have, from the keys of the right rows. */
const READS: Record<string, (of: Case, keys: string[]) => Promise<unknown[]>> = {
  find: async (of, keys) => [keysOf(await of.repository.findBy(await of.conditions())), keys],
  count: async (of, keys) => [await of.repository.countBy(await of.conditions()), keys.length],
  exists: async (of, keys) => [
    await of.repository.existsBy(await of.conditions()),
    keys.length > 0,
  ],
  'find with a join and take': async (of, keys) => {
    const builder = builderOf(of).setFindOptions({ where: await of.conditions() });
    return [seenIn(await paged(builder, of, keys)), pageOf(keys)];
  },
  "a builder's where": async (of, keys) => [
    seenIn(await paged(builderOf(of).where(await of.conditions()), of, keys)),
    pageOf(keys),
  ],
  'andWhere in brackets': async (of, keys) => {
    const conditions = await of.conditions();
    const inner = new Brackets((builder) => builder.where('0 = 1').orWhere(conditions));
    return [keysOf(await builderOf(of).where('2 > 1').andWhere(inner).getMany()), keys];
  },
  scope: async (of, keys) => [keysOf(await (await of.scoped()).getMany()), keys],
  'scope with a join and take': async (of, keys) => [
    seenIn(await paged(await of.scoped(), of, keys)),
    pageOf(keys),
  ],
};

interface Write {
  fits(root: string, columns: string[]): boolean;
  /** What the write may change in a row, and whether it does in this one if the row is hit. */
  state(row): unknown;
  changes: (row) => boolean;
  byWhere(repository: Repository<any>, conditions): Promise<unknown>;
  byScope(builder): { execute(): Promise<unknown> };
}

const softly = (method: 'softDelete' | 'restore'): Write => ({
  fits: (_, columns) => columns.includes('deletedAt'),
  state: (row) => row.deletedAt === null,
  changes: (row) => (row.deletedAt === null) === (method === 'softDelete'),
  byWhere: (repository, conditions) => repository[method](conditions),
  byScope: (builder) => builder[method](),
});

const WRITES: Record<string, Write> = {
  update: {
    fits: () => true,
    state: (row) => row.name,
    changes: () => true,
    byWhere: (repository, conditions) => repository.update(conditions, { name: 'written' }),
    byScope: (builder) => builder.update().set({ name: 'written' }),
  },
  delete: {
    fits: (root) => LEAVES.includes(root),
    state: () => 'there',
    changes: () => true,
    byWhere: (repository, conditions) => repository.delete(conditions),
    byScope: (builder) => builder.delete(),
  },
  increment: {
    fits: (_, columns) => columns.includes('level'),
    state: (row) => row.level,
    changes: (row) => row.level !== null,
    byWhere: (repository, conditions) => repository.increment(conditions, 'level', 1),
    byScope: (builder) => builder.update().set({ level: () => 'level + 1' }),
  },
  softDelete: softly('softDelete'),
  restore: softly('restore'),
};

/** TypeORM's own answer: every row that matches, soft-deleted too, by way of live relatives. */
function matching(source: DataSource, root: string, conditions) {
  const builder = source.createQueryBuilder<any>(root, 'it').setFindOptions({ where: conditions });
  return builder.withDeleted().getMany();
}

async function fill(source: DataSource, world: Record<string, any[]>) {
  const { manager } = source;
  await manager.createQueryBuilder().update('Folder').set({ parentId: null }).execute();
  for (const entity of Object.keys(world).reverse()) {
    await manager.createQueryBuilder().delete().from(entity).execute();
  }
  for (const [entity, rows] of Object.entries(world)) {
    await manager.save(entity, JSON.parse(JSON.stringify(rows), dates));
  }
  for (const { id, kind } of world.Item!) {
    await source.query(`UPDATE item SET kind = ${kind && `'${kind}'`} WHERE id = ${id}`);
  }
  // Without statistics, PostgreSQL expects large tables, and compiles each query for seconds.
  if (source.options.type === 'postgres') await source.query(`ANALYZE ${tablesOf(source)}`);
}

function tablesOf({ entityMetadatas }: DataSource) {
  const tables = entityMetadatas.filter(({ tableType }) =>
    ['regular', 'junction'].includes(tableType),
  );
  return tables.map(({ tableName }) => tableName).join();
}

function dates(key: string, value: unknown) {
  return value && (key === 'at' || key === 'deletedAt') ? new Date(value as string) : value;
}

describe.each(databases)('on $name', (database) => {
  it(
    `reads and writes exactly the allowed and matching rows, for ${RULES} generated rules and filters`,
    async () => {
      const main = library(database);
      const entities = { ...main, ...annex(main) };
      const app = await start({ database, entities: Object.values(entities) });
      const { source } = app;
      const cases = fc.oneof(
        ...ROOTS.map((root) => {
          const rule = rules(database, root === 'Note' ? 'Item' : root, { wide: true });
          const filter = fc.option(rule, { freq: 5 });
          const draw = fc.nat(10_000);
          return fc.tuple(fc.constant(root), rule, rule, filter, users, draw, draw, fc.boolean());
        }),
      );
      const seen = { cases: 0, ruleMatters: 0, filterMatters: 0, changing: 0 };
      const used = new Set<string>();

      for (let round = 0; round * RULES_A_WORLD < RULES; round++) {
        const seed = SEED * 100_000 + round;
        const both = fc.tuple(worlds(database), annexWorlds());
        const [world, more] = fc.sample(both, { seed, numRuns: 1, unbiased: true })[0]!;
        await fill(source, { ...world, ...more });
        const stored = {};
        for (const root of [...new Set(ROOTS)]) stored[root] = await matching(source, root, {});

        const agrees = async ([root, rule, ofMemo, filter, user, read, write, byScope]) => {
          const keysFor = async (data) =>
            keysOf(await matching(source, root, build(data, user, true)));
          const isMemo = (record) => record instanceof entities.Memo;
          const inherits = root === 'Item' || root === 'Note';
          const allowed = await keysFor(rule);
          const allowedMemos = inherits ? await keysFor(ofMemo) : [];
          const matches = filter ? await keysFor(filter) : keysOf(stored[root]);
          const isAllowed = (row) => (isMemo(row) ? allowedMemos : allowed).includes(keyOf(row));
          const right = stored[root].filter(
            (row) => isAllowed(row) && matches.includes(keyOf(row)),
          );

          const gate = app.gate
            .define('view', (who, record) =>
              where(build(isMemo(record) ? ofMemo : rule, who, false)),
            )
            .forUser(user);
          const given = () => (filter ? build(filter, user, true, false) : undefined);
          const everyone = () => app.gate.define('any', () => true).forUser(user);
          const caseOf = (repository: Repository<any>, isWrite: boolean): Case => ({
            root,
            repository,
            conditions: () => gate.where('view', entities[root], given()),
            async scoped() {
              const builder = await gate.scope('view', repository.createQueryBuilder('it'));
              // TypeORM's own write takes no relation, and its find options would join.
              const narrowing = await everyone().where('any', entities[root], given());
              if (!isWrite) return builder.where(narrowing);
              const then = (method: string) => () => builder[method]().where(narrowing);
              const methods = ['update', 'delete', 'softDelete', 'restore'];
              return Object.fromEntries(methods.map((method) => [method, then(method)]));
            },
          });

          // A view has no key to page by.
          const reads = Object.keys(READS).filter(
            (name) => root !== 'Summary' || !/take|'s/.test(name),
          );
          const reading = reads[read % reads.length]!;
          const live = keysOf(right.filter(({ deletedAt }) => !deletedAt));
          const [found, wanted] = await READS[reading]!(
            caseOf(source.getRepository(root), false),
            live,
          );
          expect([reading, found]).toEqual([reading, wanted]);
          used.add(reading);
          seen.cases++;
          seen.ruleMatters += Number(right.length < matches.length);
          seen.filterMatters += Number(right.length < stored[root].filter(isAllowed).length);
          if (root === 'Summary') return;

          const columns = source.getMetadata(root).columns.map(({ propertyPath }) => propertyPath);
          const writes = Object.keys(WRITES).filter((name) => WRITES[name]!.fits(root, columns));
          const writing = writes[write % writes.length]!;
          const how = WRITES[writing]!;
          const table = inherits ? 'Item' : root;
          const runner = source.createQueryRunner();
          await runner.startTransaction();
          try {
            const of = caseOf(runner.manager.getRepository(root), true);
            if (byScope) await how.byScope(await of.scoped()).execute();
            else await how.byWhere(of.repository, await of.conditions());
            const rows = await runner.manager.find(table, { withDeleted: true });
            const after = new Map(rows.map((row) => [keyOf(row), how.state(row)]));
            const changed = stored[table].filter((row) => after.get(keyOf(row)) !== how.state(row));
            expect([writing, keysOf(changed)]).toEqual([
              writing,
              keysOf(right.filter(how.changes)),
            ]);
            if (changed.length > 0) seen.changing++;
            used.add(`${writing} ${byScope}`);
          } finally {
            await runner.rollbackTransaction();
            await runner.release();
          }
          app.queries.length = 0;
        };
        const property = fc.asyncProperty(cases, (one: any) => runCase(() => agrees(one)));
        await fc.assert(property, { seed, numRuns: RULES_A_WORLD, unbiased: true });
      }

      if (process.env.AGREEMENT_RULES) console.log(database.name, seen);
      expect(used.size).toBe(Object.keys(READS).length + 2 * Object.keys(WRITES).length);
      // Rules and filters that match all or nothing would prove little.
      expect(Math.min(...Object.values(seen))).toBeGreaterThan(RULES / 5);
    },
    60_000 + RULES * 500,
  );
});
