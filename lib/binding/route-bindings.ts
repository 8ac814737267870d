import { isModel, type Model } from '../conditions/model.js';
import { kindOf, quote } from '../support/messages.js';
import { type BindingOptions, type BindingResolver, checkOptions } from './binding-options.js';

/** What the app has said about a parameter's name. */
export interface ExplicitBinding {
  readonly options: BindingOptions;
  readonly resolver?: BindingResolver;
}

/** Says what a parameter's name stands for, on every route. */
export class RouteBindings {
  /** @internal */
  readonly explicit = new Map<string, ExplicitBinding>();
  /** @internal */
  version = 0;

  /** Binds a parameter to an entity. */
  model<T>(param: string, entity: Model<T>, options: BindingOptions<T> = {}): this {
    if (!isModel(entity)) {
      throw new TypeError(
        `The binding ${quote(param)} is ${kindOf(entity)}. Give an entity, and look for a circular import.`,
      );
    }
    const checked = checkOptions(`The binding ${quote(param)}`, options as BindingOptions);
    return this.set(param, { options: { ...checked, entity } });
  }

  /** Binds a parameter to whatever a function finds. `null` and `undefined` give 404. */
  bind(param: string, resolver: BindingResolver): this {
    if (typeof resolver !== 'function') {
      throw new TypeError(`The binding ${quote(param)} is ${kindOf(resolver)}. Give a function.`);
    }
    return this.set(param, { options: {}, resolver });
  }

  private set(param: string, binding: ExplicitBinding): this {
    this.explicit.set(param, binding);
    this.version++;
    return this;
  }
}
