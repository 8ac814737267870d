import type { Draft } from '../../conditions/outline.js';
import { hasFields, isSameData, setAt } from '../../support/data.js';
import { isThenable } from '../../support/maybe-promise.js';
import { quote } from '../../support/messages.js';
import { type Column, isComputed, type Relation } from '../entities/columns.js';
import { isSameKey } from '../origin/identity.js';
import { pathOf, valueAt } from '../origin/provenance.js';
import type { EntityOutline } from './outline.js';
import type { Key, Rows } from './rows.js';
import { fits, isStoredAs, storedIn } from './values.js';

/** Each doubtful relation doubles the ways in which a record may be saved. */
const MOST_OUTCOMES = 64;

/** One way in which a field may come out, as a change to a trial record. */
export type Outcome = (trial: object) => void;

/** A record that saving would write. */
export interface Job {
  readonly outline: EntityOutline;
  readonly body: object;
  /** Absent for a new record. */
  readonly stored: object | undefined;
  /** The record in memory that `merge` would write into. */
  readonly held: object | undefined;
  readonly via: string | undefined;
  /** The record whose list it joins, or `null` if it leaves one. */
  readonly parent?: { readonly relation: Relation; readonly record: object | null };
}

/** What the drafts of single records share. */
export interface Drafting {
  readonly draft: Draft;
  readonly rows: Rows;
  /** Drafts a record, and gives it as it would be. */
  write(job: Job): Promise<object>;
  /** Notes something that happens to a stored record, other than an update. */
  note(
    does: 'link' | 'relink' | 'delete',
    outline: EntityOutline,
    record: object,
    via: string,
    field?: string,
  ): void;
  /** Counts records towards the limit. */
  spend(count: number): void;
}

/** The draft of one record: what its body gives, and what that would change. */
export class Row {
  readonly changed = new Set<string>();
  readonly resent = new Set<string>();
  /** The body's values, by their paths. */
  readonly given = new Map<string, unknown>();
  /** The record with every change that is certain. */
  readonly trial: object;
  private readonly forks: (readonly Outcome[])[] = [];

  constructor(
    readonly job: Job,
    readonly drafting: Drafting,
  ) {
    const { outline, stored, body } = job;
    this.trial = stored ? outline.clone(stored) : outline.create();
    this.read(body, '');
  }

  /** What the client is told of, for a field of this record. */
  blame(path: string): string {
    return this.job.via ?? path;
  }

  refuse(path: string): void {
    this.drafting.draft.refused.add(this.blame(path));
  }

  fault(path: string, problem: string): void {
    const { via } = this.job;
    this.drafting.draft.faults.push(
      `${quote(path)}${via === undefined ? '' : ` in ${quote(via)}`} ${problem}`,
    );
  }

  /** What the record in memory holds under a relation. */
  heldAt(relation: Relation): unknown {
    return this.job.held && valueAt(this.job.held, pathOf(relation));
  }

  /** Whether a key could be one of these columns'. If not, that is a fault of `path`. */
  isKey(path: string, key: Key, columns: readonly Column[], { shape }: EntityOutline): boolean {
    if (key.every((part, at) => fits(part, shape.fieldOf(columns[at]!)))) return true;
    this.fault(path, 'holds a key of the wrong type.');
    return false;
  }

  /** Notes the ways in which a field may come out. */
  fork(path: string, outcomes: readonly Outcome[]): void {
    const count = this.forks.reduce((product, { length }) => product * length, outcomes.length);
    if (outcomes.length === 1) outcomes[0]!(this.trial);
    else if (count > MOST_OUTCOMES)
      this.fault(
        path,
        'is one of too many relations that could be saved in several ways. Send fewer.',
      );
    else if (outcomes.length > 1) this.forks.push(outcomes);
  }

  /** The record in each way that it may come out. */
  outcomes(): object[] {
    const { outline } = this.job;
    const take = (trial: object, outcome: Outcome): object => {
      const clone = outline.clone(trial);
      outcome(clone);
      return clone;
    };
    return this.forks.reduce(
      (trials, fork) => trials.flatMap((trial) => fork.map((one) => take(trial, one))),
      [this.trial],
    );
  }

