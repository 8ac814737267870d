import {
  type ArgumentMetadata,
  Inject,
  Injectable,
  type OnModuleInit,
  Optional,
  type PipeTransform,
  type Type,
} from '@nestjs/common';
import { unusable } from '../../gate/fields/body.js';
import { assertAbilityOption, type ChangeOptions } from '../../gate/fields/changes.js';
import { declaredTypeOf } from '../../nest/parameters.js';
import { hasFields } from '../../support/data.js';
import { assertKnownOptions, kindOf } from '../../support/messages.js';
import { ENFORCER } from './can.guard.js';

const OPTIONS = 'nestjs-can:change-options';

/** Options of `CanChange.with`. */
export interface CanChangeOptions extends ChangeOptions {
  /** Which of the handler's checks the changes belong to. `false` says that they are none. */
  ability?: string | false;
}

/** What `CanChange` asks of the app. */
export interface ChangeChecker {
  checkChanges(options: CanChangeOptions, name: string | undefined, value: unknown): Promise<void>;
}

/** Checks a body as changes to the subject of the handler's `@Can`: `@Body(CanChange) dto: UpdatePostDto`. */
@Injectable()
export class CanChange implements PipeTransform, OnModuleInit {
  constructor(@Optional() @Inject(ENFORCER) private readonly app?: object) {}

  /** The pipe with options: `CanChange.with({ after: false })`. */
  static with(options: CanChangeOptions): Type<CanChange> {
    if (!hasFields(options))
      throw new TypeError(`CanChange.with() takes options, not ${kindOf(options)}.`);
    assertKnownOptions('CanChange.with()', options, ['ability', 'after']);
    assertAbilityOption('CanChange.with()', 'ability', options.ability);
    assertAbilityOption('CanChange.with()', 'after', options.after);
    @Injectable()
    class CanChangeWithOptions extends CanChange {
      constructor(@Optional() @Inject(ENFORCER) app?: object) {
        super(app);
      }
    }
    Reflect.defineMetadata(OPTIONS, { ...options }, CanChangeWithOptions);
    return CanChangeWithOptions;
  }

  /** Stops an app that has no `AuthorizationModule`. */
  onModuleInit(): void {
    this.checker();
  }

  async transform(value: unknown, parameter: ArgumentMetadata): Promise<unknown> {
    const { data } = parameter;
    const options = changeOptionsOf(this)!;
    if (options.ability !== false)
      await this.checker().checkChanges(
        options,
        data || undefined,
        data ? value : asDeclared(value, declaredTypeOf(parameter)),
      );
    return value;
  }

  private checker(): ChangeChecker {
    if (this.app) return this.app as ChangeChecker;
    throw new Error(
      "CanChange needs AuthorizationModule. Add AuthorizationModule.forRoot() to the root module's imports, " +
        'and pass the class without new. In a unit test, call overridePipe(CanChange).',
    );
  }
}

Reflect.defineMetadata(OPTIONS, {}, CanChange);

/** A handler that expects one object may spread an array into a record, which no item stands for. */
function asDeclared(body: unknown, type: unknown): unknown {
  if (!Array.isArray(body) || type === Array) return body;
  if (type !== Object && type !== undefined) throw unusable('they are an array. Send an object.');
  return body.length === 0 ? {} : body;
}

/** The options of a pipe, if it is `CanChange` or an instance of it. */
export function changeOptionsOf(pipe: unknown): CanChangeOptions | undefined {
  const type = typeof pipe === 'function' ? pipe : pipe?.constructor;
  return type && (Reflect.getMetadata(OPTIONS, type) as CanChangeOptions | undefined);
}
