import { type Model, nameOf } from '../../conditions/model.js';
import { define, gettersOf } from '../../support/data.js';
import type { Doubts } from '../../support/doubts.js';
import { markCopy } from '../evaluator/copies.js';
import { Node, type Redacted } from './graph.js';
import { Kind } from './kinds.js';
import type { Mask } from './mask.js';
import { redactLater } from './streams.js';

/** A related record that may not be viewed. */
const GONE = Symbol('gone');

/** Where a value stands: whether under a record, and under a relation to which model. */
export interface Place {
  readonly isRelated: boolean;
  readonly expected?: Model;
  /** The relation by which the records there lead back. */
  readonly inverse?: string;
}

interface Setting {
  readonly doubts: Doubts;
  readonly user: unknown;
  readonly request: object | undefined;
  /** Redacts what arrives later, for the same user. */
  later(value: unknown, place: Place): Promise<unknown>;
}

/** Copies a graph whose records have their masks. */
export class Copier {
  private readonly unfilled: Node[] = [];
  private readonly related: boolean[] = [];
  /** Of the embedded objects that are hidden in part, by their prototypes. */
  private readonly getters = new Map<object | null, readonly string[]>();

  constructor(private readonly setting: Setting) {}

  copy(root: unknown, { isRelated, inverse }: Place): unknown {
    const result = inverse ? this.relatives(root, inverse) : this.one(root, isRelated);
    for (let at = 0; at < this.unfilled.length; at++) {
      const node = this.unfilled[at]!;
      if (typeof node.kind === 'string') this.fillOther(node, this.related[at]!);
      else this.fillRecord(node, node.kind);
    }
    return result;
  }

  private one(value: unknown, isRelated: boolean): unknown {
    const copy = this.item(value, isRelated);
    return copy === GONE ? null : copy;
  }

  /** What takes a value's place. A copy is filled later, so that cycles close. */
  private item(node: unknown, isRelated: boolean): unknown {
    if (!(node instanceof Node)) return node;
    if (node.mask?.hidesAll && isRelated) return GONE;
    if (node.copy !== undefined) return node.copy;

    const { object, kind } = node;
    if (kind === 'deferred') return (node.copy = this.later(node, { isRelated }));
    // Such as a Decimal or a URL, which a copy might break.
    if (kind === 'instance' && !node.leadsToRecord) return object;
    this.unfilled.push(node);
    this.related.push(isRelated);
    if (typeof kind !== 'string' && kind.Blank) return (node.copy = new kind.Blank());
    const prototype = Object.getPrototypeOf(object) as object | null;
    if (kind !== 'list' && kind !== 'set' && kind !== 'map')
      return (node.copy = Object.create(prototype));
    return (node.copy = Object.setPrototypeOf(
      kind === 'list' ? [] : kind === 'set' ? new Set() : new Map(),
      prototype,
    ));
  }

  private later({ object, expected }: Node, place: Place): unknown {
    return redactLater(object, (next) => this.setting.later(next, { ...place, expected }));
  }

  private fillOther(
    { object, kind, items, keys, values, exposed, copy: made }: Node,
    isRelated: boolean,
  ): void {
    const copy = made as Record<PropertyKey, unknown>;
    for (let at = 0; at < items.length; at++) {
      const item = this.item(items[at], isRelated);
      const value = kind === 'map' ? this.item(items[++at], isRelated) : undefined;
      if (item === GONE || value === GONE) continue;
      if (kind === 'list') (made as unknown[])[(made as unknown[]).length] = item;
      else if (kind === 'set') Set.prototype.add.call(made, item);
      else Map.prototype.set.call(made, item, value);
    }
    for (const [at, key] of keys.entries()) {
      const value = this.one(values[at], isRelated);
      if (kind === 'plain' && key !== '__proto__') copy[key] = value;
      else define(copy, key, value, Object.prototype.propertyIsEnumerable.call(object, key));
    }
    for (const [key, given] of exposed) {
      const value = this.one(given, isRelated);
      define(copy, key, key === 'toJSON' ? () => value : value, false);
    }
  }

  private fillRecord(node: Node, kind: Kind): void {
    const { object, keys, values, note } = node;
    const { user, request, doubts } = this.setting;
    const copy = node.copy as Record<string, unknown>;
    const mask = node.mask!;
    const { getters } = kind.coverage;
    const isKept = note?.mask === mask;
    const redacted: Redacted = isKept
      ? note
      : { original: note?.original ?? object, kind, mask, user, request };
    if (mask.hidesAll && !isKept) doubts.report(forgotten(kind.model));

    const fates = mask.fatesOf(keys as string[]);
    for (let at = 0; at < keys.length; at++) {
      const key = keys[at] as string;
      let value = values[at];
      // An arrow function would still read the original.
      if (fates[at] === 'hidden' || (typeof value === 'function' && mask.hidesAny)) continue;
      if (fates[at] === 'split') value = this.field(value, key, mask);
      else if (typeof value === 'object') value = this.relatives(value, inverseOf(key, mask));
      if (key === '__proto__' || (getters.size > 0 && getters.has(key))) define(copy, key, value);
      else copy[key] = value;
    }
    markCopy(copy, redacted);
    if (getters.size > 0 && (mask.hidesAny || kind.hasSecrets)) this.guardGetters(node, kind);
    if (kind.lazy.size > 0)
      for (const [name, cache] of kind.lazy) this.guardLazy(node, name, cache);
  }

