import { nameOf } from '../../conditions/model.js';
import type { Draft } from '../../conditions/outline.js';
import { define, hasFields, isSameData, setAt } from '../../support/data.js';
import { quote } from '../../support/messages.js';
import type { Coverage } from './coverage.js';

/** What assigning each body would do to a record of a model that is no entity, whose key is `id`. */
export function plainDraft(
  coverage: Coverage,
  record: object | undefined,
  bodies: readonly object[],
): Draft {
  const { model } = coverage;
  if (typeof model !== 'function')
    throw new Error(
      `Changes to ${nameOf(model)} cannot be checked, as no data source has it. Add it to the entities.`,
    );
  const prototype = model.prototype as Record<string, unknown>;
  const draft: Draft = { writes: [], refused: new Set(), faults: [] };

  for (const body of bodies) {
    const [changed, resent] = [new Set<string>(), new Set<string>()];
    const trial = trialOf(coverage, record);
    const compare = (given: object, held: unknown, above: readonly string[]): void => {
      for (const [key, value] of Object.entries(given) as [string, unknown][]) {
        if (value === undefined) continue;
        const path = [...above, key].join('.');
        const before = hasFields(held) ? held[key] : undefined;
        if (
          key.includes('.') ||
          (above.length === 0 && (key === 'prototype' || isMethod(coverage, prototype, key)))
        ) {
          draft.faults.push(`${quote(path)} is no field.`);
        } else if (coverage.isHolder(path) && hasFields(value)) {
          compare(value, before, [...above, key]);
          // Assigning the holder drops the parts that it lacks.
          for (const part of Object.keys(hasFields(before) ? before : {}))
            if (value[part] === undefined) changed.add(`${path}.${part}`);
        } else if (isSameData(value, before)) {
          resent.add(path);
        } else {
          changed.add(path);
          if (record && path === 'id') draft.refused.add(path);
          setAt(trial, [...above, key], believed(value));
        }
      }
    };
    compare(body, record, []);
    const does = record ? 'update' : 'create';
    draft.writes.push({
      does,
      model,
      outline: undefined,
      before: record,
      after: [trial],
      changed,
      resent,
      via: undefined,
    });
  }
  return draft;
}

function isMethod({ getters }: Coverage, prototype: Record<string, unknown>, key: string): boolean {
  return !getters.has(key) && typeof prototype[key] === 'function';
}

function trialOf({ model, getters }: Coverage, record: object | undefined): object {
  const trial = Object.setPrototypeOf(
    { ...record },
    (model as Function).prototype as object,
  ) as object;
  for (const name of record ? getters.keys() : []) {
    try {
      Reflect.get(trial, name);
    } catch {
      // It reads a private field, which only the record has.
      define(trial, name, Reflect.get(record!, name));
    }
  }
  return trial;
}

/** Of a nested record only the key is believed. */
function believed(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(believed);
  return hasFields(value) && value.id !== undefined ? { id: value.id } : value;
}
