import type { EntityManager, EntityMetadata } from '../../conditions/typeorm.types.js';
import { isObject } from '../../support/maybe-promise.js';
import type { Relation } from '../entities/columns.js';
import { isBareKey, isRecord, isSameKey } from './identity.js';
import { filledIn, originOf, pathOf, Provenance, setOrigin, valueAt } from './provenance.js';

type Target = Parameters<EntityManager['connection']['getMetadata']>[0];

interface Saved {
  readonly metadata: EntityMetadata;
  readonly filled: ReadonlySet<string>;
  readonly untrue: Set<string>;
}

/**
 * Notes which NULLs `save`, `softRemove` or `recover` is about to make up. Gives the function
 * that notes the records as saved, once they are.
 */
export function noteSave({ connection }: EntityManager, args: readonly unknown[]): () => void {
  const isNamed = args.length > 1 && connection.hasMetadata(args[0] as Target);
  const saved = new Map<object, Saved>();
  const unwritten = new Set<unknown>();

  const visit = (record: unknown, declared: EntityMetadata): void => {
    if (!isObject(record) || saved.has(record)) return;
    const metadata = declared.findInheritanceMetadata(record);
    const one = before(record, metadata);
    saved.set(record, one);
    if (one.filled.size > 0)
      filledIn.set(record, new Set([...(filledIn.get(record) ?? []), ...one.filled]));
    for (const relation of metadata.relations) {
      const { isCascadeInsert, isCascadeUpdate, isCascadeSoftRemove, isCascadeRecover } = relation;
      if (!(isCascadeInsert || isCascadeUpdate || isCascadeSoftRemove || isCascadeRecover))
        continue;
      for (const related of [valueAt(record, pathOf(relation))].flat()) {
        visit(related, relation.inverseEntityMetadata);
        // What the cascade leaves alone does not become any truer.
        if (!isCascadeUpdate && relation.inverseEntityMetadata.hasId(related as object))
          unwritten.add(related);
      }
    }
  };
  for (const record of [args[isNamed ? 1 : 0]].flat()) {
    const target = (isNamed ? args[0] : record?.constructor) as Target;
    // TypeORM has its own words for what it cannot save.
    if (target && connection.hasMetadata(target)) visit(record, connection.getMetadata(target));
  }

  return () => {
    for (const [record, { metadata, filled, untrue }] of saved) {
      if (unwritten.has(record)) continue;
      filledIn.set(record, filled);
      const origin = new Provenance(record, metadata, undefined);
      if (untrue.size > 0) origin.untrue = untrue;
      setOrigin(record, origin);
    }
  };
}

function before(record: object, metadata: EntityMetadata): Saved {
  const origin = originOf(record);
  const isNew = !metadata.hasId(record);
  // With a key that it was not loaded with, it may be inserted or updated.
  const hasRow = metadata.primaryColumns.every((column) =>
    origin?.holds(column.propertyPath, column.getEntityValue(record)),
  );
  const [filled, untrue] = [new Set<string>(), new Set<string>()];
  for (const column of metadata.nonVirtualColumns) {
    const { propertyPath: path, isNullable, isInsert, isUpdate, generatedType } = column;
    const value: unknown = column.getEntityValue(record);
    if (value === undefined) {
      // A new row's column is NULL indeed, unless the database fills it.
      const isNull = isNew && column.default === undefined && !generatedType;
      if (isNullable && !isNull) filled.add(path);
      continue;
    }
    const isAsBefore = origin?.holds(path, value) === true;
    const isUpdated = isUpdate || (isAsBefore && origin.hasLoaded(column));
    const isWritten = isNew ? isInsert : isUpdated && (isInsert || hasRow || column.isPrimary);
    if (!isWritten || (isAsBefore && origin.untrue?.has(path))) untrue.add(path);
  }
  for (const relation of metadata.relationsWithJoinColumns) {
    // A relation shows no more than the columns that it was written to.
    if (relation.joinColumns.some(({ propertyPath }) => untrue.has(propertyPath)))
      untrue.add(relation.propertyPath);
    if (!isAtOdds(record, relation) && !mayBeOwnChild(record, relation)) continue;
    for (const { propertyPath } of [relation, ...relation.joinColumns]) untrue.add(propertyPath);
  }
  return { metadata, filled, untrue };
}

/** Of a foreign key and a relation that differ, `save` may write one and leave the other behind. */
function isAtOdds(record: object, relation: Relation): boolean {
  const related = valueAt(record, pathOf(relation));
  if (related === undefined) return false;
  return relation.joinColumns.some((column) => {
    if (isBareKey(related, relation, column)) return true;
    const own = column.isVirtual ? undefined : valueAt(record, column.propertyPath.split('.'));
    const key: unknown = isRecord(related)
      ? column.referencedColumn!.getEntityValue(related)
      : related;
    return own !== undefined && own !== related && !isSameKey(own, key);
  });
}

/** Its list of children may rewrite its own foreign key. */
function mayBeOwnChild(
  record: object,
  { inverseRelation, entityMetadata, inverseEntityMetadata }: Relation,
): boolean {
  const isWithinTable = entityMetadata.tablePath === inverseEntityMetadata.tablePath;
  return (
    isWithinTable && !!inverseRelation && valueAt(record, pathOf(inverseRelation)) !== undefined
  );
}
