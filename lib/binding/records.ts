import { type ExecutionContext, NotFoundException } from '@nestjs/common';
import { andThen, type MaybePromise } from '../context/maybe-promise.js';
import type { Transport } from '../context/transport.js';
import type { Binding } from './binding.js';

const LONGEST_TEXT = 1024;

/** The records of one call to one handler, each looked up once. */
export class Records {
  private readonly found = new Map<Binding, Promise<unknown>>();

  constructor(
    readonly context: ExecutionContext,
    private readonly transport: Transport,
  ) {}

  /** A parameter as the client sent it: `undefined` if it is optional and absent. */
  value(param: string): string | number | undefined {
    const value = this.transport.param(this.context.getArgs(), param);
    if (value === undefined && this.transport.declaresOptional) return undefined;
    // An object could pass for a record or a query, and a huge number has lost digits.
    const isExact = typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER;
    if (typeof value === 'string' || isExact) return value;
    throw new NotFoundException();
  }

  /** A parameter's record: `undefined` if the parameter is optional and absent. */
  record(binding: Binding): Promise<unknown> {
    let record = this.found.get(binding);
    if (!record) this.found.set(binding, (record = this.load(binding)));
    return record;
  }

  private async load(binding: Binding): Promise<unknown> {
    const value = this.value(binding.param);
    if (value === undefined) return undefined;
    const text = String(value);
    if (text.length > LONGEST_TEXT) throw new NotFoundException();

    const record =
      (await this.find(binding, text)) ?? (await binding.missing?.(text, this.context));
    if (record === null || record === undefined) throw new NotFoundException();
    return record;
  }

  private find({ source, parent, parentIsOptional }: Binding, text: string): MaybePromise<unknown> {
    if (typeof source === 'function') return source(text, this.context);
    const value = source.key.parse(text);
    if (value === undefined) return null;
    return andThen(parent && this.record(parent), (owner) =>
      parent && owner === undefined && !parentIsOptional
        ? null
        : source.find(text, value, owner as object | undefined),
    );
  }
}
