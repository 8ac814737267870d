import { ConditionError } from '../../conditions/condition-error.js';
import type { Field, Link } from '../../conditions/field.js';
import { join, NOTHING, type Predicate } from '../../conditions/predicate.js';
import type { Notes } from '../../conditions/store.js';
import type { FindOperator } from '../../conditions/typeorm.types.js';
import { isCondition } from '../../gate/answers/condition.js';
import { isObject } from '../../support/maybe-promise.js';
import { kindOf, quote, suggest } from '../../support/messages.js';
import { isParameter } from '../../support/values.js';
import { plainField, type Shape } from '../entities/shape.js';
import { type Carried, Carrying, seal } from './carried.js';
import type { FilterReading } from './filter.js';
import { keyIsEnough, onForeignKey } from './foreign-key.js';
import { comparesWithNull, foreignHint, holeFor } from './nested.js';
import { COMPARISONS, isOperator, parseTest, UNDEFINED } from './parse-operator.js';

interface Place {
  /** Absent for a plain row. */
  readonly shape: Shape | undefined;
  /** The path from the condition's root, for messages. */
  readonly at: string;
  /** The path of the embedded object that is being read, with its dot. */
  readonly prefix: string;
  readonly inOr: boolean;
  readonly depth: number;
  /** Absent for a rule. */
  readonly filter: FilterReading | undefined;
  /** Absent for a filter. */
  readonly notes: Notes | undefined;
  /** The relation that has led here. */
  readonly link: Link | undefined;
}

/** A part of a filter that TypeORM leaves out, also from among alternatives. */
const DROPPED: Predicate = { is: 'all', parts: [] };

/**
 * Checks a `FindOptionsWhere`, and refuses whatever TypeORM would misread. What TypeORM would drop
 * is refused in a rule, and dropped from a filter.
 */
export function parse(
  conditions: unknown,
  shape: Shape | undefined,
  filter?: FilterReading,
  notes?: Notes,
): Predicate {
  return parseGroup(conditions, {
    shape,
    at: '',
    prefix: '',
    inOr: false,
    depth: 0,
    filter,
    notes,
    link: undefined,
  });
}

function parseGroup(input: unknown, place: Place): Predicate {
  const { filter } = place;
  filter?.descend(place.depth);
  if (Array.isArray(input)) return parseAlternatives(input, place);
  if (filter && (input === null || input === undefined)) return DROPPED;
  if (input === null) return nothingFor(place);
  if (!isObject(input) || isOperator(input)) throw dropped(input, place);
  if (isCondition(input)) return parseCondition(input, place);

  // Most objects have one property, and every check pays for what is allocated here.
  let first: Predicate | undefined;
  let parts: Predicate[] | undefined;
  for (const key in input) {
    filter?.spend('conditions', 1);
    const part = parseProperty(key, input[key], place);
    // What gate.where gave holds one predicate in two properties.
    if (part === DROPPED || part === first) continue;
    if (!first) first = part;
    else if (parts) parts.push(part);
    else parts = [first, part];
  }
  if (first) return parts ? { is: 'all', parts } : first;
  if (filter && !('then' in input)) return DROPPED;
  throw dropped(input, place);
}

function parseCondition(condition: object, { at, prefix, link, notes }: Place): Predicate {
  if (notes && !prefix) return holeFor(condition, at, link, notes);
  throw new ConditionError(
    at,
    `${at ? '' : 'it '}holds a condition, which only a relation in a rule takes. Name a property instead.`,
  );
}

/** What `null` stands for in a rule. */
function nothingFor({ at, notes }: Pick<Place, 'at' | 'notes'>): Predicate {
  if (notes) notes.fault ??= `${at ? quote(at) : 'a condition'} is null`;
  return NOTHING;
}

function parseAlternatives(input: readonly unknown[], place: Place): Predicate {
  const { shape, at, prefix, inOr, depth, filter, notes, link } = place;
  if (input.length === 0 && at && !filter) throw dropped(input, place);
  filter?.spend('conditions', input.length);
  const inner = {
    shape,
    at,
    prefix,
    inOr: inOr || input.length > 1,
    depth: depth + 1,
    filter,
    notes,
    link,
  };
  const parts: Predicate[] = [];
  for (let index = 0; index < input.length; index++) {
    const part = parseGroup(input[index], inner);
    if (part !== DROPPED) parts.push(part);
  }
  return filter && parts.length === 0 ? DROPPED : join('any', parts);
}

function dropped(input: unknown, { at }: Place): ConditionError {
  if (input === undefined) return new ConditionError(at, `${at ? '' : 'it '}${UNDEFINED}`);
  const what = isObject(input) && !isOperator(input) ? 'empty' : kindOf(input);
  const problem = `is ${what}, which TypeORM would drop, matching every row.`;
  return at
    ? new ConditionError(
        at,
        problem +
          (foreignHint(at.split('.').at(-1)) || ' Name a property under it, such as { id: … }.'),
      )
    : new ConditionError(at, `it ${problem} Name a property, or return true to allow all.`);
}

