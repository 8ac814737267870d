import { DEEPEST_CHANGE } from '../../conditions/outline.js';
import type { EntityMetadata } from '../../conditions/typeorm.types.js';
import { setAt } from '../../support/data.js';
import { isObject } from '../../support/maybe-promise.js';
import type { Shape } from '../entities/shape.js';
import { originOf, type Provenance, valueAt } from '../origin/provenance.js';

/** What each record has come to, so that none is walked twice. */
type Known = Map<object, object | undefined>;

/** What copies the records of one entity. */
export interface Cloner {
  readonly shape: Shape;
  clone(record: object): object;
  beside(metadata: EntityMetadata): Cloner;
}

/**
 * A record without what `merge` may have written into it and its relatives since they were loaded.
 * Absent if nothing has changed.
 */
export function asLoaded(
  cloner: Cloner,
  record: object,
  known: Known,
  depth = 0,
): object | undefined {
  const origin = originOf(record);
  if (!origin) return undefined;
  const { shape } = cloner;
  let loaded = origin.load ? withColumns(cloner, record, origin) : undefined;

  let isFirst = true;
  for (const relation of shape.metadata.relations) {
    const { path, to } = shape.linkOf(relation);
    const held = valueAt(record, path);
    if (held === undefined) continue;
    const name = relation.propertyPath;
    // A stored record that was attached since is the app's doing: no body holds one.
    const isMadeUp = origin.load && !origin.holds(name, held) && ![held].flat().every(isStored);
    const value = isMadeUp ? origin.before(name) : held;
    if (isFirst && isObject(value)) {
      if (known.has(record) || depth > DEEPEST_CHANGE) return known.get(record) ?? loaded;
      known.set(record, loaded);
      isFirst = false;
    }
    const undone = relativesAsLoaded(cloner, to.metadata, value, known, depth + 1);
    if (undone !== held) setAt((loaded ??= cloner.clone(record)), path, undone);
  }
  if (loaded && !isFirst) known.set(record, loaded);
  return loaded;
}

function withColumns(cloner: Cloner, record: object, origin: Provenance): object | undefined {
  const { fields, relations } = cloner.shape;
  let loaded: object | undefined;
  for (const path of origin.changesIn(record)) {
    const field = fields.get(path);
    if (!field || relations.has(path)) continue;
    // A column that was not loaded becomes absent again, so that its row answers for it.
    const before = origin.before(path);
    const isDate =
      typeof before === 'number' &&
      (field.kind === 'instant' || field.kind === 'date') &&
      !field.transforms;
    setAt((loaded ??= cloner.clone(record)), field.path, isDate ? new Date(before) : before);
  }
  return loaded;
}

/** The same value, if none of its records has changed. */
function relativesAsLoaded(
  holder: Cloner,
  metadata: EntityMetadata,
  value: unknown,
  known: Known,
  depth: number,
): unknown {
  if (!isObject(value)) return value;
  const cloner = holder.beside(metadata);
  if (!Array.isArray(value)) return asLoaded(cloner, value, known, depth) ?? value;
  const items = value.map(
    (item: unknown) => (isObject(item) && asLoaded(cloner, item, known, depth)) || item,
  );
  return items.every((item, at) => item === value[at]) ? value : items;
}

function isStored(value: unknown): boolean {
  return isObject(value) && originOf(value) !== undefined;
}
