// How walks are put to MySQL and MariaDB. Only MariaDB reads a comment that starts `M!`.
import { Undecidable } from '../../conditions/undecidable.js';
import { select, type Sql, type Tie } from './sql.js';

/** To plan a longer statement with recursive queries may take MariaDB more than a gigabyte. */
export const LONGEST_WALKING = 200_000;

const IN_ORDER = 'SELECT /*+ NO_BNL() */ STRAIGHT_JOIN';

/** How much of `LONGEST_WALKING` a condition takes. */
export function walkingLength({ dialect }: Sql, text: string): number {
  return dialect === 'mysql' && text.includes('WITH RECURSIVE') ? text.length : 0;
}

export function assertPlannable(sql: Sql, text: string): void {
  if (walkingLength(sql, text) <= LONGEST_WALKING) return;
  throw new Undecidable(
    `The rule comes to more than ${LONGEST_WALKING} characters that SQL cannot share. Have each allOf() ` +
      'use only one allowed() that leads further, and save a changed record first, in a transaction.',
  );
}

/**
 * A recursive term of several tables, the walk being the first. Both databases keep the row that they
 * last found by a unique key into the next level, though a join buffer has overwritten it, and so may
 * judge another row. MySQL takes a hint to use no buffer. MariaDB is given ranges, whose rows it never
 * keeps. It looks those up only in the order given, and if no other condition offers an index.
 */
export function joinedStep(
  columns: readonly string[],
  tables: readonly string[],
  ties: readonly Tie[],
  conditions: readonly string[],
): string {
  const ranges = ties.flatMap(({ near, far }) =>
    far.map((one, at) => {
      const other = near[at]!;
      return `/*M! ${one} >= ${other} AND ${one} <= ${other} AND 0 < */ (${one} = ${other})`;
    }),
  );
  const hidden = conditions.map((one) => `/*M! 0 < */ (${one})`);
  return IN_ORDER + select(columns, tables, [...ranges, ...hidden]).slice('SELECT'.length);
}

/**
 * MariaDB stops at max_recursive_iterations with only a warning, which under noneOf would grant.
 * So it alone counts the levels, and overflows just before, with an error that has the advice.
 */
export function countedWalk(
  sql: Sql,
  name: string,
  columns: string,
  anchors: readonly string[],
  terms: readonly string[],
): string {
  const advice = sql.name('raise max_recursive_iterations');
  const counting = (level: string) => (text: string) => {
    const head = text.startsWith(IN_ORDER) ? IN_ORDER : 'SELECT';
    return `${head} /*M! ${level} + 1 + ~0 * (${level} + 2 > @@max_recursive_iterations), */${text.slice(head.length)}`;
  };
  const selects = [...anchors.map(counting('0')), ...terms.map(counting(`${name}.${advice}`))];
  return `WITH RECURSIVE ${name} (/*M! ${advice}, */ ${columns}) AS (${selects.join(' UNION ')}) /*M! CYCLE ${columns} RESTRICT */`;
}
