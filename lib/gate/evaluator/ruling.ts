import { EVERYTHING, NOTHING, type Predicate } from '../../conditions/predicate.js';
import { isObject, type MaybePromise, settled, type Work } from '../../support/maybe-promise.js';
import { isCondition } from '../answers/condition.js';
import { Decision, isDecision } from '../answers/decision.js';
import type { Result } from '../rules/rule.js';
import type { ExplainedStep } from './explanation.js';
import { grants } from './mode.js';

/** An answer taken apart: its predicate, and what is needed to say why it failed. */
export interface Ruling {
  /** For an explanation, such as `allOf` or `allowed('view')`. */
  readonly source: string;
  /** What a `where()` was given. */
  readonly conditions?: unknown;
  /** Whose denial it has: that of its first part that fails, of its first part, or of none. */
  readonly is: 'all' | 'any' | 'other';
  readonly predicate: Predicate;
  readonly parts: readonly Ruling[];
  /** Rulings about related records. */
  readonly related?: readonly Ruling[];
  /** Replaces its parts' denials. */
  readonly denial?: Decision;
  /** The denial if no part has one. */
  readonly fallback?: Decision;
  /** Why its no is not a rule's own, and so must not be turned into a yes. */
  fault?: string;
  /** Why it seems to be written for another ORM. */
  readonly foreign?: string;
  /** For a nested check: the steps that ran. */
  readonly steps?: readonly { source: string; result: Result; ruling?: Ruling }[];
}

/** Whether a ruling holds for the record: `undefined` if that is not worth finding out. */
export type Holds = (ruling: Ruling) => MaybePromise<boolean | undefined>;

/** The denial of a record outside a restriction. */
export const HIDDEN = Decision.denyAsNotFound();

export function constant(source: string, result: Result): Ruling {
  const denial = isDecision(result) && result.denied ? result : undefined;
  const predicate = grants(result) ? EVERYTHING : NOTHING;
  const fault = result === null ? 'a part has no opinion' : undefined;
  return { source, is: 'other', predicate, parts: [], denial, fault };
}

/** All that a ruling rests on but restrictions: each once, with the checks that lead to it. */
export function underNegation(ruling: Ruling): Map<Ruling, readonly string[]> {
  const all = new Map<Ruling, readonly string[]>([[ruling, []]]);
  for (const [{ parts, related = [] }, checks] of all) {
    for (const part of [...parts, ...related]) {
      const rule = part.predicate.is === 'rule' ? part.predicate : undefined;
      if (rule?.isRestriction || all.has(part)) continue;
      all.set(part, rule && part.steps ? [...checks, rule.name] : checks);
    }
  }
  return all;
}

/** Why a part of a ruling seems to be written for another ORM, if one does. */
export function foreignIn(ruling: Ruling): string | undefined {
  return [...underNegation(ruling).keys()].find(({ foreign }) => foreign)?.foreign;
}

/** The denial of a ruling that has failed, or `false` if it has none of its own. */
export function* denialOfRuling(ruling: Ruling, holds: Holds): Work<Decision | false> {
  const { is, parts, denial, fallback = false } = ruling;
  if (denial) return denial;
  if (is === 'other' || parts.length === 0 || !parts.some((part) => mayDeny(part))) return fallback;
  let failing = is === 'any' ? parts[0]! : parts.at(-1)!;
  for (const part of is === 'all' ? parts.slice(0, -1) : []) {
    if ((yield* settled(holds(part))) !== false) continue;
    failing = part;
    break;
  }
  return (yield* denialOfRuling(failing, holds)) || fallback;
}

function mayDeny(ruling: Ruling, seen = new Set<Ruling>()): boolean {
  if (ruling.denial ?? ruling.fallback) return true;
  if (ruling.is === 'other' || seen.has(ruling)) return false;
  seen.add(ruling);
  return ruling.parts.some((part) => mayDeny(part, seen));
}

/** The tree of a ruling. A check that several paths reach shows its steps on the first. */
export function* stepsOf(
  ruling: Ruling,
  holds: Holds,
  shown = new Map<Ruling, Result>(),
): Work<ExplainedStep> {
  const { conditions, parts } = ruling;
  const source =
    ruling.source === 'where' ? `where(${propertiesOf(conditions).join(', ')})` : ruling.source;
  if (shown.has(ruling)) return { source, result: shown.get(ruling)! };
  const isMet = yield* settled(holds(ruling));
  const result = isMet === undefined ? null : isMet || (yield* denialOfRuling(ruling, holds));
  shown.set(ruling, result);

  const steps: ExplainedStep[] = [];
  for (const { ruling: inner, ...step } of ruling.steps ?? []) {
    const tree = inner && (yield* stepsOf(inner, holds, shown));
    steps.push(
      tree ? { ...step, result: tree.result, ...(isComposed(inner) && { steps: [tree] }) } : step,
    );
  }
  for (const part of ruling.steps ? [] : parts) steps.push(yield* stepsOf(part, holds, shown));
  return steps.length > 0 ? { source, result, steps } : { source, result };
}

function propertiesOf(conditions: unknown): string[] {
  const alternatives = [conditions].flat().filter((one) => isObject(one) && !isCondition(one));
  return [...new Set(alternatives.flatMap((one) => Object.keys(one as object)))];
}

export function isComposed({ parts, related, steps }: Ruling): boolean {
  return parts.length > 0 || related !== undefined || steps !== undefined;
}
