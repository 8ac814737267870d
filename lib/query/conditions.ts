import { classOf } from '../context/providers.js';
import { quoteAll } from '../context/messages.js';
import type { Question } from './ask.js';
import { type Entities, type Entity, type Model, nameOf } from './entities.js';
import { type Doubt, match } from './match.js';
import { parse } from './parse.js';
import { join, type Predicate, type Test } from './predicate.js';
import { Shape } from './shape.js';
import { Signatures } from './signature.js';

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
  if (candidates.length > 1) return checkInEach(candidates, conditions, record);
  const entity = candidates[0];
  const result = match(predicateOf(conditions, entity), record);
  if (typeof result === 'boolean') return result;

  const reason = explain(result);
  if (entity?.metadata.primaryColumns.length) {
    return { reason, question: { entity, predicate: result.rest, record } };
  }
  const lack = entity
    ? `${nameOf(entity.model)} has no primary key`
    : 'The record is of no TypeORM entity';
  return { reason: `${reason} ${lack}, so no database can be asked.` };
}

/** A record that may be from any of several data sources has an answer only if they all agree. */
function checkInEach(
  candidates: readonly Entity[],
  conditions: unknown,
  record: object,
): boolean | Unsettled {
  const results = candidates.map((entity) => match(predicateOf(conditions, entity), record));
  const [first] = results;
  if (typeof first === 'boolean' && results.every((result) => result === first)) return first;
  const doubt = results.find((result) => typeof result !== 'boolean');
  return {
    reason: `${doubt ? explain(doubt) : 'The databases differ.'} ${severalSources(candidates)}`,
  };
}

/** The one entity that stands for all of these, whose SQL is the same in each data source. */
export function sharedEntity(candidates: readonly Entity[]): Entity | undefined {
  const names = candidates.map(
    ({ source, metadata }) => `${source.options.type} ${metadata.tablePath}`,
  );
  if (new Set(names).size > 1) throw new Error(severalSources(candidates));
  return candidates[0];
}

/** The rows of a table with inheritance, each class's under its own predicate. The root is first. */
export function byClass(parts: readonly (readonly [Entity, Predicate])[]): Predicate {
  const [{ metadata, source }, ofRoot] = parts[0]!;
  const signatures = new Signatures();
  const others = parts
    .slice(1)
    .filter(([, predicate]) => signatures.of(predicate) !== signatures.of(ofRoot));
  if (others.length === 0) return ofRoot;

  const field = Shape.of(metadata, source).fieldOf(metadata.discriminatorColumn!);
  const where = (test: Test, predicate: Predicate): Predicate =>
    join('all', [{ is: 'column', field, test }, predicate]);
  const values = others.map(([entity]) => entity.metadata.discriminatorValue);
  return join('any', [
    // A row of a type that no class claims is loaded as the root.
    where({ op: 'not', test: { op: 'in', values } }, ofRoot),
    ...others.map(([, predicate], at) => where({ op: '=', value: values[at] }, predicate)),
  ]);
}

function entitiesOf(
  entities: Entities,
  record: object,
  model: Model | undefined,
): readonly Entity[] {
  const type = classOf(record);
  const ofClass = type ? entities.nearest(type) : [];
  const origin = ofClass.length === 1 ? undefined : entities.originOf(record);
  const own = origin ? [origin] : ofClass;
  if (!model || model === type) return own;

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
