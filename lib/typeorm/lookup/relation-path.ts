import type { EntityMetadata } from '../../conditions/typeorm.types.js';
import { quote, quoteAll, suggest } from '../../support/messages.js';
import type { Relation } from '../entities/columns.js';

/** The relations that a path such as `project.team` goes through. */
export function relationsAlong(from: EntityMetadata, path: string): Relation[] {
  // A relation in an embedded entity has dots of its own.
  const first = from.relations.find(({ propertyPath }) =>
    `${path}.`.startsWith(`${propertyPath}.`),
  );
  if (!first) {
    const step = path.split('.')[0]!;
    const names = from.relations.map(({ propertyPath }) => propertyPath);
    const known = names.length > 0 ? ` Use one of ${quoteAll(names)}.` : ' It has none.';
    throw new Error(
      `${quote(step)}, in the option relation, is no relation of ${from.name}.${suggest(step, names) || known}`,
    );
  }
  if (first.propertyPath === path) return [first];
  const rest = path.slice(first.propertyPath.length + 1);
  return [first, ...relationsAlong(first.inverseEntityMetadata, rest)];
}

/** Whether a name goes on beyond one of this entity's relations. */
export function isPathFrom(from: EntityMetadata, name: string): boolean {
  return from.relations.some(({ propertyPath }) => name.startsWith(`${propertyPath}.`));
}
