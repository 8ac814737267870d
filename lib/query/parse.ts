import { isObject } from '../context/maybe-promise.js';
import { kindOf, suggest } from '../context/messages.js';
import { isParameter, type Relation } from './columns.js';
import { COMPARISONS, ConditionError, isOperator, parseTest, UNDEFINED } from './parse-operator.js';
import { join, NOTHING, type Predicate } from './predicate.js';
import { type Field, plainField, type Shape } from './shape.js';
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
    const inner = input.length > 1 ? { ...place, inOr: true } : place;
    const parts: Predicate[] = [];
    for (const one of input) parts.push(parseGroup(one, inner));
    return join('any', parts);
  }
  if (input === null) return NOTHING;
  if (!isObject(input) || isOperator(input)) throw dropped(input, place);

  const parts: Predicate[] = [];
  for (const key in input) parts.push(parseProperty(key, input[key], place));
  if (parts.length === 0) throw dropped(input, place);
  return join('all', parts);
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
  const at = place.at ? `${place.at}.${key}` : key;
  if (!shape) {
    const isNested = isObject(value) && !isOperator(value) && !isParameter(value);
    return isNested
      ? { is: 'related', name: key, where: parseGroup(value, { ...place, at }) }
      : columnTest(value, plainField(key), at);
  }

  const path = prefix + key;
  const field = shape.fields.get(path);
  const relation = shape.relations.get(path);
  // One property can be both, and then an object under it means the relation.
  if (field && !(relation && isObject(value) && !isOperator(value) && !isParameter(value))) {
    return columnTest(value, field, at);
  }
  if (relation) return parseRelation(value, relation, shape, { ...place, at });
  if (shape.embeddeds.has(path)) return parseGroup(value, { shape, at, prefix: `${path}.`, inOr });
  throw new ConditionError(
    at,
    `is no column or relation of ${shape.metadata.name}.${suggest(path, shape.names())}`,
  );
}

function columnTest(value: unknown, field: Field, at: string): Predicate {
  return { is: 'column', field, test: parseTest(value, field, at) };
}

function parseRelation(value: unknown, relation: Relation, from: Shape, place: Place): Predicate {
  if (isOperator(value)) return parseRelationOperator(value, relation, from, place);
  const to = from.across(relation);
  const where = parseGroup(value, { ...place, shape: to, prefix: '' });
  const keyIsEnough =
    relation.isWithJoinColumn &&
    relation.createForeignKeyConstraints &&
    !to.metadata.deleteDateColumn;
  return (
    (keyIsEnough ? onForeignKey(where, relation, from) : undefined) ?? {
      is: 'related',
      name: relation.propertyPath,
      link: { relation, from, to },
      where,
    }
  );
}

/** `{ author: { id: 1 } }` as a test of the foreign key, which needs neither a join nor a load. */
function onForeignKey(where: Predicate, relation: Relation, from: Shape): Predicate | undefined {
  if (where.is === 'all' || where.is === 'any') {
    const parts = where.parts.map((part) => onForeignKey(part, relation, from));
    return parts.every((part) => part !== undefined) ? { is: where.is, parts } : undefined;
  }
  const [key, ...others] = relation.joinColumns;
  const isKey = where.is === 'column' && where.field.column === key!.referencedColumn;
  // Raw SQL may reach for the related table's other columns.
  if (!isKey || others.length > 0 || where.test.op === 'raw') return undefined;
  return { ...where, field: from.fieldOf(key!) };
}

function parseRelationOperator(
  operator: FindOperator<unknown>,
  relation: Relation,
  from: Shape,
  { at, inOr }: Place,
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
  const [key, ...others] = relation.isWithJoinColumn ? relation.joinColumns : [];
  const testsNull = (operator.child ?? operator).type === 'isNull';
  if (key && !counts && (others.length === 0 || testsNull)) {
    return columnTest(operator, from.fieldOf(key), at);
  }
  throw new ConditionError(
    at,
    `is a relation that takes no ${operator.type}. Name a property under it, such as { id: … }.`,
  );
}
