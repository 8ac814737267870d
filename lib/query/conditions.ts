import { quoteAll } from '../context/messages.js';
import { classOf } from '../context/providers.js';
import { type Entities, type Entity, type Model, nameOf } from './entities.js';
import { judge, type Unsettled } from './judge.js';
import type { Place } from './managers.js';
import { parse } from './parse.js';
import type { Predicate } from './predicate.js';
import { Shape } from './shape.js';

export function predicateOf(conditions: unknown, entity: Entity | undefined): Predicate {
  return parse(conditions, entity && Shape.of(entity.metadata, entity.source));
}

/** The model whose table holds a record, given the one that the caller named. */
export function modelOfRecord(
  entities: Entities,
  record: object,
  named: Model | undefined,
): Model | undefined {
  const type = classOf(record);
  const own = type && entities.isDeclared(type) ? type : entities.originOf(record)?.model;
  return own ?? named ?? (type === Object ? undefined : type);
}

/**
 * Checks conditions against a record in memory. `model` is the class that the caller named, and
 * `place` is where the record's row is, if a manager has been chosen.
 */
export function checkRecord(
  entities: Entities,
  conditions: unknown,
  record: object,
  model: Model | undefined,
  place: Place | undefined,
): boolean | Unsettled {
  if (place) {
    const { entity, manager } = place;
    if (model && model !== entity.model) {
      const beside = entities.nearestIn(entity.source, model);
      assertOfModel(entities, entity, record, model, beside ? [beside] : []);
    }
    return judge(entity, predicateOf(conditions, entity), record, manager);
  }
  const candidates = entitiesOf(entities, record, model);
  if (candidates.length > 1) return checkInEach(candidates, conditions, record);
  const entity = candidates[0];
  return judge(entity, predicateOf(conditions, entity), record, entity?.source.manager);
}

/** A record that may be from any of several data sources has an answer only if they all agree. */
function checkInEach(
  candidates: readonly Entity[],
  conditions: unknown,
  record: object,
): boolean | Unsettled {
  const results = candidates.map((entity) =>
    judge(entity, predicateOf(conditions, entity), record, entity.source.manager),
  );
  const [first] = results;
  if (typeof first === 'boolean' && results.every((result) => result === first)) return first;
  const doubt = results.find((result) => typeof result !== 'boolean');
  return {
    reason: `${doubt ? doubt.reason : 'The databases differ.'} ${severalSources(candidates)}`,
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
  assertOfModel(entities, own[0]!, record, model, named);
  return own;
}

function assertOfModel(
  entities: Entities,
  own: Entity,
  record: object,
  model: Model,
  named: readonly Entity[],
): void {
  const isOfModel = named.some((entity) => entities.family(entity).includes(own));
  if (isOfModel || (typeof model === 'function' && record instanceof model)) return;
  throw new Error(
    `it is for ${nameOf(model)}, but the record is a ${nameOf(own.model)}. Pass the ${nameOf(model)} to check.`,
  );
}

function severalSources(candidates: readonly Entity[]): string {
  const names = quoteAll(candidates.map(({ sourceName }) => sourceName));
  return (
    `${nameOf(candidates[0]!.model)} is in several data sources (${names}). ` +
    'Load the record through ParamBinding with dataSource, or filter with gate.scope(). ' +
    'gate.using() and getManager choose one too.'
  );
}
