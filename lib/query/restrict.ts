import { isObject } from '../context/maybe-promise.js';
import { kindOf } from '../context/messages.js';
import type { Column } from './columns.js';
import { predicateOf } from './conditions.js';
import type { Entity } from './entities.js';
import { isOperator } from './parse-operator.js';
import { join, NOTHING, type Predicate } from './predicate.js';
import { Sql } from './sql.js';
import type { SelectQueryBuilder } from './typeorm.types.js';
import { Writer } from './write.js';

type ExpressionMap = SelectQueryBuilder<object>['expressionMap'];

const ALIAS = '"\0alias\0"';

let typeorm: typeof import('typeorm') | undefined;

/** Restricts a builder's main entity to the rows that satisfy the predicate. */
export function restrictBuilder(
  builder: SelectQueryBuilder<object>,
  entity: Entity,
  predicate: Predicate,
): void {
  const { parameters, under } = write(entity, predicate);
  const condition = under(builder.alias);
  // TypeORM puts this slot beside the whole WHERE clause, where `where` and `orWhere` cannot reach
  // it. Unlike a join it survives `delete()`, and does not turn `take` into two queries.
  const map = builder.expressionMap;
  const earlier = map.extraAppendedAndWhereCondition;
  map.extraAppendedAndWhereCondition = earlier ? `(${earlier}) AND ${condition}` : condition;
  builder.setParameters(parameters);
  dropAliasOnWrite(map, condition, under(''));
}

/** `delete()` and `update()` clone a builder's state into a statement that has no alias. */
function dropAliasOnWrite(map: ExpressionMap, aliased: string, bare: string): void {
  const clone = map.clone.bind(map);
  map.clone = (): ExpressionMap => {
    const copy = clone();
    if (copy.queryType === 'select') dropAliasOnWrite(copy, aliased, bare);
    else {
      const condition = copy.extraAppendedAndWhereCondition;
      copy.extraAppendedAndWhereCondition = condition.replace(aliased, () => bare);
    }
    return copy;
  };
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
  const alternatives: unknown[] = [filter ?? {}].flat();
  // To TypeORM, no alternatives would mean every row.
  if (alternatives.length === 0) return restrictFilter({}, entity, NOTHING);
  const { Raw } = (typeorm ??= await import('typeorm'));
  const carriers = carriersOf(entity);

  return alternatives.map((alternative) => {
    if (!isObject(alternative) || Array.isArray(alternative) || isOperator(alternative)) {
      throw new TypeError(
        `gate.where() takes find conditions as its filter, not ${kindOf(alternative)}. ` +
          "Pass undefined before the rule's own arguments.",
      );
    }
    // The whole rule rides on one column: a free one, or one whose filter it then takes over.
    const free = carriers.find((path) => !(path in alternative));
    const carrier = free ?? carriers[0]!;
    const taken = free ? [] : [predicateOf({ [carrier]: alternative[carrier] }, entity)];
    const { parameters, under } = write(entity, join('all', [predicate, ...taken]));
    const raw = Raw((path) => under(path.slice(0, -carrier.length - 1)), parameters);
    return { ...alternative, [carrier]: raw };
  });
}

/** The properties that can carry a `Raw`. First come those that TypeORM and callers leave alone. */
function carriersOf({ metadata }: Entity): string[] {
  const isPlain = (column: Column): boolean =>
    !column.isVirtual && !column.embeddedMetadata && !column.transformer;
  const columns = metadata.columns.filter((column) => !column.isVirtualProperty).reverse();
  return [...columns.filter(isPlain), ...columns].map((column) => column.propertyPath);
}

/** A predicate's parameters, and its SQL under an alias, or under the table's name for `''`. */
function write(
  { metadata, source }: Entity,
  predicate: Predicate,
): { parameters: Record<string, unknown>; under: (alias: string) => string } {
  const sql = new Sql(source);
  const text = new Writer(sql).predicate(predicate, ALIAS);
  return {
    parameters: sql.parameters,
    under(alias) {
      const table = alias ? sql.name(alias) : sql.table(metadata);
      return text.replaceAll(ALIAS, () => table);
    },
  };
}
