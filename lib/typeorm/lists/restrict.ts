import type { Listed } from '../../conditions/listed.js';
import type { SelectQueryBuilder } from '../../conditions/typeorm.types.js';
import type { Entity } from '../entities/entity.js';
import { group } from '../sql/sql.js';
import { Clause } from './clause.js';

type ExpressionMap = SelectQueryBuilder<object>['expressionMap'];

/** One rule's SQL, for a statement with an alias and for one without. */
interface Restriction {
  readonly read: string;
  readonly write: () => string;
}

const RESTRICTIONS = Symbol('restrictions');

type Restricted = ExpressionMap & { [RESTRICTIONS]?: Restriction[] };

/**
 * Makes a builder match no row, at once, so that a missing `await` or a rule that throws leaves it
 * closed. Returns what opens it to the rows that satisfy a rule.
 */
export function closeBuilder(
  builder: SelectQueryBuilder<object>,
): (entity: Entity, rule: Listed) => void {
  const { alias, expressionMap } = builder;
  const all = (expressionMap as Restricted)[RESTRICTIONS] ?? restrict(expressionMap, []);
  const nothing = group('OR', []);
  const at = all.push({ read: nothing, write: () => nothing }) - 1;

  return (entity, rule) => {
    const clause = new Clause(entity);
    const { text } = clause.rule(rule);
    const ofWrite = clause.textOfWrite(() => rule.predicate(), text);
    builder.setParameters(clause.sql.parameters);
    all[at] = { read: clause.under(alias, text), write: () => clause.under('', ofWrite) };
  };
}

/**
 * TypeORM puts this slot beside the whole WHERE clause, where `where` and `orWhere` cannot reach
 * it. Unlike a join it survives `delete()`, and does not turn `take` into two queries. It is an
 * accessor because TypeORM assigns to it, for the second query of a `take` with a join.
 */
function restrict(map: Restricted, all: Restriction[]): Restriction[] {
  let own = map.extraAppendedAndWhereCondition;
  Object.defineProperty(map, 'extraAppendedAndWhereCondition', {
    set(condition: string) {
      own = condition;
    },
    get() {
      let text = own ? `(${own})` : '';
      for (const { read, write } of all)
        text += `${text && ' AND '}(${map.aliasNamePrefixingEnabled ? read : write()})`;
      return text;
    },
  });
  // `delete()` and `update()` clone the state too.
  const clone = map.clone.bind(map);
  map.clone = (): ExpressionMap => {
    if (map.queryType === 'insert' || map.queryType === 'relation') {
      throw new Error(
        `gate.scope() cannot restrict a builder's ${map.queryType}(). Check the record with gate.authorize(), and use a new builder.`,
      );
    }
    const copy = clone();
    copy.extraAppendedAndWhereCondition = own;
    restrict(copy, [...all]);
    return copy;
  };
  return (map[RESTRICTIONS] = all);
}