  /** Compares the values that are neither relations nor foreign keys. */
  draftValues(): void {
    const { outline, stored } = this.job;
    const { shape } = outline;
    const discriminator = shape.metadata.discriminatorColumn?.propertyPath;
    for (const [path, value] of this.given) {
      const field = shape.fields.get(path);
      if (shape.relations.has(path) || field?.relations.length) continue;
      const column = field?.column;
      const isSaved = column !== undefined && !column.isVirtual;
      const held = stored && valueAt(stored, path.split('.'));
      if (stored && column?.isPrimary) {
        this.keepKey(path, value, held);
      } else if (
        stored &&
        (isSaved && !isComputed(column)
          ? isStoredAs(value, storedIn(stored, shape, field!), field!)
          : isSameData(value, held))
      ) {
        this.resent.add(path);
      } else if (value !== null || !column?.isPrimary || !column.isGenerated) {
        this.changed.add(path);
        // The next number is easy to guess, and its row may exist by the time of the save.
        if (outline.properties.get(path)?.key === 'counted' || (stored && path === discriminator))
          this.refuse(path);
        else if (path.startsWith('_') && outline.properties.has(path.slice(1)))
          this.fault(path, 'is no field.');
        else if (!isSaved) continue;
        else if (column.isVirtualProperty || fits(value, field!))
          setAt(this.trial, field!.path, value);
        else
          this.fault(
            path,
            value === null
              ? 'cannot be null.'
              : `cannot hold that value. Give it one of type ${field!.type}.`,
          );
      }
    }
  }

  /** With another key `save` writes that row, and with the same as text it inserts a new one. */
  private keepKey(path: string, value: unknown, held: unknown): void {
    if (isExactly(value, held)) {
      // A nested record's key only names it.
      if (this.job.via === undefined) this.resent.add(path);
    } else if (isSameKey(value, held)) {
      this.fault(path, 'holds a key of the wrong type.');
    } else {
      this.changed.add(path);
      this.refuse(path);
    }
  }

  private read(holder: object, prefix: string): void {
    const { properties, getters, entity } = this.job.outline;
    const prototype = (typeof entity.model === 'function' ? entity.model.prototype : {}) as Record<
      string,
      unknown
    >;
    const below = [...properties.keys()]
      .filter((path) => path.startsWith(prefix))
      .map((path) => path.slice(prefix.length));
    // TypeORM reads inherited properties too.
    for (const key of new Set([
      ...Object.keys(holder),
      ...below.filter((one) => !one.includes('.')),
    ])) {
      const path = prefix + key;
      const property = properties.get(path);
      // Reading an entity's lazy relation would load it.
      if (property?.cache && !Object.prototype.propertyIsEnumerable.call(holder, key)) continue;
      const value: unknown = Reflect.get(holder, key);
      if (value === undefined) continue;

      const lazy =
        property?.is === 'echo' &&
        property.names.find((name) => properties.get(name)?.cache === path);
      const isMethod = !property && !getters.has(key) && typeof prototype[key] === 'function';
      if (
        isMethod ||
        key === 'prototype' ||
        key.includes('.') ||
        key.startsWith('__promise_') ||
        isThenable(value)
      ) {
        this.fault(path, 'is no field.');
      } else if (property?.is === 'holder') {
        this.readHolder(path, value);
      } else {
        if (this.given.has(lazy || path)) this.fault(lazy || path, 'is given twice.');
        this.given.set(lazy || path, value);
      }
    }
  }

  private readHolder(path: string, value: unknown): void {
    if (hasFields(value)) return this.read(value, `${path}.`);
    for (const [part, { is }] of this.job.outline.properties) {
      if (!part.startsWith(`${path}.`) || is === 'holder' || is === 'echo') continue;
      if (value === null) this.given.set(part, null);
      else this.changed.add(part);
    }
    if (value !== null) this.fault(path, 'takes an object.');
  }
}

/** As `save` compares keys, for which 1 is not '1'. */
export function isExactly(a: unknown, b: unknown): boolean {
  return typeof a === typeof b && isSameData(a, b);
}
