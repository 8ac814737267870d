import { compare, like } from './compare.js';
import type { Field } from './field.js';
import type { Comparison, SetOperator, Test } from './predicate.js';

/** SQL's three truth values, `null` being its UNKNOWN, and `undefined` if memory cannot be sure. */
export type Truth = boolean | null | undefined;

/** What the database would make of a test on a column that holds `stored`. */
export function testValue(test: Test, stored: unknown, field: Field): Truth {
  return test.op === '=' ? holds('=', stored, test.value, field) : testOther(test, stored, field);
}

function testOther(test: Test, stored: unknown, field: Field): Truth {
  switch (test.op) {
    case 'null':
      return stored === null;
    case 'raw':
      return undefined;
    case 'not': {
      const truth = testValue(test.test, stored, field);
      return typeof truth === 'boolean' ? !truth : truth;
    }
    case 'and':
      return combine(false, test.tests, (one) => testValue(one, stored, field));
    case 'or':
      return combine(true, test.tests, (one) => testValue(one, stored, field));
    case 'in':
      return combine(true, test.values, (value) => holds('=', stored, value, field));
    case 'json':
      return stored === null ? null : undefined;
    case 'like':
    case 'ilike':
      if (stored === null || test.value === null) return null;
      return like(stored, test.value, test.op === 'ilike', field);
    case '@>':
    case '<@':
    case '&&':
      return stored === null ? null : testSets(test.op, stored, test.values, field);
    default:
      return holds(test.op, stored, test.value, field);
  }
}

/** SQL's OR if `decisive` is true, and its AND if it is false. */
function combine<T>(decisive: boolean, items: readonly T[], truthOf: (item: T) => Truth): Truth {
  let result: Truth = !decisive;
  for (const item of items) {
    const truth = truthOf(item);
    if (truth === decisive) return decisive;
    if (truth !== !decisive && result !== undefined) result = truth;
  }
  return result;
}

function holds(op: Comparison, stored: unknown, value: unknown, field: Field): Truth {
  if (stored === null || value === null) return null;
  const order = compare(stored, value, field);
  if (order === undefined || (Number.isNaN(order) && op !== '=' && op !== '!=')) return undefined;
  return isOrdered(op, order);
}

/** Whether a comparison holds of two values, the first of which is `order` above the second. */
export function isOrdered(op: Comparison, order: number): boolean {
  if (op === '=') return order === 0;
  if (op === '!=') return order !== 0;
  return order === 0 ? op.length === 2 : order < 0 === op.startsWith('<');
}

function testSets(
  op: SetOperator,
  stored: unknown,
  values: readonly unknown[],
  field: Field,
): Truth {
  if (!Array.isArray(stored)) return undefined;
  // In an array, NULL is simply unequal to everything.
  const isIn =
    (set: readonly unknown[]) =>
    (one: unknown): Truth =>
      combine(
        true,
        set,
        (other) => one !== null && other !== null && holds('=', one, other, field),
      );
  if (op === '<@') return combine(false, stored, isIn(values));
  return combine(op === '&&', values, isIn(stored));
}
