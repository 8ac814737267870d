import { type ExecutionContext, NotFoundException } from '@nestjs/common';
import type { Transport } from '../context/transport.js';
import type { Binding } from './binding.js';
import { isLongerThan } from './key-parser.js';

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
    // Fastify routes `/invites/` to `/invites/:token`, which must not find an empty token.
    if (text === '' || isLongerThan(text, LONGEST_TEXT)) throw new NotFoundException();

    const record = (await this.find(binding, text)) ?? (await this.substitute(binding, text));
    if (record === null || record === undefined) throw new NotFoundException();
    return record;
  }

  private find(binding: Binding, text: string): unknown {
    const { source, parent } = binding;
    if (typeof source === 'function') return source(text, this.context);
    const value = source.key.parse(text);
    if (value === undefined) return null;
    if (!parent) return source.find(value, undefined);
    return this.parentOf(binding, parent).then((owner) => source.find(value, owner));
  }

  private async substitute(binding: Binding, text: string): Promise<unknown> {
    const { source, parent, missing } = binding;
    if (!missing) return null;
    // Text that is no key has cost no query so far, but it must not get past a missing parent.
    if (parent) await this.parentOf(binding, parent);
    const record = await missing(text, this.context);
    if (typeof source !== 'function') source.adopt(record);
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