  /** An embedded object may be hidden in part. */
  private field(node: unknown, path: string, mask: Mask): unknown {
    if (mask.fateOf(path) !== 'split') return this.relatives(node, inverseOf(path, mask));
    // Text or bytes in its place have no parts, and may hold the hidden one.
    if (!(node instanceof Node)) return node === undefined ? undefined : null;
    if (node.kind === 'list')
      return node.items.map((item) =>
        item instanceof Node && item.kind !== 'list' ? this.field(item, path, mask) : null,
      );
    if (node.mask?.hidesAll) return null;
    const prototype = Object.getPrototypeOf(node.object) as object | null;
    const copy = Object.create(prototype) as object;
    const hides = (key: string): boolean =>
      mask.hides(`${path}.${key}`) || node.mask?.hides(key) === true;
    for (const name of this.gettersOf(prototype))
      if (hides(name)) define(copy, name, undefined, false);
    for (const [at, key] of node.keys.entries()) {
      if (hides(String(key)) || typeof node.values[at] === 'function') continue;
      define(copy, key, this.field(node.values[at], `${path}.${String(key)}`, mask));
    }
    return copy;
  }

  private gettersOf(prototype: object | null): readonly string[] {
    let names = this.getters.get(prototype);
    if (!names) this.getters.set(prototype, (names = [...gettersOf(prototype).keys()]));
    return names;
  }

  /** A record that hides its link to the holder is not shown under it: that would tell the same. */
  private relatives(node: unknown, inverse: string | undefined): unknown {
    if (inverse === undefined || !(node instanceof Node)) return this.one(node, true);
    if (node.kind === 'deferred') return this.later(node, { isRelated: true, inverse });
    const isShown = (one: unknown): boolean => !(one instanceof Node && one.mask?.hides(inverse));
    const isLate = (one: unknown): boolean => one instanceof Node && one.kind === 'deferred';
    if (!node.items.every(isShown) || node.items.some(isLate))
      return node.items
        .filter(isShown)
        .map((item) => (isLate(item) ? this.relatives(item, inverse) : this.one(item, true)));
    return isShown(node) ? this.one(node, true) : null;
  }

  /** A getter runs on the copy, where it finds no hidden field, and then shows nothing. */
  private guardGetters({ copy: made, mask, exposed }: Node, { coverage, lazy }: Kind): void {
    const copy = made as object;
    for (const [name, descriptor] of coverage.getters) {
      if (lazy.has(name) || Object.hasOwn(copy, name)) continue;
      // Only the original has private fields. What is derived from them may show a hidden one.
      const isField = !mask!.hidesAny || coverage.has(name);
      const own = isField && !mask!.hides(name) && exposed.find(([key]) => key === name);
      const fallback = own ? this.field(own[1], name, mask!) : undefined;
      const get = (): unknown => {
        try {
          return mask!.hides(name) ? undefined : (descriptor.get!.call(copy) as unknown);
        } catch {
          return fallback;
        }
      };
      Object.defineProperty(copy, name, { ...descriptor, get });
    }
    const json = !mask!.hidesAny && exposed.find(([key]) => key === 'toJSON');
    if (!json) return;
    const value = this.one(json[1], true);
    define(copy, 'toJSON', () => value, false);
  }

  /** A template or GraphQL may load a lazy relation from the copy. */
  private guardLazy({ object, copy: made, mask }: Node, name: string, cache: string): void {
    const copy = made as Record<string, unknown>;
    const { setting } = this;
    const place = {
      isRelated: true,
      expected: mask!.coverage.outline!.properties.get(name)!.target,
      inverse: inverseOf(name, mask!),
    };
    if (Object.hasOwn(copy, name)) return;
    let loading: Promise<unknown> | undefined;
    const get = (): unknown => {
      if (mask!.hides(name)) return undefined;
      if (copy[cache] !== undefined) return Promise.resolve(copy[cache]);
      // Through an heir, which keeps what is loaded off the original.
      return (loading ??= Promise.resolve(Reflect.get(Object.create(object), name)).then((value) =>
        setting.later(value, place),
      ));
    };
    Object.defineProperty(copy, name, {
      get,
      set(value: unknown) {
        copy[cache] = value;
      },
      configurable: true,
    });
  }
}

function inverseOf(path: string, { coverage }: Mask): string | undefined {
  return coverage.outline?.properties.get(path)?.inverse;
}

function forgotten(model: Model): string {
  return (
    `A record of ${nameOf(model)} that the user may not view was redacted, and comes out empty. ` +
    `Check it with @Can('view', …), or filter the list with gate.where('view', ${nameOf(model)}).`
  );
}
