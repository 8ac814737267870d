import fc from 'fast-check';
import * as orm from 'typeorm';
import type { Database } from '../support/databases.js';

const count = (length: number) => Array.from({ length }, (_, index) => index + 1);
const uuid = (n: number) => `0000000a-0000-4000-8000-00000000000${n}`;

const NAMES = ['ann', 'Ann', 'ANN', 'ann ', 'änn', 'Änn', 'bob', 'anna', 'a_n', '', ' ', '1', '😀'];
const PATTERNS = ['a%', 'A%', '%n', '_nn', 'ann', 'ä%', '%', '_', '', 'a\\_n', '%n %', '%n%a'];
const PEOPLE = count(5).map(uuid);

/** The values that rows hold and rules name, by property. */
const VALUES = {
  id: count(4),
  name: NAMES,
  level: [-1, 0, 1, 2, '2'],
  big: [1, '2', '4503599627370496', '4503599627370497'],
  price: [0, '0.10', 0.1, '1.50', 2, '-3.25'],
  score: [0, 0.1, 0.30000000000000004, 0.3, -2.5],
  flag: [true, false],
  status: ['new', 'done', 'archived'],
  day: ['2020-01-01', '2020-01-02', '2021-12-31'],
  at: ['00:00:00', '00:00:00.250', '00:00:01'].map((time) => new Date(`2020-06-01T${time}Z`)),
  debt: [1, 2, 3],
  authorId: PEOPLE,
  teamId: count(3),
  parentId: count(4),
  room: count(2),
  place: count(2),
  value: count(3),
  one: count(3),
  jsonb: count(3),
  EXISTS: count(3),
  LIKE: count(3),
};

const COLUMNS = {
  Doc: 'id name level big price score flag status day at debt authorId'.split(' '),
  Person: ['id', 'name', 'teamId'],
  Team: ['id', 'name'],
  Profile: ['id', 'name'],
  Folder: ['id', 'name', 'parentId'],
  Shelf: ['room', 'place', 'name'],
  Tag: ['id', 'name'],
  Meta: ['name', 'level'],
  Word: ['id', 'name', 'level', 'value', 'one', 'jsonb', 'EXISTS', 'LIKE'],
  Item: ['id', 'name', 'level'],
  Summary: ['id', 'name', 'level'],
};

export const RELATIONS = {
  Doc: { author: 'Person', folder: 'Folder', shelf: 'Shelf', tags: 'Tag' },
  Person: { team: 'Team', profile: 'Profile', docs: 'Doc' },
  Team: { members: 'Person' },
  Profile: { person: 'Person' },
  Folder: { parent: 'Folder', children: 'Folder' },
  Shelf: { docs: 'Doc' },
  Tag: { docs: 'Doc' },
};

const ALL_RELATIONS = {
  ...RELATIONS,
  Word: { author: 'Person', folder: 'Folder' },
  Item: { folder: 'Folder' },
  Summary: {},
};

const one = <T>(values: T[]) => fc.constantFrom(...values);
const orNull = <T>(values: T[]) => fc.option(one(values), { freq: 4 });
const some = <T>(item: fc.Arbitrary<T>, minLength: number, maxLength: number) =>
  fc.array(item, { minLength, maxLength });
const plain = (model: object) => fc.record<any>(model as any, { noNullPrototype: true });

export const users = plain({
  name: orNull(NAMES),
  teamId: orNull(count(3)),
  authorId: one(PEOPLE),
});

/** The rows of every table, in an order in which they can be saved. */
export function worlds({ name: database }: Database) {
  const name = orNull(NAMES);
  const deletedAt = one([null, null, null, new Date('2020-01-01')]);
  const rows = (keys: object[], model: (key) => object) =>
    fc.tuple(...keys.map((key) => plain(model(key)).map((row) => ({ ...row, ...key }))));
  const ids = (values: unknown[]) => values.map((id) => ({ id }));
  const shelves = count(2).flatMap((room) => count(2).map((place) => ({ room, place })));
  const doc = {
    ...Object.fromEntries(COLUMNS.Doc.map((column) => [column, orNull(VALUES[column])])),
    meta: plain({ name, level: orNull(VALUES.level) }),
    folder: orNull(ids(count(4))),
    shelf: orNull(shelves),
    tags: fc.subarray(ids(count(4))),
    deletedAt,
    ...(database === 'PostgreSQL' && {
      levels: fc.option(some(orNull(count(3)), 0, 3)),
      data: orNull([{ a: 1 }, { a: 1, b: [1, 2] }, { b: [2] }]),
    }),
  };
  return plain({
    Team: rows(ids(count(3)), () => ({ name, deletedAt })),
    Folder: rows(ids(count(4)), ({ id }) => ({ name, parentId: one([null, ...count(id - 1)]) })),
    Shelf: rows(shelves, () => ({ name })),
    Tag: rows(ids(count(4)), () => ({ name, deletedAt })),
    Person: rows(ids(PEOPLE), () => ({ name, teamId: orNull(count(3)), deletedAt })),
    Profile: rows(ids(count(4)), ({ id }) => ({ name, person: orNull([{ id: uuid(id) }]) })),
    Doc: rows(ids(count(10)), () => doc),
  });
}

