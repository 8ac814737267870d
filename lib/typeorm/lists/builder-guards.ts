// Writes and builders read find conditions in another way than a find does, which could lose a rule.
import type { EntityMetadata } from '../../conditions/typeorm.types.js';
import { classOf } from '../../support/classes.js';
import { isObject } from '../../support/maybe-promise.js';
import { Carrying } from '../parse/carried.js';
import { isOperator } from '../parse/parse-operator.js';

/** A property of the promise that `gate.where` gives. */
export const MISSING_AWAIT = 'await is missing before where()';

type Pair = readonly [path: string, value: unknown];

interface Builder {
  readonly expressionMap: { mainAlias?: { hasMetadata: boolean; metadata: EntityMetadata } };
  getPredicates: (this: Builder, where: object) => Iterable<Pair>;
  createPropertyPath(metadata: EntityMetadata, where: object): string[];
  getWherePredicateCondition(path: string, value: unknown): unknown;
  createWhereConditionExpression(condition: unknown): string;
}

/** Conditions that hold nothing from `gate.where` are written as before. */
export function guardBuilders({ QueryBuilder, Raw }: typeof import('typeorm')): void {
  const prototype = QueryBuilder.prototype as unknown as Partial<Builder>;
  const original = prototype.getPredicates;
  if (!original) {
    throw new Error(
      'This version of TypeORM has no QueryBuilder.getPredicates, so gate.where() cannot keep its ' +
        'rule in a write. Upgrade nestjs-can, or use a version of TypeORM in its peer range.',
    );
  }
  prototype.getPredicates = function (where): Pair[] {
    const pairs = [...original.call(this, where)];
    assertNoneIsDropped(this, where);
    if (!pairs.some(([, value]) => holdsRule(value))) return pairs;
    // TypeORM puts no brackets round a property's condition, so an OR in one would pass the rule by.
    return pairs.map(([path, value]): Pair => {
      if (!isOperator(value) || holdsRule(value)) return [path, value];
      const text = (): string =>
        `(${this.createWhereConditionExpression(this.getWherePredicateCondition(path, value))})`;
      return [path, Raw(text)];
    });
  };
}

function holdsRule(value: unknown): boolean {
  return isObject(value) && Carrying.is(value);
}

/** Under a relation, TypeORM ignores every property that stands beside the key. */
function assertNoneIsDropped(builder: Builder, where: object): void {
  const { mainAlias } = builder.expressionMap;
  if (!mainAlias?.hasMetadata) return;
  let read: string[] | undefined;
  // Those that are being visited, or hold no rule. The others are checked wherever they stand.
  const passed = new Set<object>();
  const visit = (conditions: object, at: string): boolean => {
    passed.add(conditions);
    const pairs = Object.entries(conditions) as Pair[];
    const holding = pairs.filter(([key, value]) => key === MISSING_AWAIT || holdsRule(value));
    if (at && holding.length > 0) {
      read ??= builder.createPropertyPath(mainAlias.metadata, where);
      if (!holding.some(([key]) => read!.includes(at + key))) throw dropped(at);
    }
    const below = pairs.filter(
      ([key, value]) => isPlain(value) && !passed.has(value) && visit(value, `${at}${key}.`),
    );
    return holding.length + below.length > 0 && passed.delete(conditions);
  };
  visit(where, '');
}

function dropped(at: string): Error {
  return new Error(
    `TypeORM would read only the key of '${at.replace(/(\.\d+)?\.$/, '')}', and drop the rule of gate.where() beside it. ` +
      'Put both in the filter of the outer entity, as in gate.where(ability, Comment, { post: await gate.where(ability, Post, { id }) }).',
  );
}

function isPlain(value: unknown): value is object {
  return (
    Array.isArray(value) || (isObject(value) && (classOf(value)?.name ?? 'Object') === 'Object')
  );
}
