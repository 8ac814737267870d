import type { EntityManager, SelectQueryBuilder } from '../../conditions/typeorm.types.js';
import { hasFields, setAt } from '../../support/data.js';
import { type Column, type Relation, toDatabase } from '../entities/columns.js';
import { onPrimary } from '../entities/primary.js';
import { pathOf, valueAt } from '../origin/provenance.js';
import { textOf } from '../sql/row-keys.js';
import type { EntityOutline } from './outline.js';

/** SQLite takes no longer chain of ORs than 1,000. */
const KEYS_A_QUERY = 200;

/** The entity's values of some columns. */
export type Key = readonly unknown[];

/** Absent unless the object has a value for each column. */
export function keyIn(object: object, columns: readonly Column[]): Key | undefined {
  const key = columns.map((column): unknown => column.getEntityValue(object));
  return key.length === 0 || key.some((part) => part === undefined || part === null)
    ? undefined
    : key;
}

export function textOfKey(key: Key, columns: readonly Column[]): string {
  return JSON.stringify(key.map((part, at) => textOf(toDatabase(columns[at]!, part))));
}

/** Reads the rows that some changes name, on the primary and past any cache. */
export class Rows {
  private readonly known = new Map<readonly Column[], Map<string, object | undefined>>();

  constructor(private readonly manager: EntityManager) {}

  /** The record with exactly each key, if there is one that has not been soft-deleted. */
  async byKeys(
    outline: EntityOutline,
    columns: readonly Column[],
    keys: readonly Key[],
  ): Promise<(object | undefined)[]> {
    const known = this.known.get(columns) ?? new Map<string, object | undefined>();
    this.known.set(columns, known);
    const missing = keys.filter((key) => !known.has(textOfKey(key, columns)));
    for (const key of missing) known.set(textOfKey(key, columns), undefined);
    for (const record of await this.find(outline, columns, missing, false))
      known.set(textOfKey(keyIn(record, columns) ?? [], columns), record);
    return keys.map((key) => known.get(textOfKey(key, columns)));
  }

  /** Whether the table has a row that the database takes for one of these, of whichever subclass. */
  async hasAny(outline: EntityOutline, keys: readonly Key[]): Promise<boolean> {
    let { metadata } = outline.entity;
    while (metadata.tableType === 'entity-child') metadata = metadata.parentEntityMetadata;
    return (
      (await this.find(outline.beside(metadata), metadata.primaryColumns, keys, true)).length > 0
    );
  }

  /** The records that a stored one is linked to. `save` sees the soft-deleted too. */
  async linkedTo(outline: EntityOutline, record: object, relation: Relation): Promise<object[]> {
    const { primaryColumns, name } = outline.entity.metadata;
    const key = keyIn(record, primaryColumns);
    if (!key)
      throw new Error(
        `Changes to ${name}.${relation.propertyPath} cannot be checked on a record without its primary key. Load it.`,
      );
    const relations = {};
    setAt(relations, relation.propertyPath.split('.'), true);
    const [owner] = await this.find(outline, primaryColumns, [key], true, relations);
    return [owner && valueAt(owner, pathOf(relation))].flat().filter(hasFields);
  }

  private async find(
    { entity }: EntityOutline,
    columns: readonly Column[],
    keys: readonly Key[],
    withDeleted: boolean,
    relations?: object,
  ): Promise<object[]> {
    const records: object[] = [];
    for (let from = 0; from < keys.length; from += KEYS_A_QUERY) {
      const where = keys
        .slice(from, from + KEYS_A_QUERY)
        .map((key) =>
          columns.reduce<object>(
            (all, column, at) => merged(all, column.createValueMap(key[at])),
            {},
          ),
        );
      const found = await onPrimary(this.manager, (runner) => {
        const builder: SelectQueryBuilder<object> = this.manager.createQueryBuilder(
          entity.metadata.target,
          'row',
          runner,
        );
        return builder
          .setFindOptions({ where, relations, withDeleted, relationLoadStrategy: 'join' })
          .cache(false)
          .getMany();
      });
      for (const record of found) records.push(record);
    }
    return records;
  }
}

function merged(a: object, b: object): object {
  const all: Record<string, unknown> = { ...a };
  for (const [key, value] of Object.entries(b) as [string, unknown][])
    all[key] = hasFields(all[key]) && hasFields(value) ? merged(all[key], value) : value;
  return all;
}
