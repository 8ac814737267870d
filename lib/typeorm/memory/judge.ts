import type { Field } from '../../conditions/field.js';
import { type Doubt, match } from '../../conditions/match.js';
import { nameOf } from '../../conditions/model.js';
import type { Predicate } from '../../conditions/predicate.js';
import type { Question, Unsettled } from '../../conditions/store.js';
import { PlainRow } from '../../conditions/subject.js';
import { TOO_FAR } from '../../conditions/trail.js';
import type { EntityManager } from '../../conditions/typeorm.types.js';
import type { Entity } from '../entities/entity.js';
import { sourceOf } from '../entities/managers.js';
import { Shape } from '../entities/shape.js';
import { believe } from './belief.js';
import type { Holder, Pass } from './holder.js';
import { Readings } from './readings.js';
import { changesMetAgain } from './returning.js';

/** Whether a record satisfies a predicate, which only the database can settle. */
export interface RowQuestion extends Question {
  readonly entity: Entity;
  readonly predicate: Predicate;
  readonly manager: EntityManager;
}

/** A doubt that is left under one reading, and the changed columns that the rule meets again. */
export type OnDoubt = (doubt: Doubt, root: Holder, metAgain: readonly Field[]) => void;

const NO_FIELDS: readonly Field[] = [];

/** Checks a record in memory. What that cannot settle is a question for `manager`. */
export function judge(
  entity: Entity | undefined,
  predicate: Predicate,
  record: object,
  manager: EntityManager | undefined,
): boolean | Unsettled {
  if (!entity) {
    const result = match(predicate, new PlainRow(record as Record<string, unknown>));
    if (typeof result === 'boolean') return result;
    return unaskable(explain(result), 'The record is of no TypeORM entity');
  }

  const readings = new Readings();
  const result = weigh(entity, predicate, record, readings);
  if (typeof result === 'boolean' && !readings.pending) return result;

  const { metadata, model, source } = entity;
  const reason =
    typeof result === 'boolean' ? 'A lazy relation has not arrived. Await it.' : explain(result);
  if (metadata.primaryColumns.length === 0)
    return unaskable(reason, `${nameOf(model)} has no primary key`);
  if (source.options.type === 'mongodb') return unaskable(reason, 'MongoDB takes no SQL');
  if (!manager || sourceOf(manager) !== source) manager = source.manager;
  const question: RowQuestion = { entity, predicate, record, manager };
  return { reason, question };
}

/** Whether the predicate holds under every reading of the record, or else the first doubt. */
export function weigh(
  { metadata, source }: Entity,
  predicate: Predicate,
  record: object,
  readings: Readings,
  isNew = false,
  onDoubt?: OnDoubt,
): boolean | Doubt {
  const shape = Shape.of(metadata, source);
  const mayReturn = crossesRelation(predicate);
  let first: Doubt | undefined;
  do {
    const pass: Pass = { readings, isStale: false, returns: undefined };
    const root = believe(record, shape, pass, isNew);
    const metAgain = mayReturn ? changesMetAgain(predicate, root) : NO_FIELDS;
    if (metAgain.length > 0)
      pass.returns = { root, columns: new Set(metAgain.map(({ column }) => column!.databaseName)) };

    const result = match(predicate, root);
    if (result === false) return false;
    if (result === true) continue;
    first ??= result;
    onDoubt?.(result, root, metAgain);
  } while (readings.next());
  return first ?? true;
}

function crossesRelation(predicate: Predicate): boolean {
  if ('parts' in predicate) return predicate.parts.some(crossesRelation);
  return predicate.is !== 'column' || predicate.field.leadsBack;
}

function explain({ property: path, unloaded }: Doubt): string {
  if (path.endsWith(TOO_FAR)) return TOO_FAR;
  const names = path.split('.');
  const property = names.length > 8 ? `${names[0]}.….${names.slice(-2).join('.')}` : path;
  return unloaded
    ? `'${property}' is not loaded. Load it with the record.`
    : `Only the database can be sure about '${property}'.`;
}

function unaskable(reason: string, lack: string): Unsettled {
  return { reason: `${reason} ${lack}, so no database can be asked.` };
}
