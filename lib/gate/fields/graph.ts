import type { Model } from '../../conditions/model.js';
import { hasFields } from '../../support/data.js';
import { type CopyNote, noteOf } from '../evaluator/copies.js';
import { exposedBy, type Form, Kind, type Kinds } from './kinds.js';
import type { Mask } from './mask.js';
import { isDeferred } from './streams.js';

/** Past this many, a getter that makes a new object each time is not followed: it could go on for ever. */
const DEEPEST_GETTERS = 3;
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
  /** Here and below, a `Node` stands for each object that is walked. */
  values: readonly unknown[] = NONE;
  /** What a list or a `Set` holds, or a `Map`'s keys and values in turn. */
  items: readonly unknown[] = NONE;
  /** What only getters show, and a copy has to be given. */
  exposed: readonly (readonly [string, unknown])[] = NONE;
  /** The objects that hold it, while it is not known to lead to a record. */
  holders: Node[] | undefined = undefined;
  leadsToRecord = false;
  /** The record under which it was first met, if any. */
  owner: Node | undefined = undefined;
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
  readonly root: unknown;
  private readonly nodes = new Map<unknown, Node>();
  private reading: Node | undefined;
  readonly records: Node[] = [];
  /** Whether there is a record, or something that may give one later. */
  hasWork = false;

  constructor(
    root: unknown,
    expected: Model | undefined,
    private readonly kinds: Kinds,
  ) {
    this.root = this.meet(root, undefined, expected, 0);
    const leading: Node[] = [];
    for (const node of this.nodes.values()) {
      const { kind } = (this.reading = node);
      if (typeof kind !== 'string') this.readRecord(node, kind);
      else if (kind !== 'deferred') this.readOther(node, kind);
      if (node.leadsToRecord && node.holders) leading.push(node);
    }
    for (const { holders } of leading) {
      for (const holder of holders ?? NONE) {
        if (!holder.leadsToRecord) leading.push(holder);
        holder.leadsToRecord = true;
      }
    }
  }

  /** Gives an object's node, and any other value as it is. */
  private meet(
    value: unknown,
    holder: Node | undefined,
    expected: Model | undefined,
    depth: number,
  ): unknown {
    if (typeof value !== 'object' || value === null) return value;
    let node = this.nodes.get(value);
    if (!node) {
      const note = noteOf(value) as Redacted | undefined;
      let kind: Node['kind'] = this.kinds.of(note?.original ?? value, note?.kind.model ?? expected);
      if (typeof kind === 'string' && kind !== 'list' && isDeferred(value)) kind = 'deferred';
      if (kind === 'opaque') return value;
      this.nodes.set(value, (node = new Node(value, kind, expected, depth)));
      node.note = note;
      node.owner =
        this.reading && typeof this.reading.kind === 'string' ? this.reading.owner : this.reading;
      if (typeof kind !== 'string') this.records.push(node);
      if (typeof kind !== 'string' || kind === 'deferred') this.hasWork = node.leadsToRecord = true;
    }
    if (holder && node.leadsToRecord) holder.leadsToRecord = true;
    else if (holder) (node.holders ??= []).push(holder);
    return node;
  }

  private readRecord(node: Node, kind: Kind): void {
    const record = node.object as Record<string, unknown>;
    // Most records of a kind have the same keys, and share the list.
    let keys = kind.keys;
    const values = new Array<unknown>(keys.length);
    let count = 0;
    for (const key in record) {
      if (!Object.prototype.hasOwnProperty.call(record, key)) continue;
      if (keys[count] !== key) keys = Object.keys(record);
      const value = record[key];
      values[count++] =
        typeof value === 'object' && value !== null ? this.meetField(node, key, value) : value;
    }
    node.keys = kind.keys = keys.length === count ? keys : keys.slice(0, count);
    node.values = values;
    if (kind.hasSecrets)
      node.exposed = exposedBy(record, true, kind.lazy).map(([key, value]) => [
        key,
        this.meetField(node, key, value),
      ]);
  }

  private meetField(node: Node, path: string, value: unknown): unknown {
    const property = (node.kind as Kind).coverage.outline?.properties.get(path);
    if (property?.is === 'holder' && hasFields(value)) {
      // Its relations first, for their models.
      for (const [key, part] of Object.entries(value)) this.meetField(node, `${path}.${key}`, part);
    }
    return this.meet(value, undefined, property?.target, node.depth);
  }

  private readOther(node: Node, form: Form): void {
    const { object, expected, depth } = node;
    if (form === 'list' || form === 'set' || form === 'map') {
      const given = [...(object as Iterable<unknown>)];
      node.items = (form === 'map' ? given.flat() : given).map((item) =>
        this.meet(item, node, expected, depth),
      );
    }
    // Listing a long array's keys is slow, and JSON shows none but its items.
    if (form === 'list' && Array.isArray(Object.getPrototypeOf(object))) return;

    if (form === 'plain') node.keys = Object.keys(object);
    else
      node.keys = Reflect.ownKeys(object).filter(
        (key) => form !== 'list' || !/^(\d+|length)$/.test(String(key)),
      );
    node.values = node.keys.map((key) =>
      this.meet(Reflect.get(object, key), node, undefined, depth),
    );
    if (form === 'plain' && !('toJSON' in object)) return;
    node.exposed = exposedBy(object, depth < DEEPEST_GETTERS).map(([key, value]) => [
      key,
      this.meet(value, node, undefined, depth + 1),
    ]);
  }
}
