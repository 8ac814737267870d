import type { Lookup } from '../conditions/lookup.js';
import type { Model } from '../conditions/model.js';
import type { BindingOptions, BindingResolver } from './binding-options.js';

/** What a handler says about one of its parameters. */
export interface Wish {
  /** The class that it takes the record as. */
  readonly type?: Model;
  readonly options: BindingOptions;
  /** The handler takes the record, and not only a check. */
  readonly isTaken?: boolean;
  /** Another pipe follows, so `type` may be what that one makes of the record. */
  readonly isPiped?: boolean;
  readonly isPath?: boolean;
}

/** How one parameter of one handler becomes a record. */
export interface Binding {
  readonly param: string;
  /** `param` is a path into an argument, as only `recordOf` may give. */
  readonly isPath?: boolean;
  /** What its records are, where that is known. */
  readonly model: Model | undefined;
  readonly source: Lookup | BindingResolver;
  readonly missing: BindingResolver | undefined;
  /** Gives what the app's own function found its model, or throws if the handler takes another. */
  readonly verify?: (record: unknown) => void;
  readonly parent?: Binding;
  /**
   * The bound parameters before this one, if the parent comes from `scopeBindings`.
   * A URL that has none of them is not nested, and needs no parent.
   */
  readonly outer?: readonly string[];
  /** A subdomain that `scopeBindings` could not make its parent. */
  readonly unlinked?: string;
  /** Its key is not in the URL, so `scopeBindings` does not put it under this bound parameter. */
  readonly beside?: string;
}
