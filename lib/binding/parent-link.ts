import { quote, quoteAll, suggest } from '../context/messages.js';
import { primaryKeyOf, type Relation } from '../query/columns.js';
import type { Entity } from '../query/entities.js';
import { group, type Sql } from '../query/sql.js';
import type { EntityMetadata } from '../query/typeorm.types.js';

interface Candidate {
  readonly relation: Relation;
  readonly onChild: boolean;
}

/** How a nested record belongs to its parent. */
export class ParentLink {
  private readonly link: Candidate;

  constructor(
    child: Entity,
    private readonly parent: Entity,
    name: string | undefined,
  ) {
    const [childName, parentName] = [child.metadata.name, parent.metadata.name];
    if (child.source !== parent.source) {
      throw new Error(
        `${childName} and its parent ${parentName} are in different data sources. Set parent: false, and check the link in a policy.`,
      );
    }
    const all = candidates(child.metadata, parent.metadata);
    const named = (candidate: Candidate): boolean => candidate.relation.propertyPath === name;
    const viaInverse = ({ relation }: Candidate): boolean =>
      relation.inverseRelation?.propertyPath === name;
    const fitting = name === undefined ? all : all.filter(all.some(named) ? named : viaInverse);
    const names = all.map(({ relation }) => relation.propertyPath);

    if (all.length === 0) {
      throw new Error(
        `no relation links ${childName} to its parent ${parentName}. Add one, or set parent: false.`,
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
    conditions.push(
      onChild ? sql.linked(relation, table, parent) : sql.linked(relation, parent, table),
    );
    return `EXISTS (SELECT 1 FROM ${sql.table(metadata)} ${parent} WHERE ${group('AND', conditions)})`;
  }
}

/** The relations between two entities, each once although both sides may declare it. */
function candidates(child: EntityMetadata, parent: EntityMetadata): Candidate[] {
  const towards = (from: EntityMetadata, to: EntityMetadata): Relation[] =>
    from.relations.filter((relation) => relation.inverseEntityMetadata.tablePath === to.tablePath);
  // In a tree, a record belongs to its parent and not to its children.
  const own = towards(child, parent).filter(
    (relation) => !(relation.isOneToMany && child.tablePath === parent.tablePath),
  );
  const isSame = (a: Relation, b: Relation | undefined): boolean =>
    a.propertyPath === b?.propertyPath;
  const others =
    child.tablePath === parent.tablePath
      ? []
      : towards(parent, child).filter(
          (relation) =>
            !own.some(
              (one) =>
                isSame(relation, one.inverseRelation) || isSame(one, relation.inverseRelation),
            ),
        );
  return [
    ...own.map((relation) => ({ relation, onChild: true })),
    ...others.map((relation) => ({ relation, onChild: false })),
  ];
}
