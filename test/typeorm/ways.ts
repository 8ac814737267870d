// The ways by which an app comes to hold a record, and the changes that it may then make.
import fc from 'fast-check';
import { type EntityManager, getMetadataArgsStorage } from 'typeorm';
import type { Database } from '../support/databases.js';
import { RELATIONS } from './generate.js';
import { library } from './library.js';

/** What the classes of the variant `initial` put into a record before TypeORM fills it. */
export const INITIAL = {
  Doc: { flag: false, level: 1, folder: null },
  Person: { teamId: 1, profile: null },
  Profile: { person: null },
};

export const VARIANTS = ['plain', 'lazy', 'initial', 'cascade'] as const;

export function entitiesOf(database: Database, variant: (typeof VARIANTS)[number]) {
  const entities = library(database);
  const targets: unknown[] = Object.values(entities);
  const relations = getMetadataArgsStorage().relations.filter((one) =>
    targets.includes(one.target),
  );
  for (const relation of relations) {
    if (variant === 'lazy') Object.assign(relation, { isLazy: true });
    if (variant === 'cascade' && relation.relationType === 'many-to-one')
      relation.options.cascade = ['update'];
  }
  if (variant === 'initial') {
    for (const [name, values] of Object.entries(INITIAL))
      Object.assign(entities[name].prototype, values);
  }
  return entities;
}

function relationsOf(entity: string, depth: number) {
  const entries = Object.entries<string>(RELATIONS[entity]);
  return Object.fromEntries(
    entries.map(([name, to]) => [name, depth > 1 ? relationsOf(to, depth - 1) : true]),
  );
}

const find = (options: (root: string) => object) => async (manager: EntityManager, root, id) =>
  (await manager.find(root, { where: { id }, withDeleted: true, ...options(root) }))[0];

/** Without `withDeleted` for the relatives, which a builder decides as it joins them. */
const built = (join: (builder, name: string) => unknown) => (manager: EntityManager, root, id) => {
  const builder = manager.createQueryBuilder(root, 'it');
  for (const name of Object.keys(RELATIONS[root])) join(builder, name);
  return builder.withDeleted().andWhere('it.id = :id', { id }).getOne();
};

const plain = find(() => ({}));

export const LOADS: Record<string, (manager: EntityManager, root: string, id) => Promise<any>> = {
  plain,
  joined: find((root) => ({ relations: relationsOf(root, 2) })),
  queried: find((root) => ({ relations: relationsOf(root, 1), relationLoadStrategy: 'query' })),
  async queriedLive(manager, root, id) {
    const options = { relations: relationsOf(root, 2), relationLoadStrategy: 'query' as const };
    return (await manager.find(root, { where: { id }, ...options }))[0];
  },
  partial: find(() => ({ select: { id: true, name: true } })),
  ids: find(() => ({ loadRelationIds: true })),
  live: built((builder, name) => builder.leftJoinAndSelect(`it.${name}`, name)),
  narrow: built((builder, name) => builder.leftJoin(`it.${name}`, name).addSelect(`${name}.name`)),
  filtered: built((builder, name) =>
    builder.leftJoinAndSelect(`it.${name}`, name, `${name}.name > 'ann'`),
  ),
  async awaited(manager, root, id) {
    const record = await plain(manager, root, id);
    for (const name of Object.keys(RELATIONS[root])) await record?.[name];
    return record;
  },
  copied: async (manager, root, id) =>
    manager.create(root, { ...(await plain(manager, root, id)) }),
  stub: async (manager, root, id) => manager.create(root, { id }),
  preloaded: (manager, root, id) => manager.preload(root, { id }),
};

/** Loads that `save` would turn into changes of their own, since they leave things out. */
export const INCOMPLETE = [
  'narrow',
  'filtered',
  'ids',
  'live',
  'queried',
  'queriedLive',
  'awaited',
];

const one = <T>(...values: T[]) => fc.constantFrom(...values);
const uuid = (n: number) => `0000000a-0000-4000-8000-00000000000${n}`;
const id = one(1, 2, 3, 4);
const person = one(1, 2, 3, 4, 5).map(uuid);
const name = one('ann', 'Ann', 'änn', 'ann ', 'bob', '', '1', 1, '😀', null);

/** A related record: `{ load }` stands for the loaded one, and a client makes up the others. */
const related = (entity: string, key: fc.Arbitrary<unknown>) =>
  fc.oneof(
    key.map((id) => ({ load: [entity, id] })),
    key.map((id) => ({ id })),
    fc.tuple(key, name).map(([id, name]) => ({ id, name })),
  );
const toOne = (entity: string, key: fc.Arbitrary<unknown>) =>
  fc.oneof(related(entity, key), key, fc.constant(null));
const toMany = (entity: string, key: fc.Arbitrary<unknown>) =>
  fc.uniqueArray(related(entity, key), {
    maxLength: 2,
    selector: (item: any) => item.load?.[1] ?? item.id,
  });

const CHANGES = {
  Doc: {
    name,
    level: one<unknown>(0, 1, 2, '2', '02', '1e0', 1.6, null),
    big: one<unknown>(1, '2', '02', '4503599627370497', null),
    price: one<unknown>(0.1, '0.104', 1.499, '2e0', '9e3', '-3.25', null),
    score: one<unknown>(0.3, '0.30', '1e-1', 0.30000000000000004, null),
    flag: one<unknown>(true, false, 1, 0, null),
    status: one<unknown>('new', 'done', 'archived', null),
    day: one<unknown>('2020-01-02', '2020-01-01 10:00:00', new Date('2020-01-02T12:00:00Z'), null),
    at: one<unknown>(
      ...['00.250', '00.600', '01'].map((time) => new Date(`2020-06-01T00:00:${time}Z`)),
      '2020-06-01T00:00:01Z',
      null,
    ),
    debt: one<unknown>(1, 2, 3, null),
    meta: fc.record({ name }, { noNullPrototype: true }),
    authorId: fc.option(person),
    author: toOne('Person', person),
    folder: fc.oneof(toOne('Folder', id), one('02')),
    tags: toMany('Tag', id),
  },
  Folder: { name, parentId: one<unknown>(1, 2, 3, '02', null), children: toMany('Folder', id) },
  Person: {
    name,
    teamId: one<unknown>(1, 2, '03', null),
    docs: toMany('Doc', id),
    profile: fc.option(related('Profile', id)),
  },
  Profile: { name, person: toOne('Person', person) },
};

export const changes = (root: string) =>
  fc
    .array(
      fc.oneof(
        ...Object.entries<fc.Arbitrary<unknown>>(CHANGES[root]).map(([property, values]) =>
          fc.tuple(fc.constant(property), values),
        ),
      ),
      { minLength: 1, maxLength: 4 },
    )
    .map((entries) => Object.fromEntries(entries));

export const keys = (root: string) => (root === 'Person' ? person : id);

export const unusedKey = (root: string, n: number) =>
  root === 'Person' ? `0000000b-0000-4000-8000-${String(n).padStart(12, '0')}` : 100 + n;

/** The values that a change's data stands for. */
export async function valuesOf(manager: EntityManager, change) {
  if (Array.isArray(change)) return Promise.all(change.map((item) => valuesOf(manager, item)));
  if (change?.load) return plain(manager, ...(change.load as [string, unknown]));
  if (change instanceof Date) return new Date(change);
  if (typeof change !== 'object' || change === null) return change;
  const values = {};
  for (const [key, value] of Object.entries(change)) values[key] = await valuesOf(manager, value);
  return values;
}