/** The rows of the annex's tables, to be saved after a world's. */
export function annexWorlds() {
  const row = (id: number, entity: string, rest: object) =>
    plain({
      ...Object.fromEntries(COLUMNS[entity].map((column) => [column, orNull(VALUES[column])])),
      id: fc.constant(id),
      folder: orNull(count(4).map((key) => ({ id: key }))),
      deletedAt: one([null, null, null, new Date('2020-01-01')]),
      ...rest,
    });
  const author = orNull(PEOPLE.map((id) => ({ id })));
  const kind = one(['Item', 'Note', 'Memo', 'Unclaimed', null]);
  return plain({
    Word: fc.tuple(...count(8).map((id) => row(id, 'Word', { author }))),
    Item: fc.tuple(...count(8).map((id) => row(id, 'Item', { kind }))),
  });
}

/**
 * A rule as data, in which `{ op, args }` is an operator and `{ user }` a property of the user.
 * A `wide` one also has `Raw` with OR, and lists past the size at which the SQL changes.
 */
export function rules({ name: database }: Database, root: string, { wide = false } = {}) {
  const isPostgres = database === 'PostgreSQL';
  const op = (names: string[], ...args: fc.Arbitrary<unknown>[]) =>
    plain({ op: one(names), args: fc.tuple(...args) });

  function test(entity: string, column: string) {
    const isUuid = column === 'authorId' || (entity === 'Person' && column === 'id');
    const property = isUuid ? 'authorId' : column;
    const value = fc.oneof(
      {
        weight: 8,
        arbitrary: one<unknown>(isUuid ? [...PEOPLE, uuid(1).toUpperCase()] : VALUES[column]),
      },
      { weight: 1, arbitrary: fc.constant(null) },
      {
        weight: ['name', 'teamId', 'authorId'].includes(property) ? 3 : 0,
        arbitrary: fc.constant({ user: property }),
      },
    );
    // TypeORM 0.3 does not carry a transformer into And(), Or() and Any().
    const transforms = column === 'debt';
    const simple = fc.oneof(
      op(['Equal', 'Not'], value),
      op(['LessThan', 'LessThanOrEqual', 'MoreThan', 'MoreThanOrEqual'], value),
      op(['Between'], value, value),
      op(isPostgres && !transforms ? ['In', 'Any'] : ['In'], some(value, 0, 3)),
      op(['IsNull']),
      op(['Raw'], value),
      ...(wide ? [op(['RawOr'], value), op(['LongIn'], some(value, 1, 3))] : []),
      ...(column === 'name' ? [op(['Like', 'ILike'], one(PATTERNS)), op(['Like'], value)] : []),
    );
    const negated = fc.oneof(simple, op(['Not'], simple));
    const joined = transforms ? negated : op(['And', 'Or'], negated, negated);
    return fc.oneof(value, value, negated, negated, joined, op(['Not'], joined));
  }

  const sets = op(
    ['ArrayContains', 'ArrayContainedBy', 'ArrayOverlap'],
    some(orNull(count(3)), 1, 2),
  );
  const json = op(['JsonContains'], one([{ a: 1 }, { b: [2] }]));
  const key = fc.oneof(
    op(['IsNull']),
    op(['Not'], op(['IsNull'])),
    op(['In'], some(one(count(4)), 0, 2)),
  );

  function conditions(entity: string, depth: number): fc.Arbitrary<unknown> {
    const entry = (name: string, value: fc.Arbitrary<unknown>) =>
      fc.tuple(fc.constant(name), value);
    const columns = COLUMNS[entity].map((column) => entry(column, test(entity, column)));
    if (entity === 'Doc') {
      columns.push(entry('meta', conditions('Meta', 0)), entry('folder', key));
      if (isPostgres) {
        columns.push(entry('levels', fc.oneof(sets, op(['Not'], sets))));
        columns.push(entry('data', fc.oneof(json, op(['Not'], json), op(['IsNull']))));
      }
    }
    const relations = Object.entries<string>(depth > 0 ? ALL_RELATIONS[entity] : {}).map(
      ([name, to]) => entry(name, conditions(to, depth - 1)),
    );
    const any =
      relations.length > 0
        ? fc.oneof(fc.oneof(...columns), fc.oneof(...relations))
        : fc.oneof(...columns);
    const all = some(any, 1, 2).map((entries) =>
      Object.fromEntries(entries as [string, unknown][]),
    );
    return fc.oneof(all, some(all, 1, 3));
  }
  return conditions(root, 2);
}

let raws = 0;

/**
 * The find conditions that a rule's data stands for. TypeORM itself needs a name for each `Raw`
 * parameter and brackets round an OR in one, and refuses or drops the `null` that matches nothing.
 */
export function build(rule, user, forTypeOrm: boolean, bracketsRaw = forTypeOrm) {
  const valueOf = (node) => {
    if (Array.isArray(node)) return node.map(valueOf);
    if (node?.user) return user[node.user];
    if (!node?.op) return node;
    const args = node.args.map(valueOf);
    if (node.op === 'LongIn') return orm.In(Array(101).fill(args[0]).flat());
    if (!node.op.startsWith('Raw')) return orm[node.op](...args);
    const name = forTypeOrm ? `value${raws++}` : 'value';
    const sql = (column: string) => {
      if (node.op === 'Raw') return `${column} >= :${name}`;
      const either = `${column} >= :${name} OR ${column} IS NULL`;
      return bracketsRaw ? `(${either})` : either;
    };
    return orm.Raw(sql, { [name]: args[0] });
  };
  const conditionsOf = (node) => {
    if (Array.isArray(node)) return node.map(conditionsOf);
    if (node?.constructor === Object && !node.op && !node.user) {
      return Object.fromEntries(
        Object.entries(node).map(([key, inner]) => [key, conditionsOf(inner)]),
      );
    }
    return valueOf(node) ?? (forTypeOrm ? orm.In([]) : null);
  };
  return conditionsOf(rule);
}
