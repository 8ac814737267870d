import { isObject } from '../context/maybe-promise.js';
import { kindOf, suggest } from '../context/messages.js';
import { isParameter } from './columns.js';
import { COMPARISONS, ConditionError, isOperator, parseTest, UNDEFINED } from './parse-operator.js';
import { join, NOTHING, type Predicate, type Test } from './predicate.js';
import { type Field, type Link, plainField, type Shape } from './shape.js';
import type { FindOperator } from './typeorm.types.js';

interface Place {
  /** Absent for a plain row. */
  readonly shape: Shape | undefined;
  /** The path from the condition's root, for messages. */
  readonly at: string;
  /** The path of the embedded object that is being read, with its dot. */
  readonly prefix: string;
  readonly inOr: boolean;
}

/** Checks a `FindOptionsWhere`, and refuses whatever TypeORM would drop or misread. */
export function parse(conditions: unknown, shape: Shape | undefined): Predicate {
  return parseGroup(conditions, { shape, at: '', prefix: '', inOr: false });
}

function parseGroup(input: unknown, place: Place): Predicate {
  if (Array.isArray(input)) {
    if (input.length === 0 && place.at) throw dropped(input, place);
    const { shape, at, prefix } = place;
    const inner = input.length > 1 ? { shape, at, prefix, inOr: true } : place;
    const parts = new Array<Predicate>(input.length);
    for (let index = 0; index < parts.length; index++)
      parts[index] = parseGroup(input[index], inner);
    return join('any', parts);
  }
  if (input === null) return NOTHING;
  if (!isObject(input) || isOperator(input)) throw dropped(input, place);

  // Most objects have one property, and every check pays for what is allocated here.
  let first: Predicate | undefined;
  let parts: Predicate[] | undefined;
  for (const key in input) {
    const part = parseProperty(key, input[key], place);
    if (!first) first = part;
    else if (parts) parts.push(part);
    else parts = [first, part];
  }
  if (!first) throw dropped(input, place);
  return parts ? { is: 'all', parts } : first;
}

function dropped(input: unknown, { at }: Place): ConditionError {
  if (input === undefined) return new ConditionError(at, `${at ? '' : 'it '}${UNDEFINED}`);
  const what = isObject(input) && !isOperator(input) ? 'empty' : kindOf(input);
  const problem = `is ${what}, which TypeORM would drop, matching every row.`;
  return at
    ? new ConditionError(at, `${problem} Name a property under it, such as { id: … }.`)
    : new ConditionError(at, `it ${problem} Name a property, or return true to allow all.`);
}

function parseProperty(key: string, value: unknown, place: Place): Predicate {
  const { shape, prefix, inOr } = place;
  const at = place.at === '' ? key : `${place.at}.${key}`;
  if (!shape) {
    return isNested(value)
      ? { is: 'related', name: key, where: parseGroup(value, { shape, at, prefix, inOr }) }
      : columnTest(value, plainField(key), at);
  }

  const path = prefix === '' ? key : prefix + key;
  const field = shape.fields.get(path);
  // One property can be both, and then an object under it means the relation.
  if (field && !(isNested(value) && shape.relations.has(path))) return columnTest(value, field, at);
  const relation = shape.relations.get(path);
  if (relation) return parseRelation(value, shape.linkOf(relation), at, inOr);
  if (shape.embeddeds.has(path)) return parseGroup(value, { shape, at, prefix: `${path}.`, inOr });
  throw new ConditionError(
    at,
    `is no column or relation of ${shape.metadata.name}.${suggest(path, shape.names())}`,
  );
}

function isNested(value: unknown): boolean {
  return isObject(value) && !isOperator(value) && !isParameter(value);
}

function columnTest(value: unknown, field: Field, at: string): Predicate {
  return { is: 'column', field, test: parseTest(value, field, at) };
}

function parseRelation(value: unknown, link: Link, at: string, inOr: boolean): Predicate {
  if (isOperator(value)) return parseRelationOperator(value, link, at, inOr);
  const { relation, to, keys, deletedAt } = link;
  const where = parseGroup(value, { shape: to, at, prefix: '', inOr });
  const keyIsEnough = keys.length === 1 && relation.createForeignKeyConstraints && !deletedAt;
  const onKey = keyIsEnough ? onForeignKey(where, keys[0]!) : undefined;
  return onKey ?? { is: 'related', name: relation.propertyPath, link, where };
}

/** `{ author: { id: 1 } }` as a test of the foreign key, which needs neither a join nor a load. */
function onForeignKey(where: Predicate, key: Field): Predicate | undefined {
  if (where.is === 'all' || where.is === 'any') {
    const parts = where.parts.map((part) => onForeignKey(part, key));
    return parts.every((part) => part !== undefined) ? { is: where.is, parts } : undefined;
  }
  const isKey = where.is === 'column' && where.field.column === key.column!.referencedColumn;
  return isKey && !hasRaw(where.test) ? { is: 'column', field: key, test: where.test } : undefined;
}

/** Raw SQL may reach for the other columns of the table that it is given. */
function hasRaw(test: Test): boolean {
  if (test.op === 'not') return hasRaw(test.test);
  return 'tests' in test ? test.tests.some(hasRaw) : test.op === 'raw';
}

function parseRelationOperator(
  operator: FindOperator<unknown>,
  { relation, keys }: Link,
  at: string,
  inOr: boolean,
): Predicate {
  const op = COMPARISONS[operator.type];
  const counts = op !== undefined && op !== '=';
  if (counts && (relation.isOneToMany || relation.isManyToMany)) {
    const count = operator.value;
    if (count === null) return NOTHING;
    if (!Number.isSafeInteger(count)) throw new ConditionError(at, 'is counted. Give an integer.');
    if (inOr) {
      throw new ConditionError(
        at,
        'is counted in one of several alternatives, but TypeORM applies a count to all of them. ' +
          'Use Raw() with a subquery.',
      );
    }
    return { is: 'count', relation, op, count: count as number };
  }
  const testsNull = (operator.child ?? operator).type === 'isNull';
  if (keys[0] && !counts && (keys.length === 1 || testsNull)) {
    return columnTest(operator, keys[0], at);
  }
  throw new ConditionError(
    at,
    `is a relation that takes no ${operator.type}. Name a property under it, such as { id: … }.`,
  );
}
