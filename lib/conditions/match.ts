import type { ColumnPredicate, Predicate, RelatedPredicate } from './predicate.js';
import { type Relatives, type Rest, type Subject, UNSURE } from './subject.js';
import { isOrdered, testValue } from './test-value.js';

/** What memory could not settle, and why. */
export interface Doubt {
  readonly rest: Rest;
  readonly property: string;
  readonly unloaded: boolean;
}

export type Match = boolean | Doubt;

const NO_RELATIVES: Relatives = { rows: [], isWhole: true, isStored: true };

/** Checks a predicate against a record in memory. `null` is a left join's row of NULLs. */
export function match(predicate: Predicate, subject: Subject | null): Match {
  switch (predicate.is) {
    case 'column':
      return matchColumn(predicate, subject);
    case 'related':
      return matchRelated(predicate, subject ? subject.relatives(predicate) : NO_RELATIVES);
    case 'count': {
      const property = predicate.name;
      const count = subject?.count(property);
      if (count === undefined) return { rest: predicate, property, unloaded: false };
      return isOrdered(predicate.op, count - predicate.count);
    }
    default:
      return matchGroup(predicate.is, predicate.parts, subject);
  }
}

function matchGroup(
  is: 'all' | 'any',
  parts: readonly Predicate[],
  subject: Subject | null,
): Match {
  const decisive = is === 'any';
  let doubts: Doubt[] | undefined;
  for (let index = 0; index < parts.length; index++) {
    const result = match(parts[index]!, subject);
    if (result === decisive) return decisive;
    if (typeof result !== 'boolean') (doubts ??= []).push(result);
  }
  return doubts ? joinDoubts(is, doubts) : !decisive;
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
function matchRelated(predicate: RelatedPredicate, relatives: Relatives): Match {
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
    const result = match(wanted, row);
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
  const ofNulls = isLive && !hidesLinks ? false : match(where, null);
  if (ofNulls !== false) {
    if (mayAskLink && (mayBeLive || ofNulls !== true)) return asStored(doubts[0]);
    if (mayBeLive) return doubts.length > 0 && joinDoubts('any', doubts);
    if (ofNulls === true) return isWhole || asStored(undefined);
    doubt(null, ofNulls);
    if (!isWhole) return joinDoubts('all', [...doubts, asStored(undefined)]);
  }
  return doubts.length > 0 && joinDoubts('any', doubts);
}
