import { ConditionError } from '../../conditions/condition-error.js';
import type { Field } from '../../conditions/field.js';
import type { Comparison, SetOperator, Test } from '../../conditions/predicate.js';
import type { FindOperator } from '../../conditions/typeorm.types.js';
import { isCondition } from '../../gate/answers/condition.js';
import { isObject } from '../../support/maybe-promise.js';
import { kindOf } from '../../support/messages.js';
import { isDate, isParameter } from '../../support/values.js';
import { toDatabase } from '../entities/columns.js';
import { needsText } from '../entities/shape.js';
import { withinEnum } from './enums.js';
import type { FilterReading } from './filter.js';
import { assertEnclosed, assertTakesPattern, readable } from './filter-value.js';
import { foreignHint } from './nested.js';

export const COMPARISONS = new Map<string, Comparison>([
  ['equal', '='],
  ['lessThan', '<'],
  ['lessThanOrEqual', '<='],
  ['moreThan', '>'],
  ['moreThanOrEqual', '>='],
]);

const SET_OPERATORS = new Map<string, SetOperator>([
  ['arrayContains', '@>'],
  ['arrayContainedBy', '<@'],
  ['arrayOverlap', '&&'],
]);

const FIND_OPERATOR = Symbol.for('FindOperator');
const EQUAL_OPERATOR = Symbol.for('EqualOperator');

export const UNDEFINED =
  'is undefined, which TypeORM may drop. Give it a value, null to match nothing, or IsNull().';

const NO_ARRAY = 'needs an array. Give it one.';

export function isOperator(value: unknown): value is FindOperator<unknown> {
  if (!isObject(value)) return false;
  const brand = value['@instanceof'];
  return brand === FIND_OPERATOR || brand === EQUAL_OPERATOR;
}

/** The column that is being read, and `filter` unless it is in a rule. */
export interface Spot {
  readonly field: Field;
  readonly at: string;
  readonly filter: FilterReading | undefined;
}

/** Reads a column's value or operator. It changes neither, as a rule may return them again. */
export function parseTest(input: unknown, spot: Spot, depth: number): Test {
  return withinEnum(parseOperator(input, spot, depth), spot.field);
}

function parseOperator(input: unknown, spot: Spot, depth: number): Test {
  if (!isOperator(input)) return { op: '=', value: parseValue(input, spot) };

  const { field, at, filter } = spot;
  filter?.descend(depth);
  const { type, child } = input;
  if (child) {
    if (type === 'not') return { op: 'not', test: parseOperator(child, spot, depth + 1) };
    throw new ConditionError(at, `nests an operator in ${type}. Only Not, And and Or can.`);
  }
  const { value } = input;
  const comparison = type === 'not' ? '!=' : COMPARISONS.get(type);
  if (comparison) return { op: comparison, value: parseValue(value, spot) };

  switch (type) {
    case 'isNull':
      return { op: 'null' };
    case 'like':
    case 'ilike':
      if (filter) assertTakesPattern(field, at);
      // A pattern need not be a value of the column's type.
      return { op: type, value: parseValue(value, spot, field.kind === 'text') };
    case 'in':
    case 'any':
      if (value === null) return { op: '=', value };
      return { op: 'in', values: listOf(value, spot).map((one) => parseValue(one, spot)) };
    case 'between': {
      const [from, to] = listOf(value, spot);
      const tests: Test[] = [
        { op: '>=', value: parseValue(from, spot) },
        { op: '<=', value: parseValue(to, spot) },
      ];
      return { op: 'and', tests };
    }
    case 'and':
    case 'or': {
      const operands = listOf(value, spot);
      filter?.spend('conditions', operands.length);
      const tests = operands.map((one) => parseOperator(one, spot, depth + 1));
      if (tests.length === 0) throw new ConditionError(at, 'has an empty And() or Or(). Fill it.');
      return { op: type, tests };
    }
    case 'raw':
      return parseRaw(input, spot);
    default:
      return parsePostgresOperator(input, spot);
  }
}

