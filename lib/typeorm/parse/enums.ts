import type { Field } from '../../conditions/field.js';
import type { Test } from '../../conditions/predicate.js';

/** PostgreSQL fails on a value that an enum lacks. This makes it one that no row holds. */
export function withinEnum(test: Test, { kind, dialect, column }: Field): Test {
  if (kind !== 'enum' || dialect !== 'postgres' || !column!.enum?.length) return test;
  const members = column!.enum.map(String);
  const isMember = (value: unknown): boolean => {
    if (Array.isArray(value)) return value.every(isMember);
    return value === null || members.includes(String(value as string));
  };
  // Unlike an empty In, this is unknown for NULL, so that Not() leaves those rows out.
  const never: Test = column!.isArray
    ? { op: '&&', values: [] }
    : {
        op: 'and',
        tests: [
          { op: '=', value: members[0] },
          { op: '!=', value: members[0] },
        ],
      };

  const within = (one: Test): Test => {
    if (one.op === 'not') return { op: 'not', test: within(one.test) };
    if ('tests' in one) return { op: one.op, tests: one.tests.map(within) };
    if ('values' in one) {
      const values = one.values.filter(isMember);
      if (values.length === one.values.length) return one;
      return one.op === '@>' || (one.op === 'in' && values.length === 0)
        ? never
        : { op: one.op, values };
    }
    if (!('value' in one) || one.op.endsWith('like') || isMember(one.value)) return one;
    // Text for an array column is an array's literal.
    if (column!.isArray && typeof one.value === 'string') return one;
    if (one.op === '=') return never;
    // Such a value has no place in the enum's order.
    return one.op === '!=' ? { op: 'not', test: never } : { op: '=', value: null };
  };
  return within(test);
}
