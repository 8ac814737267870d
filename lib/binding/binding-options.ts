import type { ExecutionContext } from '@nestjs/common';
import { isModel, type Model } from '../conditions/model.js';
import type { DataSource, FindOptionsRelations } from '../conditions/typeorm.types.js';
import { assertKnownOptions, kindOf } from '../support/messages.js';

/** Finds a parameter's record. `null` and `undefined` give 404. */
export type BindingResolver = (value: string, context: ExecutionContext) => unknown;

/** How a parameter's record is found. */
export interface BindingOptions<T = unknown> {
  /** The column to match. Default: the `@RouteKey()` property, else the primary key. */
  key?: string;
  /** Relations to load, as in TypeORM. */
  relations?: unknown extends T ? Relations : FindOptionsRelations<T>;
  /** Find soft-deleted records too. */
  withDeleted?: boolean;
  /** The parameter whose record this one must belong to. `false` opts out of `scopeBindings`. */
  parent?: string | false;
  /** The relation between the two, if several fit, or a path to the parent: `'project.team'`. */
  relation?: string;
  /** Runs instead of the 404: it throws, or returns a record to use. */
  missing?: BindingResolver;
  /** The entity, where the parameter's type is erased. */
  entity?: Model<T>;
  /** The data source or its name, for an entity that is in several. */
  dataSource?: string | DataSource;
}

interface Relations {
  [relation: string]: boolean | Relations | undefined;
}

const CHECKS: Record<keyof BindingOptions, [expected: string, fits: (value: unknown) => boolean]> =
  {
    key: ["a column's name", (value) => typeof value === 'string'],
    relations: ['an object like { author: true }', (value) => kindOf(value) === 'an object'],
    withDeleted: ['true or false', (value) => typeof value === 'boolean'],
    parent: ["a parameter's name", (value) => value === false || typeof value === 'string'],
    relation: ["a relation's name", (value) => typeof value === 'string'],
    missing: ['a function', (value) => typeof value === 'function'],
    entity: ['an entity class or an EntitySchema', isModel],
    dataSource: [
      'a data source or its name',
      (value) => ['a string', 'an object'].includes(kindOf(value)),
    ],
  };

/** The options that are set, checked. */
export function checkOptions(place: string, options: BindingOptions): BindingOptions {
  assertOptionsObject(place, options);
  assertKnownOptions(place, options, Object.keys(CHECKS));
  const set = Object.entries(options).filter(([, value]) => value !== undefined);
  for (const [name, value] of set) {
    const [expected, fits] = CHECKS[name as keyof BindingOptions];
    if (!fits(value)) {
      throw new TypeError(`${place} has ${kindOf(value)} as its ${name}. Give it ${expected}.`);
    }
  }
  return Object.fromEntries(set);
}

export function assertOptionsObject(place: string, options: unknown): void {
  if (kindOf(options) === 'an object' && !isModel(options)) return;
  throw new TypeError(`${place} takes its options as an object, such as { key: 'slug' }.`);
}
