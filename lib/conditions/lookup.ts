import type { ExecutionContext } from '@nestjs/common';
import type { MaybePromise } from '../support/maybe-promise.js';
import type { Field } from './field.js';
import type { Model } from './model.js';

/** The options of a binding that concern the store. */
export interface LookupOptions {
  readonly key?: string;
  readonly relations?: object;
  readonly withDeleted?: boolean;
  readonly relation?: string;
  readonly dataSource?: string | object;
}

/** A model whose records are looked up. A store adds where. */
export interface Target {
  readonly model: Model;
}

/** The column that a lookup goes by. */
export interface LookupKey {
  readonly name: string;
  readonly kind: Field['kind'];
  readonly members: readonly string[] | undefined;
  /** Whether text shows another value than the column holds. */
  readonly transforms: boolean;
}

/** One call's way to a record. */
export interface Search {
  /** The key that some text stands for, or `undefined` if it cannot be one. */
  parse(text: string): unknown;
  find(key: unknown, parent: object | undefined): Promise<object | null>;
  /** Lets the model's policy answer for a record that has no class to go by. */
  adopt(record: unknown): void;
}

/** Finds one model's records by a key, in whichever database a call belongs to. */
export interface Lookup {
  readonly target: Target;
  readonly options: LookupOptions;
  /** Absent if no database has the model at startup. */
  readonly key: LookupKey | undefined;
  /** The names of the primary key, even if no database has the model at startup. */
  primaryKey(): string[];
  /** The models that its records may be of. */
  models(): Model[];
  search(context: ExecutionContext): MaybePromise<Search>;
}

/** All that binding asks of a data layer. Each method throws, with the fix, if the set-up is wrong. */
export interface Lookups {
  /** Whether the database is known only once there is a call. */
  readonly isPerCall: boolean;
  /** The model that a parameter is named after, if any. */
  named(param: string): Model | undefined;
  targetOf(model: Model, options: LookupOptions): Target;
  /** A parent, in its child's database if that has it. */
  targetBeside(model: Model, child: Target): Target;
  /** The model that the first of these relations, or paths of them, leads to. */
  across(child: Target, relations: readonly string[]): Model | undefined;
  /** Whether `child` can be looked up within `parent`, or only a call can tell. */
  links(child: Target, parent: Target, relation: string | undefined): boolean;
  /** Whether a model is stored, even in a database that only a call can name. */
  isEntity(model: Model): boolean;
  /** Takes a row as one of `model`, unless the store loaded it. Gives the model that it then has. */
  adopt(row: object, model: Model): Model;
  adopted(row: object): Model | undefined;
  lookup(target: Target, options: LookupOptions, parent: Target | undefined): Lookup;
}