function parseProperty(key: string, value: unknown, place: Place): Predicate {
  const { shape, prefix, inOr, filter, notes } = place;
  const at = place.at === '' ? key : `${place.at}.${key}`;
  const depth = place.depth + 1;
  const given = isOperator(value) && value.type === 'raw' ? Carrying.of(value) : undefined;
  if (given) return parseCarried(given, place);
  if (!shape) {
    // A plain row may have such a property, so this counts only if the row lacks it.
    if (notes && (place.at || isNested(value))) notes.foreign ||= foreignHint(key);
    if (!isNested(value)) return columnTest(value, plainField(key), at, place);
    const where = parseGroup(value, { ...place, at, depth });
    return { is: 'related', name: key, where };
  }

  const path = prefix === '' ? key : prefix + key;
  const field = shape.fields.get(path);
  const isBlank = filter !== undefined && (value === null || value === undefined);
  // One property can be both, and then an object under it means the relation.
  if (field && !(isNested(value) && shape.relations.has(path))) {
    return isBlank
      ? parseBlank(filter.blank(value, at), field, at)
      : columnTest(value, field, at, place);
  }
  const relation = shape.relations.get(path);
  if (relation) {
    const link = shape.linkOf(relation);
    if (isBlank) return parseBlank(filter.blank(value, at), link.keys[0], at);
    return parseRelation(value, link, {
      shape: link.to,
      at,
      prefix: '',
      inOr,
      depth,
      filter,
      notes,
      link,
    });
  }
  if (shape.embeddeds.has(path)) {
    if (isBlank) return filter.blank(value, at) === 'nothing' ? NOTHING : DROPPED;
    return parseGroup(value, { ...place, at, prefix: `${path}.`, depth });
  }
  // A suggestion would tell a client of columns that it was never shown.
  const hint = filter ? '' : foreignHint(key) || suggest(path, shape.names());
  throw new ConditionError(at, `is no column or relation of ${shape.metadata.name}.${hint}`);
}

function parseCarried(
  { metadata, predicate, underRelation, ofWrite }: Carried,
  place: Place,
): Predicate {
  const { shape, at, prefix, filter, notes } = place;
  if (shape?.metadata.tablePath === metadata.tablePath) {
    if (notes) notes.fault ??= 'what gate.where() gave may be empty for any reason';
    if (`${at}.` !== (prefix || '.')) return seal(underRelation);
    return seal(ofWrite && filter ? filter.either(predicate, ofWrite) : predicate);
  }
  throw new ConditionError(
    at,
    `${at ? '' : 'it '}holds what gate.where() gave for ${metadata.name}. Put that under a relation to ${metadata.name}.`,
  );
}

function parseBlank(
  meaning: ReturnType<FilterReading['blank']>,
  field: Field | undefined,
  at: string,
): Predicate {
  if (meaning !== 'sql-null') return meaning === 'ignore' ? DROPPED : NOTHING;
  if (field) return { is: 'column', field, test: { op: 'null' } };
  throw new ConditionError(at, 'is a relation without a foreign key. Name a property under it.');
}

function isNested(value: unknown): boolean {
  return isObject(value) && !isOperator(value) && !isParameter(value);
}

function columnTest(
  value: unknown,
  field: Field,
  at: string,
  { filter, depth, notes }: Place,
): Predicate {
  const test = parseTest(value, { field, at, filter }, depth + 1);
  if (notes && comparesWithNull(test)) nothingFor({ at, notes });
  return { is: 'column', field, test };
}

function parseRelation(value: unknown, link: Link, place: Place): Predicate {
  if (isOperator(value)) return parseRelationOperator(value, link, place);
  const { relation, keys } = link;
  const { filter, at } = place;
  if (filter && typeof value === 'boolean') {
    return filter.either(DROPPED, NOTHING);
  }
  // A write takes a bare id for the foreign key. That a find drops it is never what was meant.
  if (filter && keys.length === 1 && isParameter(value))
    return columnTest(value, keys[0]!, at, place);

  const where = parseGroup(filter ? filter.related(value, relation) : value, place);
  if (where === DROPPED) return where;
  const onKey = keyIsEnough(link) ? onForeignKey(where, keys[0]!) : undefined;
  if (onKey) return onKey;
  filter?.join(at);
  return { is: 'related', name: relation.propertyPath, link, where };
}

function parseRelationOperator(
  operator: FindOperator<unknown>,
  link: Link,
  place: Place,
): Predicate {
  const { relation, keys } = link;
  const { at, inOr, filter } = place;
  const op = COMPARISONS.get(operator.type);
  const counts = op !== undefined && op !== '=';
  if (counts && (relation.isOneToMany || relation.isManyToMany)) {
    const given = operator.child ?? operator.value;
    const count = filter && typeof given === 'string' ? Number.parseInt(given) : given;
    if (count === null) return nothingFor(place);
    if (!Number.isSafeInteger(count)) throw new ConditionError(at, 'is counted. Give an integer.');
    filter?.spend('conditions on relations', 1);
    if (inOr && !filter) {
      throw new ConditionError(
        at,
        'is counted in one of several alternatives, but TypeORM applies a count to all of them. ' +
          'Use Raw() with a subquery.',
      );
    }
    return { is: 'count', name: relation.propertyPath, link, op, count: count as number };
  }
  const testsNull = (operator.child ?? operator).type === 'isNull';
  if (keys[0] && !counts && (keys.length === 1 || testsNull)) {
    return columnTest(operator, keys[0], at, place);
  }
  throw new ConditionError(
    at,
    `is a relation that takes no ${operator.type}. Name a property under it, such as { id: … }.`,
  );
}
