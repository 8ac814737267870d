import { isObject } from '../context/maybe-promise.js';
import type { Entity } from './entities.js';
import type { Relation } from './columns.js';
import { ConditionError } from './condition-error.js';
import type { DataSource } from './typeorm.types.js';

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

const defaults = new WeakMap<DataSource, Behavior>();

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
    const options = this.entity.source.options.invalidWhereValuesBehavior;
    const behavior = options?.[value === null ? 'null' : 'undefined'] ?? defaultOf(this.entity);
    if (behavior === 'throw') {
      throw new ConditionError(at, `is ${value}. Give it a value, or leave it out.`);
    }
    return options ? behavior : this.ignoredInReads();
  }

  /** For what a find drops, and a write compares with a value that no row holds. */
  ignoredInReads(): 'ignore' | 'nothing' {
    this.differsInWrites = true;
    return this.isForWrite ? 'nothing' : 'ignore';
  }

  /** A write knows a related record by its key alone, however stale the rest of it is. */
  related(value: unknown, { inverseEntityMetadata, joinColumns }: Relation): unknown {
    const { target } = inverseEntityMetadata;
    if (!isObject(value) || typeof target !== 'function' || !(value instanceof target))
      return value;
    const keys = joinColumns.map((column) => column.referencedColumn!);
    if (keys.length === 0 || !keys.every((key) => key.getEntityValue(value))) return value;
    this.differsInWrites = true;
    if (!this.isForWrite) return value;
    return Object.fromEntries(keys.map((key) => [key.propertyPath, key.getEntityValue(value)]));
  }
}

/** TypeORM 0.3 ignores such a property and TypeORM 1 refuses it, and neither tells its version. */
function defaultOf({ source, metadata }: Entity): Behavior {
  let behavior = defaults.get(source);
  if (!behavior) {
    const options = source.options.invalidWhereValuesBehavior;
    const where = { [metadata.columns[0]!.propertyPath]: options?.null ? undefined : null };
    try {
      source.createQueryBuilder(metadata.target, 'probe').setFindOptions({ where });
      behavior = 'ignore';
    } catch {
      behavior = 'throw';
    }
    defaults.set(source, behavior);
  }
  return behavior;
}
