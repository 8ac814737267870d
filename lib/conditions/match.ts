import { classOf } from '../support/classes.js';
import type {
  ColumnPredicate,
  Predicate,
  Present,
  RelatedPredicate,
  RulePredicate,
} from './predicate.js';
import { type Relatives, type Rest, type Subject, UNSURE } from './subject.js';
import { isOrdered, testValue } from './test-value.js';
import { TOO_FAR, Trail } from './trail.js';

/** What memory could not settle, and why. */
export interface Doubt {
  readonly rest: Rest;
  readonly property: string;
  readonly unloaded: boolean;
}

export type Match = boolean | Doubt;

const NO_RELATIVES: Relatives = { rows: [], isWhole: true, isStored: true };

/** Checks a predicate against a record in memory. `null` is a left join's row of NULLs. */
export function match(predicate: Predicate, subject: Subject | null, trail?: Trail<Match>): Match {
  switch (predicate.is) {
    case 'column':
      return matchColumn(predicate, subject);
    case 'related': {
      const relatives = !subject
        ? NO_RELATIVES
        : (trail?.relativesOf(subject, predicate) ?? subject.relatives(predicate));
      return matchRelated(predicate, relatives, trail);
    }
    case 'count': {
      const property = predicate.name;
      const count = subject?.count(property);
      if (count === undefined) return { rest: predicate, property, unloaded: false };
      return isOrdered(predicate.op, count - predicate.count);
    }
    case 'present':
      return subject !== null && matchPresent(predicate, subject);
    case 'none':
      return matchNone(predicate.where, subject, trail ?? new Trail());
    case 'rule':
      return matchRule(predicate, subject, trail ?? new Trail());
    default:
      return matchGroup(predicate.is, predicate.parts, subject, trail);
  }
}

function matchGroup(
  is: 'all' | 'any',
  parts: readonly Predicate[],
  subject: Subject | null,
  trail: Trail<Match> | undefined,
): Match {
  const decisive = is === 'any';
  let doubts: Doubt[] | undefined;
  for (let index = 0; index < parts.length; index++) {
    const result = match(parts[index]!, subject, trail);
    if (result === decisive) return decisive;
    if (typeof result !== 'boolean') (doubts ??= []).push(result);
  }
  return doubts ? joinDoubts(is, doubts) : !decisive;
}

function matchPresent(predicate: Present, subject: Subject): Match {
  const { field, among } = predicate;
  // Only the key of a record that TypeORM has not loaded counts, and it may name no row.
  if (field) return subject.exists || { rest: predicate, property: field.name, unloaded: false };
  const type = classOf(subject.record);
  if (!among || among.known.includes(type)) return !among || type === among.type;
  return { rest: predicate, property: 'constructor', unloaded: false };
}

function matchNone(where: Predicate, subject: Subject | null, trail: Trail<Match>): Match {
  trail.isNegated = !trail.isNegated;
  const result = match(where, subject, trail);
  trail.isNegated = !trail.isNegated;
  return typeof result === 'boolean'
    ? !result
    : { ...result, rest: { is: 'none', where: result.rest } };
}

function matchRule(rule: RulePredicate, subject: Subject | null, trail: Trail<Match>): Match {
  const result = trail.follow(rule, subject, false, () => match(rule.where, subject, trail));
  if (result === undefined) return { rest: rule, property: TOO_FAR, unloaded: false };
  // Asked whole, it is the same question for every record, and its shared parts are written once.
  return typeof result === 'boolean' || subject?.departs ? result : { ...result, rest: rule };
}

function joinDoubts(is: 'all' | 'any', doubts: readonly Doubt[]): Doubt {
  const first = doubts[0]!;
  if (doubts.length === 1) return first;
  return { ...first, rest: { is, parts: doubts.map(({ rest }) => rest) } };
}

function matchColumn(predicate: ColumnPredicate, subject: Subject | null): Match {
  const { field, test } = predicate;
  const stored = subject && subject.value(field);
  const truth = isKnown(stored) ? testValue(test, stored, field) : undefined;
  if (truth !== undefined) return truth === true;
  // Comparing with null or with an empty list fails whatever the column holds.
  if ('value' in test ? test.value === null : test.op === 'in' && test.values.length === 0) {
    return false;
  }
  return { rest: predicate, property: field.name, unloaded: stored === undefined };
}

function isKnown(stored: unknown): boolean {
  return stored !== undefined && stored !== UNSURE;
}

/** Whether one of the related rows matches, or else the row of NULLs. */
function matchRelated(
  predicate: RelatedPredicate,
  relatives: Relatives,
  trail: Trail<Match> | undefined,
): Match {
  const { name, link, where } = predicate;
  const { rows, isWhole, isStored, unloaded = false } = relatives;
  const deletedAt = link?.deletedAt;
  const wanted: Predicate = deletedAt
    ? { is: 'all', parts: [{ is: 'column', field: deletedAt, test: { op: 'null' } }, where] }
    : where;

  const doubts: Doubt[] = [];
  const doubt = (subject: Subject | null, inner: Doubt): void => {
    const rest: Rest = { is: 'row', through: predicate, subject, where: inner.rest };
    doubts.push({ rest, property: `${name}.${inner.property}`, unloaded: inner.unloaded });
  };
  let [isLive, mayBeLive] = [false, false];
  for (const row of rows) {
    const result = match(wanted, row, trail);
    if (result === true) return true;
    if (result !== false) doubt(row, result);
    const deleted = deletedAt ? row.value(deletedAt) : null;
    isLive ||= deleted === null;
    mayBeLive ||= deleted === null || !isKnown(deleted);
  }

  const asStored = (inner: Doubt | undefined): Doubt => ({
    rest: predicate,
    property: inner?.property ?? name,
    unloaded: inner?.unloaded ?? unloaded,
  });
  const mayAskLink = isStored && !rows.some(({ departs }) => departs);
  if (mayAskLink && (!isWhole || doubts.length > 0)) return asStored(doubts[0]);

  // A link to a soft-deleted record gives a row of NULLs even beside live ones.
  const hidesLinks = link?.hidesLinks === true && mayAskLink;
  const ofNulls = isLive && !hidesLinks ? false : match(where, null, trail);
  if (ofNulls !== false && mayAskLink && (mayBeLive || ofNulls !== true))
    return asStored(doubts[0]);

  // Memory holds a part of the truth here, and the reading that grants less counts.
  if (trail?.isNegated) {
    if (ofNulls === true) return true;
    if (ofNulls !== false) doubt(null, ofNulls);
    if (!isWhole) doubts.push(asStored(undefined));
  } else if (ofNulls !== false && !mayBeLive) {
    if (ofNulls === true) return isWhole || asStored(undefined);
    doubt(null, ofNulls);
    if (!isWhole) return joinDoubts('all', [...doubts, asStored(undefined)]);
  }
  return doubts.length > 0 && joinDoubts('any', doubts);
}
