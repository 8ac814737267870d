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
import type { Shape } from '../entities/shape.js';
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

/** Checks a row that no data source has. */
export function judgePlain(predicate: Predicate, record: object): boolean | Unsettled {
  const result = match(predicate, new PlainRow(record as Record<string, unknown>));
  if (typeof result === 'boolean') return result;
  return unaskable(explain(result), 'The record is of no TypeORM entity');
}

/** Checks a record in memory. What that cannot settle is a question for `manager`. */
export function judge(
  entity: Entity,
  shape: Shape,
  predicate: Predicate,
  record: object,
  manager: EntityManager | undefined,
): boolean | Unsettled {
  const readings = new Readings();
  const result = weigh(shape, predicate, record, readings, false, undefined);
  if (typeof result === 'boolean' && !readings.pending) return result;
  return unsettled(result, {
    entity,
    predicate,
    record,
    manager: manager ?? entity.source.manager,
  });
}

function unsettled(result: boolean | Doubt, question: RowQuestion): Unsettled {
  const { metadata, model, source } = question.entity;
  const reason =
    typeof result === 'boolean' ? 'A lazy relation has not arrived. Await it.' : explain(result);
  if (metadata.primaryColumns.length === 0)
    return unaskable(reason, `${nameOf(model)} has no primary key`);
  if (source.options.type === 'mongodb') return unaskable(reason, 'MongoDB takes no SQL');
  if (sourceOf(question.manager) !== source) question = { ...question, manager: source.manager };
  return { reason, question };
}

/** Whether the predicate holds under every reading of the record, or else the first doubt. */
export function weigh(
  shape: Shape,
  predicate: Predicate,
  record: object,
  readings: Readings,
  isNew: boolean,
  onDoubt: OnDoubt | undefined,
): boolean | Doubt {
  const mayReturn = crossesRelation(predicate);
  let first: Doubt | undefined;
  do {
    const pass: Pass = { readings, isStale: false, returns: undefined };
    const root = believe(record, shape, pass, isNew);
    const metAgain = mayReturn ? noteReturns(predicate, root) : NO_FIELDS;
    const result = match(predicate, root);
    if (result === false) return false;
    if (result === true) continue;
    first ??= result;
    onDoubt?.(result, root, metAgain);
  } while (readings.next());
  return first ?? true;
}

function noteReturns(predicate: Predicate, root: Holder): readonly Field[] {
  const metAgain = changesMetAgain(predicate, root);
  const names = metAgain.map(({ column }) => column!.databaseName);
  if (names.length > 0) root.pass.returns = { root, columns: new Set(names) };
  return metAgain;
}

function crossesRelation(predicate: Predicate): boolean {
  if (predicate.is === 'column') return predicate.field.leadsBack;
  return (
    (predicate.is !== 'all' && predicate.is !== 'any') || predicate.parts.some(crossesRelation)
  );
}

function explain({ property: path, unloaded }: Doubt): string {
  if (path.endsWith(TOO_FAR)) return TOO_FAR;
  const names = path.includes('.') ? path.split('.') : [path];
  const property = names.length > 8 ? `${names[0]}.….${names.slice(-2).join('.')}` : path;
  return unloaded
    ? `'${property}' is not loaded. Load it with the record.`
    : `Only the database can be sure about '${property}'.`;
}

function unaskable(reason: string, lack: string): Unsettled {
  return { reason: `${reason} ${lack}, so no database can be asked.` };
}
