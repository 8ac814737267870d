import type { Link } from '../../conditions/field.js';
import {
  NOTHING,
  type Predicate,
  type RulePredicate,
  type Test,
} from '../../conditions/predicate.js';
import type { Notes } from '../../conditions/store.js';
import { quote } from '../../support/messages.js';

/** The operators of Prisma, MikroORM, MongoDB and Sequelize. */
const FOREIGN =
  /^(OR|AND|NOT|\$\w+|not|in|notIn|equals|[gl]te?|contains|(starts|ends)With|some|every|none|is|isNot|has(Some|Every)?)$/;

/** What to write instead, if a property is another ORM's operator. */
export function foreignHint(key: string | undefined): string {
  if (key === undefined || !FOREIGN.test(key)) return '';
  return (
    ` ${quote(key)} looks like another ORM's operator. A condition takes values, nested records, an array for OR, ` +
    "and TypeORM's operators such as In() and Not(). Without TypeORM, write anyOf(), allOf() and noneOf()."
  );
}

/** Leaves a place for a condition within a `where()`. Under a relation it needs a related record. */
export function holeFor(
  condition: object,
  at: string,
  link: Link | undefined,
  notes: Notes,
): Predicate {
  const predicate: RulePredicate = { is: 'rule', name: '', key: [], where: NOTHING, isOpen: true };
  const path = at.includes('.') ? at.split('.') : at ? [at] : [];
  (notes.holes ??= []).push({ condition, predicate, path, link });
  if (!link) return predicate;
  const { relation, to } = link;
  const [joined] = relation.isOwning
    ? relation.joinColumns.map((key) => key.referencedColumn!)
    : relation.inverseRelation!.joinColumns;
  const field = to.fieldOf(to.metadata.primaryColumns[0] ?? joined!);
  return { is: 'all', parts: [{ is: 'present', field }, predicate] };
}

/** Whether a test compares with `null`, which holds for no row, whatever stands round it. */
export function comparesWithNull(test: Test): boolean {
  if (test.op === 'not') return comparesWithNull(test.test);
  if ('tests' in test) return test.tests.some(comparesWithNull);
  if (test.op === 'raw') return Object.values(test.parameters).flat().includes(null);
  return 'values' in test ? test.values.includes(null) : 'value' in test && test.value === null;
}
