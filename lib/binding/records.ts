import { type ExecutionContext, NotFoundException } from '@nestjs/common';
import { fieldOf, type Transport } from '../calls/transport.js';
import { andThen } from '../support/maybe-promise.js';
import { isLongerThan } from '../support/values.js';
import type { Binding } from './binding.js';

const LONGEST_TEXT = 1024;

/** The records of one call to one handler, each looked up once. */
export class Records {
  private readonly found = new Map<Binding, { text: string; record: Promise<unknown> }>();

  constructor(
    readonly context: ExecutionContext,
    private readonly transport: Transport,
  ) {}

  /** A parameter as the client sent it: `undefined` if it is optional and absent. */
  value(param: string): string | number | undefined {
    const value = this.transport.param(this.context.getArgs(), param);
    return value === undefined && this.transport.declaresOptional ? undefined : asKey(value);
  }

  /** The key at a path such as `input.id`. It is never optional. */
  keyAt(path: string): unknown {
    const [first, ...rest] = this.transport.hasPaths ? path.split('.') : [path];
    return rest.reduce(fieldOf, this.transport.param(this.context.getArgs(), first!));
  }

  /** A parameter's record: `undefined` if the parameter is optional and absent. */
  record(binding: Binding): Promise<unknown> {
    if (binding.isPath) return this.recordBy(binding, this.keyAt(binding.param));
    const value = this.value(binding.param);
    return value === undefined ? Promise.resolve(undefined) : this.recordBy(binding, value);
  }

  /** The record with a key that may have come from anywhere in the call. */
  recordBy(binding: Binding, key: unknown): Promise<unknown> {
    const text = String(asKey(key));
    let found = this.found.get(binding);
    if (found?.text !== text)
      this.found.set(binding, (found = { text, record: this.load(binding, text) }));
    return found.record;
  }

  private async load(binding: Binding, text: string): Promise<unknown> {
    // Fastify routes `/invites/` to `/invites/:token`, which must not find an empty token.
    if (text === '' || isLongerThan(text, LONGEST_TEXT)) throw new NotFoundException();

    const record = (await this.find(binding, text)) ?? (await this.substitute(binding, text));
    if (record === null || record === undefined) throw new NotFoundException();
    binding.verify?.(record);
    return record;
  }

  private find(binding: Binding, text: string): unknown {
    const { source, parent } = binding;
    if (typeof source === 'function') return source(text, this.context);
    return andThen(source.search(this.context), (search) => {
      const value = search.parse(text);
      if (value === undefined) return null;
      if (!parent) return search.find(value, undefined);
      return this.parentOf(binding, parent).then((owner) => search.find(value, owner));
    });
  }

  private async substitute(binding: Binding, text: string): Promise<unknown> {
    const { source, parent, missing } = binding;
    if (!missing) return null;
    // Text that is no key has cost no query so far, but it must not get past a missing parent.
    if (parent) await this.parentOf(binding, parent);
    const record = await missing(text, this.context);
    if (typeof source !== 'function') (await source.search(this.context)).adopt(record);
    return record;
  }

  /** The parent's record, or `undefined` if this URL is not a nested one. */
  private async parentOf({ outer }: Binding, parent: Binding): Promise<object | undefined> {
    if (outer?.every((param) => this.value(param) === undefined)) return undefined;
    const record = await this.record(parent);
    if (record === undefined) throw new NotFoundException();
    return record as object;
  }
}

/** An object could pass for a record or a query, and a huge number has lost digits. */
function asKey(value: unknown): string | number {
  const isExact = typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  if (typeof value === 'string' || isExact) return value;
  throw new NotFoundException();
}
