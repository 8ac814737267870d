import type { Field, Link } from '../../conditions/field.js';
import type { Predicate, Test } from '../../conditions/predicate.js';

/** Whether the foreign key always names a visible row, and compares as that row's key does. */
export function keyIsEnough({ relation, to, keys, deletedAt }: Link): boolean {
  if (keys.length !== 1 || !relation.createForeignKeyConstraints || deletedAt) return false;
  const { column, kind, type } = keys[0]!;
  const referenced = column!.referencedColumn!;
  if (kind !== 'text' && kind !== 'uuid') return true;
  return column!.collation === referenced.collation && type === to.fieldOf(referenced).type;
}

/** `{ author: { id: 1 } }` as a test of the foreign key, which needs neither a join nor a load. */
export function onForeignKey(where: Predicate, key: Field): Predicate | undefined {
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
