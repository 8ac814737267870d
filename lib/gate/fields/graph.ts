import type { Model } from '../../conditions/model.js';
import { hasFields } from '../../support/data.js';
import { type CopyNote, noteOf } from '../evaluator/copies.js';
import { exposedBy, type Form, Kind, type Kinds } from './kinds.js';
import type { Mask } from './mask.js';
import { isDeferred } from './streams.js';

/** A getter that makes a new object each time could go on for ever. */
const DEEPEST_GETTERS = 8;
const NONE: readonly never[] = [];

/** What a redacted record remembers. */
export interface Redacted extends CopyNote {
  readonly kind: Kind;
  readonly mask: Mask;
  readonly user: unknown;
  /** The request in which it was made, if any. */
  readonly request: object | undefined;
}

/** One object, as it was when it was met: it may change while the rules are asked. */
export class Node {
  keys: readonly PropertyKey[] = NONE;
  values: readonly unknown[] = NONE;
  /** What a list or a `Set` holds, or a `Map`'s keys and values in turn. */
  items: readonly unknown[] = NONE;
  /** What only getters show, and a copy has to be given. */
  exposed: readonly (readonly [string, unknown])[] = NONE;
  /** The objects that hold it, unless they are records. */
  holders: Node[] | undefined = undefined;
  leadsToRecord = false;
  /** Set for a record, once its rules have been asked. */
  mask: Mask | undefined = undefined;
  note: Redacted | undefined = undefined;
  copy: unknown = undefined;

  constructor(
    readonly object: object,
    readonly kind: Kind | Form | 'deferred',
    readonly expected: Model | undefined,
    /** How many getters lie on the way to it. */
    readonly depth: number,
  ) {}
}

/** Every object that a value leads to. It uses no recursion, as a chain may be of any length. */
export class Graph {
  readonly nodes = new Map<unknown, Node>();
  readonly records: Node[] = [];
  /** Whether there is a record, or something that may give one later. */
  hasWork = false;

  constructor(
    root: unknown,
    expected: Model | undefined,
    private readonly kinds: Kinds,
  ) {
    this.meet(root, undefined, expected, 0);
    const leading: Node[] = [];
    for (const node of this.nodes.values()) {
      if (node.kind instanceof Kind) this.readRecord(node, node.kind);
      else if (node.kind !== 'deferred') this.readOther(node, node.kind);
      if (node.leadsToRecord) leading.push(node);
    }
    this.hasWork = leading.length > 0;
    for (const { holders } of leading) {
      for (const holder of holders ?? NONE) {
        if (!holder.leadsToRecord) leading.push(holder);
        holder.leadsToRecord = true;
      }
    }
  }

  private meet(
    value: unknown,
    holder: Node | undefined,
    expected: Model | undefined,
    depth: number,
  ): void {
    if (typeof value !== 'object' || value === null) return;
    let node = this.nodes.get(value);
    if (!node) {
      const note = noteOf(value) as Redacted | undefined;
      let kind: Node['kind'] = this.kinds.of(note?.original ?? value, note?.kind.model ?? expected);
      if (typeof kind === 'string' && kind !== 'list' && isDeferred(value)) kind = 'deferred';
      if (kind === 'opaque') return;
      this.nodes.set(value, (node = new Node(value, kind, expected, depth)));
      node.note = note;
      node.leadsToRecord = kind === 'deferred' || kind instanceof Kind;
      if (kind instanceof Kind) this.records.push(node);
    }
    if (holder) (node.holders ??= []).push(holder);
  }

  private readRecord(node: Node, { hasSecrets, lazy }: Kind): void {
    const record = node.object as Record<string, unknown>;
    const keys = (node.keys = Object.keys(record));
    const values = (node.values = keys.map((key) => record[key]));
    for (let at = 0; at < keys.length; at++) {
      if (typeof values[at] === 'object') this.meetField(node, keys[at]!, values[at]);
    }
    if (!hasSecrets) return;
    node.exposed = exposedBy(record, lazy);
    for (const [key, value] of node.exposed) this.meetField(node, key, value);
  }

  private meetField(node: Node, path: string, value: unknown): void {
    const property = (node.kind as Kind).coverage.outline?.properties.get(path);
    if (property?.is === 'holder' && hasFields(value)) {
      // Its relations first, for their models.
      for (const [key, part] of Object.entries(value)) this.meetField(node, `${path}.${key}`, part);
    }
    this.meet(value, undefined, property?.target, node.depth);
  }

  private readOther(node: Node, form: Form): void {
    const { object, expected, depth } = node;
    if (form === 'list' || form === 'set') node.items = [...(object as Iterable<unknown>)];
    else if (form === 'map')
      node.items = [...(object as Map<unknown, unknown>)].flatMap((entry) => entry);
    for (const item of node.items) this.meet(item, node, expected, depth);
    // Listing a long array's keys is slow, and JSON shows none but its items.
    if (form === 'list' && Array.isArray(Object.getPrototypeOf(object))) return;

    if (form === 'plain') node.keys = Object.keys(object);
    else
      node.keys = Reflect.ownKeys(object).filter(
        (key) => form !== 'list' || !/^(\d+|length)$/.test(String(key)),
      );
    node.values = node.keys.map((key) => Reflect.get(object, key) as unknown);
    for (const value of node.values) this.meet(value, node, undefined, depth);
    if (depth >= DEEPEST_GETTERS || (form === 'plain' && !('toJSON' in object))) return;
    node.exposed = exposedBy(object);
    for (const [, value] of node.exposed) this.meet(value, node, undefined, depth + 1);
  }
}
