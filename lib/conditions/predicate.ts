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

export const EVERYTHING: Predicate = { is: 'all', parts: [] };
export const NOTHING: Predicate = { is: 'any', parts: [] };

export function join(is: 'all' | 'any', parts: readonly Predicate[]): Predicate {
  return parts.length === 1 ? parts[0]! : { is, parts };
}

export function isEverything(predicate: Predicate): boolean {
  return predicate.is === 'all' && predicate.parts.length === 0;
}

/** A conjunction without the parts that always hold. */
export function allOf(parts: readonly Predicate[]): Predicate {
  return join(
    'all',
    parts.filter((part) => !isEverything(part)),
  );
}
