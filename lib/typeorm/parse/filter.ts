import { ConditionError } from '../../conditions/condition-error.js';
import type { DataSource } from '../../conditions/typeorm.types.js';
import { isObject } from '../../support/maybe-promise.js';
import type { Relation } from '../entities/columns.js';
import type { Entity } from '../entities/entity.js';

/** The most of each that one filter may hold. docs/lists.md states them. */
const LIMITS = {
  conditions: 10_000,
  values: 100_000,
  characters: 5_000_000,
  'conditions on relations': 500,
};
const DEEPEST = 32;
// MySQL joins 61 tables, a many-to-many relation takes two, and the query may have its own.
const MOST_JOINS = 20;

type Behavior = 'ignore' | 'sql-null' | 'throw';

/** How a data source treats `null` and `undefined` in find conditions. */
interface Ways {
  readonly option: Partial<Record<'null' | 'undefined', Behavior>> | undefined;
  readonly usual: Behavior;
}

const known = new WeakMap<DataSource, Ways>();

/**
 * One reading of a caller's filter. Unlike a rule, a filter may come from a client, so it has
 * limits, and what TypeORM would drop from it is dropped, since that cannot reach the rule.
 */
export class FilterReading {
  /** Whether TypeORM reads something in this filter differently in a write. */
  differsInWrites = false;
  private readonly left = { ...LIMITS };
  private readonly joins = new Set<string>();

  constructor(
    private readonly entity: Entity,
    private readonly isForWrite = false,
  ) {}

  spend(what: keyof typeof LIMITS, count: number): void {
    if ((this.left[what] -= count) >= 0) return;
    throw new ConditionError('', `it has more than ${LIMITS[what]} ${what}. Give it fewer.`);
  }

  /** A cycle ends here too. */
  descend(depth: number): void {
    if (depth <= DEEPEST) return;
    throw new ConditionError('', `it is nested more than ${DEEPEST} levels deep. Flatten it.`);
  }

  join(at: string): void {
    this.spend('conditions on relations', 1);
    if (this.joins.add(at).size <= MOST_JOINS) return;
    throw new ConditionError('', `it crosses more than ${MOST_JOINS} relations. Give it fewer.`);
  }

  /** What a property that is `null` or `undefined` means, by `invalidWhereValuesBehavior`. */
  blank(value: null | undefined, at: string): 'ignore' | 'sql-null' | 'nothing' {
    const { option, usual } = waysOf(this.entity);
    const behavior = option?.[value === null ? 'null' : 'undefined'] ?? usual;
    if (behavior === 'throw') {
      throw new ConditionError(at, `is ${value}. Give it a value, or leave it out.`);
    }
    // Without the option, a write compares with NULL what a find drops.
    return option ? behavior : this.either('ignore', 'nothing');
  }

  /** For what a find and a write read differently. */
  either<T>(inFind: T, inWrite: T): T {
    this.differsInWrites = true;
    return this.isForWrite ? inWrite : inFind;
  }

  /** A write knows a related record by its key alone, however stale the rest of it is. */
  related(value: unknown, { inverseEntityMetadata, joinColumns }: Relation): unknown {
    const { target } = inverseEntityMetadata;
    if (!isObject(value) || typeof target !== 'function' || !(value instanceof target))
      return value;
    const keys = joinColumns.map((column) => column.referencedColumn!);
    if (keys.length === 0 || !keys.every((key) => key.getEntityValue(value))) return value;
    const entries = keys.map((key): [string, unknown] => [
      key.propertyPath,
      key.getEntityValue(value),
    ]);
    return this.either(value, Object.fromEntries(entries));
  }
}

/** Early TypeORM 0.3 has no such option, later 0.3 ignores by default, and TypeORM 1 refuses. */
function waysOf({ source, metadata }: Entity): Ways {
  let ways = known.get(source);
  if (!ways) {
    const refusesUnder = (invalidWhereValuesBehavior: object | undefined): boolean => {
      const options = { value: { ...source.options, invalidWhereValuesBehavior } };
      const builder = (Object.create(source, { options }) as DataSource).createQueryBuilder(
        metadata.target,
        'probe',
      );
      try {
        builder.setFindOptions({ where: { [metadata.columns[0]!.propertyPath]: undefined } });
        return false;
      } catch {
        return true;
      }
    };
    const { invalidWhereValuesBehavior } = source.options as {
      invalidWhereValuesBehavior?: Ways['option'];
    };
    ways = {
      option: refusesUnder({ undefined: 'throw' }) ? invalidWhereValuesBehavior : undefined,
      usual: refusesUnder(undefined) ? 'throw' : 'ignore',
    };
    known.set(source, ways);
  }
  return ways;
}