function parsePostgresOperator({ type, value }: FindOperator<unknown>, spot: Spot): Test {
  const { field, at, filter } = spot;
  const op = SET_OPERATORS.get(type);
  const isElsewhere = field.dialect === 'mysql' || field.dialect === 'sqlite';
  if (isElsewhere || (!op && type !== 'jsonContains')) {
    throw new ConditionError(at, `uses ${type}, which this database lacks. Use Raw().`);
  }
  if (value === null) return { op: '=', value };
  const stored = transform(value, spot);
  inspect(stored, spot);
  if (op) {
    if (!Array.isArray(stored)) throw new ConditionError(at, NO_ARRAY);
    if (op === '@>' && stored.length === 0 && !filter) throw containsNothing('ArrayContains', at);
    return { op, values: [...(stored as unknown[])] };
  }
  const json = typeof stored === 'string' ? stored : JSON.stringify(stored);
  if ((json === '{}' || json === '[]') && !filter) throw containsNothing('JsonContains', at);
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
  spot: Spot,
): Test {
  const { field, at, filter } = spot;
  const parameters: Record<string, unknown> = objectLiteralParameters ?? {};
  inspect(parameters, spot);
  if (!getSql && (typeof value !== 'string' || value === '')) {
    throw new ConditionError(at, 'has a Raw() without SQL. Give it a string or a function.');
  }
  const sql = getSql ?? ((column: string): string => `${column} = ${value as string}`);
  if (!filter) return { op: 'raw', sql, parameters };
  const enclosed = (column: string): string => {
    const text = sql(column);
    assertEnclosed(text, field, at);
    return text;
  };
  enclosed('c');
  return { op: 'raw', sql: enclosed, parameters };
}

function parseValue(input: unknown, spot: Spot, isOfType = true): unknown {
  const { field, at, filter } = spot;
  // Not transformed: a transformer that turns null into a default would make it match rows.
  if (input === null || (filter && input === undefined)) return null;
  if (isCondition(input))
    throw new ConditionError(at, 'is a column. Put a condition under a relation.');
  let value = transform(input, spot) ?? null;
  if (typeof value !== 'string' && needsText(field)) {
    if (typeof value === 'boolean' && !filter) {
      throw new ConditionError(at, 'is text. Give it no boolean.');
    }
    if (typeof value === 'boolean') value = field.dialect === 'postgres' ? value : Number(value);
    if (!isObject(value) && isParameter(value)) value = String(value as number);
  }
  if (value === null || isParameter(value)) {
    if (filter && typeof value === 'string') filter.spend('characters', value.length);
    return filter && isOfType ? readable(value, field, at) : value;
  }

  const holdsObjects = field.kind === 'json' || field.kind === 'other' || field.column?.isArray;
  if (isObject(value) && !isDate(value) && holdsObjects && field.dialect === 'postgres') {
    inspect(value, spot);
    return value;
  }
  const what = typeof value === 'number' || isDate(value) ? String(value) : kindOf(value);
  const hint = isObject(value) && !filter ? foreignHint(Object.keys(value)[0]) : '';
  throw new ConditionError(at, `is compared with ${what}. Give it one value, or In([…]).${hint}`);
}

function transform(value: unknown, { field, at, filter }: Spot): unknown {
  if (value === undefined) throw new ConditionError(at, UNDEFINED);
  try {
    return field.transforms ? toDatabase(field.column!, value) : value;
  } catch (error) {
    // An HTTP error is the transformer's own answer.
    if (!filter || (isObject(error) && 'getStatus' in error)) throw error;
    const refusal = new ConditionError(at, 'cannot hold that value. Give it one of its type.');
    throw Object.assign(refusal, { cause: error });
  }
}

function listOf(value: unknown, { at, filter }: Spot): unknown[] {
  if (!Array.isArray(value))
    throw new ConditionError(at, value === undefined ? UNDEFINED : NO_ARRAY);
  filter?.spend('values', value.length);
  // A copy, in which a hole is the undefined that it stands for.
  return [...(value as unknown[])];
}

/** Goes through what is passed on whole: a rule's must hold no undefined, a filter's has limits. */
function inspect(value: unknown, spot: Spot, depth = 0): void {
  const { at, filter } = spot;
  if (value === undefined && !filter) {
    throw new ConditionError(at, `holds something that ${UNDEFINED}`);
  }
  if (typeof value === 'string') filter?.spend('characters', value.length);
  if (!isObject(value) || ArrayBuffer.isView(value)) return;
  filter?.descend(depth);
  filter?.spend('values', Array.isArray(value) ? value.length : Object.keys(value).length);
  for (const inner of Object.values(value)) inspect(inner, spot, depth + 1);
}
