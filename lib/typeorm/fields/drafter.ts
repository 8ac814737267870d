import { PayloadTooLargeException } from '@nestjs/common';
import { isSubmodel, type Model } from '../../conditions/model.js';
import type { Draft, Write } from '../../conditions/outline.js';
import type { EntityManager } from '../../conditions/typeorm.types.js';
import { classOf } from '../../support/classes.js';
import { hasFields } from '../../support/data.js';
import { draftLists } from './lists.js';
import { cascades } from './nested.js';
import type { EntityOutline } from './outline.js';
import { draftReferences } from './references.js';
import { type Drafting, type Job, Row } from './row.js';
import { type Key, keyIn, Rows, textOfKey } from './rows.js';

/** docs/fields.md states it. */
const MOST_RECORDS = 1000;
const NO_FIELDS: ReadonlySet<string> = new Set();

/** What saving each body would do, whether the handler merges it into the record or assigns it. */
export async function draftOf(
  outline: EntityOutline,
  manager: EntityManager,
  model: Model,
  record: object | undefined,
  bodies: readonly object[],
): Promise<Draft> {
  const drafter = new Drafter(new Rows(manager), model);
  drafter.spend(bodies.length);
  for (const body of bodies)
    await drafter.write({ outline, body, stored: record, held: record, via: undefined });
  await drafter.refuseStoredKeys();
  return drafter.draft;
}

class Drafter implements Drafting {
  readonly draft: Draft = { writes: [], refused: new Set(), faults: [] };
  private left = MOST_RECORDS;
  /** The rows that would be written, each with the field that leads to it. */
  private readonly written = new Map<string, string | undefined>();
  private readonly newKeys = new Map<EntityOutline, { keys: Key[]; blames: Set<string> }>();

  constructor(
    readonly rows: Rows,
    /** The checked model, which may be a subclass of its entity. */
    private readonly model: Model,
  ) {}

  spend(count: number): void {
    if ((this.left -= count) >= 0) return;
    throw new PayloadTooLargeException(
      `The changes hold more than ${MOST_RECORDS} records. Send fewer.`,
    );
  }

  async write(given: Job): Promise<object> {
    const outline = subclassOf(given);
    const { stored, via } = given;
    const row = new Row({ ...given, outline }, this);
    // The records of a list have been counted with it.
    const { relationsWithJoinColumns, primaryColumns } = outline.entity.metadata;
    this.spend(
      relationsWithJoinColumns.filter(
        (one) => cascades(one) && hasFields(row.given.get(one.propertyPath)),
      ).length,
    );
    row.draftValues();
    await draftReferences(row);
    await draftLists(row);

    const { changed, resent } = row;
    for (const path of changed) if (isOfSubclass(outline, path)) row.refuse(path);
    const after = row.outcomes();
    const own = outline.entity.model;
    const model = via === undefined && isSubmodel(this.model, own) ? this.model : own;
    this.draft.writes.push({
      does: stored ? 'update' : 'create',
      model,
      outline,
      before: stored,
      after,
      changed,
      resent,
      also: softDeleteIn(row),
      via,
    });

    const key = keyIn(stored ?? row.trial, primaryColumns);
    const blame =
      via ?? outline.shape.fieldOf(primaryColumns[0] ?? outline.entity.metadata.columns[0]!).name;
    if (key && (!stored || changed.size > 0))
      this.claim(outline, key, via, stored ? undefined : blame);
    if (key && !stored) {
      if (!this.newKeys.has(outline)) this.newKeys.set(outline, { keys: [], blames: new Set() });
      this.newKeys.get(outline)!.keys.push(key);
      this.newKeys.get(outline)!.blames.add(blame);
    }
    return after[0]!;
  }

  note(
    does: 'link' | 'relink' | 'delete',
    declared: EntityOutline,
    record: object,
    via: string,
    field?: string,
  ): void {
    const outline = subclassOf({ outline: declared, stored: record, body: {} });
    const changed = field ? new Set([field]) : NO_FIELDS;
    this.draft.writes.push({
      does,
      model: outline.entity.model,
      outline,
      before: record,
      after: [],
      changed,
      resent: NO_FIELDS,
      via,
    });
    if (does === 'delete')
      this.claim(outline, keyIn(record, outline.entity.metadata.primaryColumns)!, via, via);
  }

  /** `save` would take such a new record for the stored one, and overwrite it. */
  async refuseStoredKeys(): Promise<void> {
    for (const [outline, { keys, blames }] of this.newKeys) {
      if (await this.rows.hasAny(outline, keys))
        for (const blame of blames) this.draft.refused.add(blame);
    }
  }

  /** Two writes to one row have each been checked alone, and together may do what neither may. */
  private claim(
    { entity: { metadata } }: EntityOutline,
    key: Key,
    via: string | undefined,
    blame: string | undefined,
  ): void {
    const id = `${metadata.tablePath} ${textOfKey(key, metadata.primaryColumns)}`;
    const name = this.written.has(id) ? (via ?? this.written.get(id) ?? blame) : undefined;
    if (name !== undefined) this.draft.refused.add(name);
    this.written.set(id, via);
  }
}

/** In a table with inheritance, `save` takes a new record's class from its discriminator. */
function subclassOf({
  outline,
  stored,
  body,
}: Pick<Job, 'outline' | 'stored' | 'body'>): EntityOutline {
  const column = outline.entity.metadata.discriminatorColumn;
  if (!column) return outline;
  const found = outline
    .family()
    .find(({ entity: { metadata } }) =>
      stored
        ? classOf(stored) === metadata.target
        : metadata.discriminatorValue === Reflect.get(body, column.propertyName),
    );
  return found ?? outline;
}

/** A table with inheritance gives its root every subclass's columns, which other rules guard. */
function isOfSubclass({ entity: { metadata } }: EntityOutline, path: string): boolean {
  const [name] = path.split('.');
  const declaring = [...metadata.columns, ...metadata.relations]
    .filter((one) => !one.embeddedMetadata && one.propertyName === name)
    .map(({ target }) => target);
  return metadata.childEntityMetadatas.some(({ target }) => declaring.includes(target));
}

function softDeleteIn({ job: { outline, stored }, changed, given }: Row): Write['also'] {
  const path = outline.entity.metadata.deleteDateColumn?.propertyPath;
  if (!stored || path === undefined || !changed.has(path)) return undefined;
  return { ability: given.get(path) === null ? 'restore' : 'delete', path };
}
