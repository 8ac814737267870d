import type { LookupOptions } from '../../conditions/lookup.js';
import type { EntityMetadata } from '../../conditions/typeorm.types.js';
import { quote, quoteAll, suggest } from '../../support/messages.js';
import { primaryKeyOf, type Relation } from '../entities/columns.js';
import type { Entity } from '../entities/entity.js';
import { group, type Sql } from '../sql/sql.js';
import { isPathFrom, relationsAlong } from './relation-path.js';

interface Candidate {
  readonly relation: Relation;
  readonly onChild: boolean;
}

/** How a nested record belongs to its parent. */
export class ParentLink {
  /** The relations from the child to the last table before the parent. */
  private readonly middle: readonly Relation[] = [];
  private readonly link: Candidate;
  private readonly withDeleted: boolean;

  constructor(
    child: Entity,
    private readonly parent: Entity,
    { relation: name, withDeleted = false }: LookupOptions,
  ) {
    this.withDeleted = withDeleted;
    const [childName, parentName] = [child.metadata.name, parent.metadata.name];
    if (child.source !== parent.source) {
      throw new Error(
        `${childName} and its parent ${parentName} are in different data sources. Set parent: false, and check the link in a policy.`,
      );
    }
    const all = candidates(child.metadata, parent.metadata);
    const isDirect = all.some(({ relation }) =>
      [relation, relation.inverseRelation].some((side) => side && side.propertyPath === name),
    );
    if (name?.includes('.') && !isDirect) {
      const path = relationsAlong(child.metadata, name);
      const last = path.pop()!;
      if (!leadsTo(last, parent.metadata)) {
        throw new Error(
          `the relation ${quote(name)} leads from ${childName} to ${last.inverseEntityMetadata.name}, not to its parent ${parentName}. Correct the path, or the option parent.`,
        );
      }
      this.middle = path;
      this.link = { relation: last, onChild: true };
      return;
    }
    const named = (candidate: Candidate): boolean => candidate.relation.propertyPath === name;
    const viaInverse = ({ relation }: Candidate): boolean =>
      relation.inverseRelation?.propertyPath === name;
    const fitting = name === undefined ? all : all.filter(all.some(named) ? named : viaInverse);
    const names = all.map(({ relation }) => relation.propertyPath);

    if (all.length === 0) {
      throw new Error(
        `no relation links ${childName} to its parent ${parentName}. Add one, or set parent: false. Through other tables, give the way as relation: 'project.team'.`,
      );
    }
    if (fitting.length === 0) {
      throw new Error(
        `${quote(name!)} is no relation between ${childName} and ${parentName}.${suggest(name!, names) || ` Use one of ${quoteAll(names)}.`}`,
      );
    }
    if (name === undefined && fitting.length > 1) {
      throw new Error(
        `several relations link ${childName} to its parent ${parentName}: ${quoteAll(names)}. Choose one with the option relation.`,
      );
    }
    this.link = fitting[0]!;
  }

  /** SQL for "this row belongs to that parent". */
  condition(sql: Sql, table: string, record: object): string {
    const { relation, onChild } = this.link;
    const { metadata } = this.parent;
    const parent = sql.alias();
    const key = primaryKeyOf(this.parent, record);
    const conditions = metadata.primaryColumns.map(
      (column, index) => `${sql.column(parent, column)} = ${sql.value(key[index])}`,
    );
    const tables = [`${sql.table(metadata)} ${parent}`];
    let near = table;
    for (const step of this.middle) {
      const far = sql.alias();
      tables.push(`${sql.table(step.inverseEntityMetadata)} ${far}`);
      conditions.push(
        sql.linked(step, near, far),
        ...this.exists(sql, step.inverseEntityMetadata, far),
      );
      near = far;
    }
    conditions.push(
      onChild ? sql.linked(relation, near, parent) : sql.linked(relation, parent, near),
    );
    return `EXISTS (SELECT 1 FROM ${tables.join(', ')} WHERE ${group('AND', conditions)})`;
  }

  /** A row between the two counts if TypeORM would load it: not deleted, and not of a sibling class. */
  private exists(sql: Sql, metadata: EntityMetadata, table: string): string[] {
    const { deleteDateColumn, discriminatorColumn, childEntityMetadatas } = metadata;
    const conditions = [];
    if (deleteDateColumn && !this.withDeleted)
      conditions.push(`${sql.column(table, deleteDateColumn)} IS NULL`);
    if (discriminatorColumn && metadata.tableType === 'entity-child') {
      const kinds = [metadata, ...childEntityMetadatas].map((one) => one.discriminatorValue);
      conditions.push(sql.among(sql.column(table, discriminatorColumn), kinds));
    }
    return conditions;
  }
}

/** Whether a relation links the two, or the option names a path that is to. */
export function areLinked(child: Entity, parent: Entity, relation: string | undefined): boolean {
  if (child.source !== parent.source) return false;
  const isPath = relation !== undefined && isPathFrom(child.metadata, relation);
  return isPath || candidates(child.metadata, parent.metadata).length > 0;
}

/** The relations between two entities, each once although both sides may declare it. */
function candidates(child: EntityMetadata, parent: EntityMetadata): Candidate[] {
  const up = child.relations.filter((relation) => leadsTo(relation, parent));
  const down = parent.relations.filter((relation) => leadsTo(relation, child));
  // Within one table a relation reads both ways. A record has one parent, and is one of many.
  const isTwoWay = (relation: Relation, opposite: Relation[]): boolean =>
    child.tablePath === parent.tablePath && opposite.some((one) => isSame(one, relation));
  const own = up.filter((relation) => !(isToMany(relation) && isTwoWay(relation, down)));
  const others = down
    .filter((relation) => isToMany(relation) || !isTwoWay(relation, up))
    .filter((relation) => !own.some((one) => areInverse(one, relation)));
  return [
    ...own.map((relation) => ({ relation, onChild: true })),
    ...others.map((relation) => ({ relation, onChild: false })),
  ];
}

/** Subclasses share a table, but a relation to one of them never leads to its sibling. */
function leadsTo({ inverseEntityMetadata: target }: Relation, to: EntityMetadata): boolean {
  const covers = (a: EntityMetadata, b: EntityMetadata): boolean =>
    a === b || a.tableType !== 'entity-child' || a.childEntityMetadatas.includes(b);
  return target.tablePath === to.tablePath && (covers(target, to) || covers(to, target));
}

function isToMany({ isOneToMany, isManyToMany }: Relation): boolean {
  return isOneToMany || isManyToMany;
}

function areInverse(a: Relation, b: Relation): boolean {
  return isSame(a, b.inverseRelation) || isSame(b, a.inverseRelation);
}

function isSame(a: Relation, b: Relation | undefined): boolean {
  return a.propertyPath === b?.propertyPath;
}
