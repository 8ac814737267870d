import { assertOptionsObject, type BindingOptions } from '../../binding/binding-options.js';
import type { Model } from '../../conditions/model.js';
import { isObject } from '../../support/maybe-promise.js';
import { type FromRequest, isFromRequest } from './from-request.js';

const RECORD_OF = Symbol.for('nestjs-can:record-of');

/** An argument of `@Can` that is looked up by its key. */
export interface RecordOf {
  readonly model: Model;
  readonly name: string | FromRequest;
  readonly options: BindingOptions;
}

/**
 * An argument of `@Can`: the record whose key is in a parameter, in a path such as `'input.id'`, or
 * in `fromRequest(…)`. The handler keeps the id: `@Can('delete', recordOf(Post, 'id'))`.
 */
export function recordOf<T>(
  model: Model<T>,
  name: string | FromRequest,
  options: BindingOptions<T> = {},
): RecordOf {
  assertOptionsObject('recordOf()', options);
  const argument = { model, name, options: options as BindingOptions };
  return Object.defineProperty(argument, RECORD_OF, { value: true });
}

/** Whether an argument of `@Can` is, or is found by, a `fromRequest`. */
export function readsRequest(arg: unknown): boolean {
  return isFromRequest(isRecordOf(arg) ? arg.name : arg);
}

export function isRecordOf(value: unknown): value is RecordOf {
  return isObject(value) && value[RECORD_OF] === true;
}
