import { isObject } from '../context/maybe-promise.js';
import { kindOf } from '../context/messages.js';
import { isDate, isParameter, toDatabase } from './columns.js';
import type { Comparison, SetOperator, Test } from './predicate.js';
import { type Field, needsText } from './shape.js';
import type { FindOperator } from './typeorm.types.js';

/** A mistake in a condition, at one of its properties. */
export class ConditionError extends Error {
  constructor(property: string, problem: string) {
    super(property ? `'${property}' ${problem}` : problem);
  }
}

export const COMPARISONS: Partial<Record<string, Comparison>> = {
  equal: '=',
  lessThan: '<',
  lessThanOrEqual: '<=',
  moreThan: '>',
  moreThanOrEqual: '>=',
};

const SET_OPERATORS: Partial<Record<string, SetOperator>> = {
  arrayContains: '@>',
  arrayContainedBy: '<@',
  arrayOverlap: '&&',
};

const FIND_OPERATOR = Symbol.for('FindOperator');
const EQUAL_OPERATOR = Symbol.for('EqualOperator');

export const UNDEFINED =
  'is undefined, which TypeORM may drop. Give it a value, null to match nothing, or IsNull().';

export function isOperator(value: unknown): value is FindOperator<unknown> {
  if (!isObject(value)) return false;
  const brand = value['@instanceof'];
  return brand === FIND_OPERATOR || brand === EQUAL_OPERATOR;
}

/** Reads a column's value or operator. It changes neither, as a rule may return them again. */
export function parseTest(input: unknown, field: Field, at: string): Test {
  if (!isOperator(input)) return { op: '=', value: parseValue(input, field, at) };

  const { type, child, value } = input;
  if (type === 'not') {
    return child
      ? { op: 'not', test: parseTest(child, field, at) }
      : { op: '!=', value: parseValue(value, field, at) };
  }
  if (child)
    throw new ConditionError(at, `nests an operator in ${type}. Only Not, And and Or can.`);
  const comparison = COMPARISONS[type];
  if (comparison) return { op: comparison, value: parseValue(value, field, at) };

  switch (type) {
    case 'isNull':
      return { op: 'null' };
    case 'like':
    case 'ilike':
      return { op: type, value: parseValue(value, field, at) };
    case 'in':
    case 'any':
      if (value === null) return { op: '=', value };
      return { op: 'in', values: listOf(value, at).map((one) => parseValue(one, field, at)) };
    case 'between': {
      const [from, to] = listOf(value, at);
      const tests: Test[] = [
        { op: '>=', value: parseValue(from, field, at) },
        { op: '<=', value: parseValue(to, field, at) },
      ];
      return { op: 'and', tests };
    }
    case 'and':
    case 'or': {
      const tests = listOf(value, at).map((one) => parseTest(one, field, at));
      if (tests.length === 0) throw new ConditionError(at, 'has an empty And() or Or(). Fill it.');
      return { op: type, tests };
    }
    case 'raw':
      return parseRaw(input, at);
    default:
      return parsePostgresOperator(input, field, at);
  }
}

function parsePostgresOperator(
  { type, value }: FindOperator<unknown>,
  field: Field,
  at: string,
): Test {
  const op = SET_OPERATORS[type];
  const isElsewhere = field.dialect === 'mysql' || field.dialect === 'sqlite';
  if (isElsewhere || (!op && type !== 'jsonContains')) {
    throw new ConditionError(at, `uses ${type}, which this database lacks. Use Raw().`);
  }
  if (value === null) return { op: '=', value };
  const stored = transform(value, field, at);
  assertDefined(stored, at);
  if (op) {
    const values = listOf(stored, at);
    if (op === '@>' && values.length === 0) throw containsNothing('ArrayContains', at);
    return { op, values };
  }
  const json = typeof stored === 'string' ? stored : JSON.stringify(stored);
  if (json === '{}' || json === '[]') throw containsNothing('JsonContains', at);
  return { op: 'json', value: json };
}

function containsNothing(operator: string, at: string): ConditionError {
  return new ConditionError(
    at,
    `has an empty ${operator}(), which would match every row. Fill it, or return true or false.`,
  );
}

function parseRaw(
  { getSql, value, objectLiteralParameters }: FindOperator<unknown>,
  at: string,
): Test {
  const parameters: Record<string, unknown> = objectLiteralParameters ?? {};
  assertDefined(parameters, at);
  if (!getSql && (typeof value !== 'string' || value === '')) {
    throw new ConditionError(at, 'has a Raw() without SQL. Give it a string or a function.');
  }
  return { op: 'raw', sql: getSql ?? ((column) => `${column} = ${value as string}`), parameters };
}

function parseValue(input: unknown, field: Field, at: string): unknown {
  // Not transformed: a transformer that turns null into a default would make it match rows.
  if (input === null) return null;
  const value = transform(input, field, at) ?? null;
  if (typeof value !== 'string' && needsText(field)) {
    if (typeof value === 'bigint' || Number.isFinite(value)) return String(value as number);
    if (typeof value === 'boolean') throw new ConditionError(at, 'is text. Give it no boolean.');
  }
  if (value === null || isParameter(value)) return value;

  const holdsObjects = field.kind === 'json' || field.kind === 'other' || field.column?.isArray;
  if (isObject(value) && !isDate(value) && holdsObjects && field.dialect === 'postgres') {
    assertDefined(value, at);
    return value;
  }
  const what = typeof value === 'number' || isDate(value) ? String(value) : kindOf(value);
  throw new ConditionError(at, `is compared with ${what}. Give it one value, or In([…]).`);
}

function transform(value: unknown, { column, transforms }: Field, at: string): unknown {
  if (value === undefined) throw new ConditionError(at, UNDEFINED);
  return transforms ? toDatabase(column!, value) : value;
}

function listOf(value: unknown, at: string): unknown[] {
  // A copy, in which a hole is the undefined that it stands for.
  if (Array.isArray(value)) return [...(value as unknown[])];
  throw new ConditionError(at, value === undefined ? UNDEFINED : 'needs an array. Give it one.');
}

function assertDefined(value: unknown, at: string): void {
  if (value === undefined) throw new ConditionError(at, `holds something that ${UNDEFINED}`);
  if (isObject(value) && !ArrayBuffer.isView(value)) {
    for (const inner of Object.values(value)) assertDefined(inner, at);
  }
}
