import { classOf } from '../context/providers.js';
import { quoteAll } from '../context/messages.js';
import type { Question } from './ask.js';
import { type Entities, type Entity, type Model, nameOf } from './entities.js';
import { type Doubt, match } from './match.js';
import { parse } from './parse.js';
import { join, type Predicate } from './predicate.js';
import { Shape } from './shape.js';

/** Memory could not settle a condition. */
export interface Unsettled {
  /** Why, and what to do about it, as a sentence. */
  readonly reason: string;
  /** For the database. Absent if there is no one database to ask. */
  readonly question?: Question;
}

export function predicateOf(conditions: unknown, entity: Entity | undefined): Predicate {
  return parse(conditions, entity && Shape.of(entity.metadata, entity.source));
}

/** Checks conditions against a record in memory. `model` is the class that the caller named. */
export function checkRecord(
  entities: Entities,
  conditions: unknown,
  record: object,
  model: Model | undefined,
): boolean | Unsettled {
  const candidates = entitiesOf(entities, record, model);
  const entity = sharedEntity(candidates);
  const result = match(predicateOf(conditions, entity), record);
  if (typeof result === 'boolean') return result;

  const reason = explain(result);
  if (!entity)
    return { reason: `${reason} The record is of no TypeORM entity, so no database can be asked.` };
  if (candidates.length > 1) return { reason: `${reason} ${severalSources(candidates)}` };
  return { reason, question: { entity, predicate: result.rest, record } };
}

/** The one entity that stands for all of these, whose SQL is the same in each data source. */
export function sharedEntity(candidates: readonly Entity[]): Entity | undefined {
  const first = candidates[0];
  if (candidates.length < 2) return first;
  const signature = ({ source, metadata }: Entity): string =>
    `${source.options.type} ${metadata.tablePath}`;
  if (candidates.every((entity) => signature(entity) === signature(first!))) return first;
  throw new Error(severalSources(candidates));
}

/** The rows of a table with inheritance, each class's under its own predicate. */
export function byClass(root: Entity, parts: readonly (readonly [Entity, Predicate])[]): Predicate {
  const field = Shape.of(root.metadata, root.source).fieldOf(root.metadata.discriminatorColumn!);
  return join(
    'any',
    parts.map(([{ metadata }, predicate]) =>
      join('all', [
        { is: 'column', field, test: { op: '=', value: metadata.discriminatorValue } },
        predicate,
      ]),
    ),
  );
}

function entitiesOf(
  entities: Entities,
  record: object,
  model: Model | undefined,
): readonly Entity[] {
  const type = classOf(record);
  const byClass = type ? entities.nearest(type) : [];
  const origin = byClass.length === 1 ? undefined : entities.originOf(record);
  const own = origin ? [origin] : byClass;
  if (!model) return own;

  const named = entities.nearest(model);
  if (own.length === 0) return named;
  const isOfModel = named.some((entity) => entities.family(entity).includes(own[0]!));
  if (isOfModel || (typeof model === 'function' && record instanceof model)) return own;
  throw new Error(
    `it is for ${nameOf(model)}, but the record is a ${nameOf(own[0]!.model)}. Pass the ${nameOf(model)} to check.`,
  );
}

function severalSources(candidates: readonly Entity[]): string {
  const names = quoteAll(candidates.map(({ sourceName }) => sourceName));
  return (
    `${nameOf(candidates[0]!.model)} is in several data sources (${names}). ` +
    'Load the record through ParamBinding with dataSource, or filter with gate.scope().'
  );
}

function explain({ property, unloaded }: Doubt): string {
  return unloaded
    ? `'${property}' is not loaded. Load it with the record.`
    : `Only the database can be sure about '${property}'.`;
}
