import type { Lookup } from '../conditions/lookup.js';
import type { Model } from '../conditions/model.js';
import type { BindingResolver } from './binding-options.js';

/** How one parameter of one handler becomes a record. */
export interface Binding {
  readonly param: string;
  /** `param` is a path into an argument, as only `recordOf` may give. */
  readonly isPath?: boolean;
  /** What its records are, where that is known. */
  readonly model: Model | undefined;
  readonly source: Lookup | BindingResolver;
  readonly missing: BindingResolver | undefined;
  /** Throws if what the app's own function found is not what the handler takes. */
  readonly verify?: (record: unknown) => void;
  readonly parent?: Binding;
  /**
   * The bound parameters before this one, if the parent comes from `scopeBindings`.
   * A URL that has none of them is not nested, and needs no parent.
   */
  readonly outer?: readonly string[];
}
