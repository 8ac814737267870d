import type { Field, Link } from './field.js';

export type Comparison = '=' | '!=' | '<' | '<=' | '>' | '>=';
export type SetOperator = '@>' | '<@' | '&&';

/** What one column must satisfy. Values are as the database holds them. */
export type Test =
  | { readonly op: Comparison | 'json'; readonly value: unknown }
  | { readonly op: 'like' | 'ilike'; readonly value: unknown }
  | { readonly op: 'in' | SetOperator; readonly values: readonly unknown[] }
  | { readonly op: 'null' }
  | { readonly op: 'not'; readonly test: Test }
  | { readonly op: 'and' | 'or'; readonly tests: readonly Test[] }
  | {
      readonly op: 'raw';
      readonly sql: (column: string) => string;
      readonly parameters: Readonly<Record<string, unknown>>;
    };

/** A checked condition. Memory and SQL both read this one form, so they mean the same. */
export type Predicate =
  | { readonly is: 'all' | 'any'; readonly parts: readonly Predicate[] }
  | ColumnPredicate
  | RelatedPredicate
  | RulePredicate
  | Present
  | { readonly is: 'none'; readonly where: Predicate }
  | {
      readonly is: 'count';
      readonly name: string;
      readonly link: Link;
      readonly op: Comparison;
      readonly count: number;
    };

export interface ColumnPredicate {
  readonly is: 'column';
  readonly field: Field;
  readonly test: Test;
}

/** Some related record satisfies `where`; as in a left join, a row of NULLs if there is none. */
export interface RelatedPredicate {
  readonly is: 'related';
  readonly name: string;
  /** Absent for a plain row. */
  readonly link?: Link;
  readonly where: Predicate;
}

/** There is a row, and not the NULLs of a left join that has found none. */
export interface Present {
  readonly is: 'present';
  /** A column that no such row lacks. Absent for a plain row. */
  readonly field?: Field;
  /** For a plain row: the class that it is to be of, and all that have been seen in its place. */
  readonly among?: { readonly type: unknown; readonly known: readonly unknown[] };
}

/** Another rule's condition, which many paths may reach, one from within itself too. */
export interface RulePredicate {
  readonly is: 'rule';
  /** Such as `PostPolicy.view`, for messages. */
  name: string;
  /** The primary key of its table. */
  readonly key: readonly Field[];
  /** Set once the rule has answered. */
  where: Predicate;
  /** Whether the rule has yet to answer. */
  isOpen?: boolean;
  isShared?: boolean;
  /** Narrows where it could grant, and is left out where it would hide a reason to deny. */
  readonly isRestriction?: boolean;
  /** Set if it reaches itself. */
  loop?: Loop;
}

/** Rules that reach each other: each holds by its base, or by a step to a row where one holds. */
export interface Loop {
  readonly members: readonly RulePredicate[];
  readonly bases: readonly Predicate[];
  readonly steps: readonly LoopStep[];
}

/** From a row that passes `guard`, across relations, to a row. `from` and `to` index the members. */
export interface LoopStep {
  readonly from: number;
  readonly to: number;
  readonly guard: Predicate;
  readonly hops: readonly { readonly link: Link | undefined; readonly guard: Predicate }[];
}

const NO_PARTS: readonly Predicate[] = [];

export const EVERYTHING: Predicate = { is: 'all', parts: [] };
export const NOTHING: Predicate = { is: 'any', parts: [] };

export function join(is: 'all' | 'any', parts: readonly Predicate[]): Predicate {
  return parts.length === 1 ? parts[0]! : { is, parts };
}

/** The same relation, with another condition on its records. */
export function relatedTo({ name, link }: RelatedPredicate, where: Predicate): RelatedPredicate {
  return { is: 'related', name, link, where };
}

export function isEverything(predicate: Predicate): boolean {
  return predicate.is === 'all' && predicate.parts.length === 0;
}

export function isNothing(predicate: Predicate): boolean {
  return predicate.is === 'any' && predicate.parts.length === 0;
}

/** What a predicate is made of, on its own row or on related ones. */
export function partsOf(predicate: Predicate): readonly Predicate[] {
  switch (predicate.is) {
    case 'all':
    case 'any':
      return predicate.parts;
    case 'related':
    case 'rule':
    case 'none':
      return [predicate.where];
    default:
      return NO_PARTS;
  }
}

/** A conjunction without the parts that always hold. */
export function conjunction(parts: readonly Predicate[]): Predicate {
  return join(
    'all',
    parts.filter((part) => !isEverything(part)),
  );
}
