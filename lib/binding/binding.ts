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
  readonly parent: Binding | undefined;
  /** The parent comes from `scopeBindings`, and another path of the handler may lack it. */
  readonly parentIsOptional: boolean;
}
