import { isModel, nameOf } from '../../conditions/model.js';
import { isGate } from '../../gate/answers/gate.js';
import { classOf } from '../../support/classes.js';
import { quote } from '../../support/messages.js';
import type { DeclaredCheck } from './declarations.js';
import { isFromRequest } from './from-request.js';
import { isRecordOf } from './record-of.js';

/** Stands for a `fromRequest` in messages, and for the parameter of a record that it finds. */
export const FROM_REQUEST = 'fromRequest(…)';

/** A check as it was written, such as `@Can('update', 'post')`. */
export function describe({ decorator, abilities, args }: DeclaredCheck): string {
  const names = abilities.map(show).join(', ');
  return `@${decorator}(${[decorator === 'Can' ? names : `[${names}]`, ...args.map(show)].join(', ')})`;
}

export function show(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (isModel(value)) return nameOf(value) || '…';
  if (isFromRequest(value)) return FROM_REQUEST;
  if (isRecordOf(value)) return `recordOf(${show(value.model)}, ${show(value.name)})`;
  if (isGate(value)) return `new ${classOf(value)!.name}(…)`;
  return typeof value === 'object' && value !== null ? '…' : String(value);
}
