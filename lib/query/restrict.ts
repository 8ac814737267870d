import { isObject } from '../context/maybe-promise.js';
import { kindOf } from '../context/messages.js';
import type { Entity } from './entities.js';
import { parse } from './parse.js';
import { join, NOTHING, type Predicate } from './predicate.js';
import { Shape } from './shape.js';
import { group, Sql } from './sql.js';
import type { SelectQueryBuilder } from './typeorm.types.js';

let typeorm: typeof import('typeorm') | undefined;

/** Restricts a builder's main entity to the rows that satisfy the predicate. */
export function restrictBuilder(
  builder: SelectQueryBuilder<object>,
  { source }: Entity,
  predicate: Predicate,
): void {
  const sql = new Sql(source);
  const condition = sql.predicate(predicate, sql.name(builder.alias));
  // TypeORM puts this slot beside the whole WHERE clause, where `where` and `orWhere` cannot reach
  // it. Unlike a join it survives `delete()`, and does not turn `take` into two queries.
  const map = builder.expressionMap;
  const earlier = map.extraAppendedAndWhereCondition;
  map.extraAppendedAndWhereCondition = earlier
    ? group('AND', [`(${earlier})`, condition])
    : condition;
  builder.setParameters(sql.parameters);
}

/**
 * Find options for the rows that satisfy both the predicate and the filter. Always an array, which
 * TypeORM refuses if it is spread into an object whose other keys could replace the rule.
 */
export async function restrictFilter(
  filter: unknown,
  entity: Entity,
  predicate: Predicate,
): Promise<object[]> {
  const { Raw } = (typeorm ??= await import('typeorm'));
  const { metadata, source } = entity;
  const alternatives: unknown[] = [filter ?? {}].flat();
  // To TypeORM, no alternatives would mean every row.
  const rule = alternatives.length > 0 ? predicate : NOTHING;

  return (alternatives.length > 0 ? alternatives : [{}]).map((alternative) => {
    if (!isObject(alternative) || Array.isArray(alternative)) {
      throw new TypeError(
        `gate.where() takes find conditions as its filter, not ${kindOf(alternative)}. ` +
          "Pass undefined before the rule's own arguments.",
      );
    }
    // The whole rule rides on one column: a free one, or one whose filter it then takes over.
    const paths = metadata.columns
      .filter((column) => !column.isVirtualProperty)
      .map((column) => column.propertyPath);
    const free = paths.find((path) => !(path in alternative));
    const carrier = free ?? paths[0]!;
    const taken = free
      ? []
      : [parse({ [carrier]: alternative[carrier] }, Shape.of(metadata, source))];
    const whole = join('all', [rule, ...taken]);

    // Only TypeORM knows the alias, and it wants the parameters before it tells.
    const sql = new Sql(source);
    const text = sql.predicate(whole, ALIAS);
    const raw = Raw((path) => {
      const alias = path.slice(0, -carrier.length - 1);
      return text.replaceAll(ALIAS, () => (alias ? sql.name(alias) : sql.table(metadata)));
    }, sql.parameters);
    return { ...alternative, [carrier]: raw };
  });
}

const ALIAS = '"\0alias\0"';
