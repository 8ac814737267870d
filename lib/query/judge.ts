import type { Question } from './ask.js';
import { type Entity, nameOf } from './entities.js';
import { type Doubt, match } from './match.js';
import type { Predicate } from './predicate.js';
import type { EntityManager } from './typeorm.types.js';

/** Memory could not settle a condition. */
export interface Unsettled {
  /** Why, and what to do about it, as a sentence. */
  readonly reason: string;
  /** For the database. Absent if there is no one database to ask. */
  readonly question?: Question;
}

/** Checks a record in memory. What that cannot settle is a question for `manager`. */
export function judge(
  entity: Entity | undefined,
  predicate: Predicate,
  record: object,
  manager: EntityManager | undefined,
): boolean | Unsettled {
  const result = match(predicate, record);
  if (typeof result === 'boolean') return result;

  const reason = explain(result);
  if (manager && entity?.metadata.primaryColumns.length) {
    return { reason, question: { entity, predicate: result.rest, record, manager } };
  }
  const lack = entity
    ? `${nameOf(entity.model)} has no primary key`
    : 'The record is of no TypeORM entity';
  return { reason: `${reason} ${lack}, so no database can be asked.` };
}

function explain({ property, unloaded }: Doubt): string {
  return unloaded
    ? `'${property}' is not loaded. Load it with the record.`
    : `Only the database can be sure about '${property}'.`;
}
