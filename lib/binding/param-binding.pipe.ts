import {
  Inject,
  Injectable,
  type OnModuleInit,
  Optional,
  type PipeTransform,
  type Type,
} from '@nestjs/common';
import { assertOptionsObject, type BindingOptions } from './binding-options.js';

const OPTIONS = 'nestjs-can:binding-options';

export const BOUND_RECORDS = Symbol.for('nestjs-can:bound-records');

/**
 * What a bound parameter holds on its way through the global pipes. A pipe never sees the request,
 * so this carries it, as a function, which no pipe validates, trims or copies.
 */
export type Ticket = (app: object) => unknown;

/** Gives a handler the record that a parameter names: `@Param('post', ParamBinding) post: Post`. */
@Injectable()
export class ParamBinding implements PipeTransform, OnModuleInit {
  constructor(@Optional() @Inject(BOUND_RECORDS) private readonly app?: object) {}

  /** The pipe with options: `ParamBinding.with({ key: 'slug' })`. */
  static with<T = unknown>(options: BindingOptions<T>): Type<ParamBinding> {
    assertOptionsObject('ParamBinding.with()', options);
    @Injectable()
    class ParamBindingWithOptions extends ParamBinding {
      constructor(@Optional() @Inject(BOUND_RECORDS) app?: object) {
        super(app);
      }
    }
    Reflect.defineMetadata(OPTIONS, options, ParamBindingWithOptions);
    return ParamBindingWithOptions;
  }

  /** Stops an app that has no `AuthorizationModule`. */
  onModuleInit(): void {
    if (!this.app) {
      throw new Error(
        "ParamBinding needs AuthorizationModule. Add AuthorizationModule.forRoot() to the root module's imports.",
      );
    }
  }

  transform(value: unknown): unknown {
    if (this.app && typeof value === 'function') return (value as Ticket)(this.app);
    throw new Error(
      'ParamBinding was given something other than its parameter. ' +
        "Use it as in @Param('post', ParamBinding), and let global pipes leave custom parameters alone.",
    );
  }
}

Reflect.defineMetadata(OPTIONS, {}, ParamBinding);

/** The options of a pipe, if it is `ParamBinding` or an instance of it. */
export function optionsOfPipe(pipe: unknown): BindingOptions | undefined {
  const type = typeof pipe === 'function' ? pipe : pipe?.constructor;
  return type && (Reflect.getMetadata(OPTIONS, type) as BindingOptions | undefined);
}
