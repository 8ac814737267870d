import type { Model } from '../query/entities.js';
import type { BindingResolver } from './binding-options.js';
import type { EntityFinder } from './entity-finder.js';

/** How one parameter of one handler becomes a record. */
export interface Binding {
  readonly param: string;
  /** What its records are, where that is known. */
  readonly model: Model | undefined;
  readonly source: EntityFinder | BindingResolver;
  readonly missing: BindingResolver | undefined;
  readonly parent?: Binding;
  /**
   * The bound parameters before this one, if the parent comes from `scopeBindings`.
   * A URL that has none of them is not nested, and needs no parent.
   */
  readonly outer?: readonly string[];
}
