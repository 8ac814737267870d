import type { Field } from '../../conditions/field.js';
import { partsOf, type Predicate } from '../../conditions/predicate.js';
import { UNSURE } from '../../conditions/subject.js';
import { Undecidable } from '../../conditions/undecidable.js';
import { type Column, isComputed, type Relation } from '../entities/columns.js';
import type { Shape } from '../entities/shape.js';
import { isSameKey } from '../origin/identity.js';
import { ownerOfList, valueAt } from '../origin/provenance.js';
import { attachedTo } from './attached.js';
import type { Holder } from './holder.js';

/**
 * The columns of the checked record that may have changed, and that a rule reads again through a
 * relation, as in `{ author: { posts: { published: true } } }`. There the new values count too.
 */
export function changesMetAgain(predicate: Predicate, root: Holder): Field[] {
  const { metadata, fields } = root.shape;
  const met = new Set<string>();
  let relinked: Relation[] | undefined;
  let generated: Column | undefined;

  const meet = (column: Column): void => {
    giveUpOn(column);
    if (column.entityMetadata.tablePath !== metadata.tablePath) return;
    met.add(column.databaseName);
    if (column.generatedType) generated = column;
    // A computed column may read any other.
    if (isComputed(column)) metadata.columns.filter((one) => !isComputed(one)).forEach(meet);
  };
  const giveUpOn = (column: Column): void => {
    const isOfLink = ({ isManyToMany, inverseRelation }: Relation): boolean =>
      !isManyToMany && inverseRelation!.joinColumns.some((key) => isSameColumn(key, column));
    giveUp(root, (relinked ??= relinkedOf(root)).filter(isOfLink));
  };
  const cross = (relation: Relation, isNested: boolean): void => {
    const owning = relation.isOwning ? relation : relation.inverseRelation!;
    const isOwn = (one: Relation): boolean =>
      !isNested && one.propertyPath === relation.propertyPath;
    if (relation.isManyToMany) {
      const junction = relation.junctionEntityMetadata!.tablePath;
      const others = (relinked ??= relinkedOf(root)).filter((one) => !isOwn(one));
      giveUp(
        root,
        others.filter((one) => one.junctionEntityMetadata?.tablePath === junction),
      );
    } else if (isNested || (!relation.isOwning && !(relinked ??= relinkedOf(root)).some(isOwn))) {
      owning.joinColumns.forEach(meet);
    } else if (
      relation.isOwning &&
      relation.inverseEntityMetadata.tablePath === metadata.tablePath
    ) {
      // Its own foreign key, which its own list of children may rewrite.
      owning.joinColumns.forEach(meet);
    }
  };
  const seen = [new Set<Predicate>(), new Set<Predicate>()];
  const walk = (part: Predicate, isNested: boolean): void => {
    if (part.is === 'rule') {
      if (seen[Number(isNested)]!.has(part)) return;
      seen[Number(isNested)]!.add(part);
    }
    if (part.is === 'column') {
      // A record may be among its own children.
      if (isNested) meet(part.field.column!);
      else if (part.field.leadsBack && root.standing !== 'new') giveUpOn(part.field.column!);
    } else if (part.is === 'count') {
      cross(part.link.relation, isNested);
    } else if (part.is === 'related') {
      const { relation, deletedAt } = part.link!;
      cross(relation, isNested);
      if (deletedAt) meet(deletedAt.column!);
      walk(part.where, true);
    } else {
      for (const one of partsOf(part)) walk(one, isNested);
    }
  };
  walk(predicate, false);

  if (met.size === 0) return [];
  const named = [...fields.values()].filter(({ column }) => met.has(column!.databaseName));
  const changed = named.filter((field) => {
    const held = root.held(field);
    if (held === undefined || held === UNSURE) return false;
    // Relatives that were loaded before a save show the record as it was then.
    return root.changed?.has(field) || (!root.origin?.load && !field.column!.isPrimary);
  });
  if (generated && changed.some((field) => !root.origin || root.changed?.has(field))) {
    throw new Undecidable(
      `it comes back to '${generated.propertyPath}', which is computed from columns that may have changed. Save the record first, in a transaction.`,
    );
  }
  return root.standing === 'new' && changed.length > 0 ? named : changed;
}

/** The record's lists that have changed since it was loaded. Saving them rewrites other rows. */
function relinkedOf(root: Holder): Relation[] {
  const { record, shape } = root;
  return shape.metadata.relations.filter((relation) => {
    const link = shape.linkOf(relation);
    const value = link.keys.length === 0 ? valueAt(record, link.path) : undefined;
    if (value === undefined || (!root.origin && isListOf(value, record, shape))) return false;
    return attachedTo(root, link, false)?.isGiven === true;
  });
}

/** Whether a copy of a record, as `{ ...post }` is, shares the list that was loaded for it. */
function isListOf(list: unknown, record: object, { metadata }: Shape): boolean {
  const owner = ownerOfList(list);
  return (
    owner !== undefined &&
    metadata.primaryColumns.every((column) =>
      isSameKey(column.getEntityValue(owner), column.getEntityValue(record)),
    )
  );
}

function isSameColumn(a: Column, b: Column): boolean {
  return (
    a.databaseName === b.databaseName && a.entityMetadata.tablePath === b.entityMetadata.tablePath
  );
}

/** Memory does not know what else a changed list changes. Once it is saved, the database does. */
function giveUp({ record, shape, origin, pass }: Holder, relinked: readonly Relation[]): void {
  for (const relation of relinked) {
    const value = valueAt(record, shape.linkOf(relation).path);
    pass.isStale = true;
    if (origin && !origin.load && origin.holds(relation.propertyPath, value)) continue;
    throw new Undecidable(
      `it comes back through the links of '${relation.propertyPath}', which have changed in memory. Save the record first, in a transaction.`,
    );
  }
}
