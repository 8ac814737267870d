import { isEverything, type Predicate } from '../../conditions/predicate.js';
import type { Viewable } from '../../conditions/store.js';
import { isSealed, seal } from '../parse/carried.js';
import type { Alternative } from '../parse/parse-filter.js';
import type { EntityOutline } from './outline.js';

/**
 * A filter in which each test of a guarded field holds only where the user may view that field.
 * A filter negates nothing but single values, so what it matches then tells nothing of the others.
 */
export async function guardFilter(
  filter: readonly Alternative[],
  root: EntityOutline,
  viewable: Viewable,
): Promise<Alternative[]> {
  const known = new Map<string, Predicate | undefined>();
  const guardOf = async (
    outline: EntityOutline,
    path: string,
    isRelated: boolean,
  ): Promise<Predicate | undefined> => {
    const key = `${isRelated} ${outline.entity.metadata.name} ${outline.entity.metadata.tablePath} ${path}`;
    if (!known.has(key)) {
      const rows = await viewable(outline.table, path, isRelated);
      known.set(key, rows && !isEverything(rows) ? seal({ is: 'all', parts: [rows] }) : undefined);
    }
    return known.get(key);
  };

  const guard = async (
    part: Predicate,
    outline: EntityOutline,
    isRelated: boolean,
  ): Promise<Predicate> => {
    // What gate.where gave is a rule, and no client's.
    if (isSealed(part)) return part;
    if ('parts' in part) {
      const parts: Predicate[] = [];
      for (const one of part.parts) parts.push(await guard(one, outline, isRelated));
      return parts.every((one, at) => one === part.parts[at]) ? part : { is: part.is, parts };
    }
    if (part.is !== 'column' && part.is !== 'related' && part.is !== 'count') return part;
    let guarded: Predicate = part;
    if (part.is === 'related') {
      const target = outline.beside(part.link!.to.metadata);
      let where = await guard(part.where, target, true);
      // That a post is among a user's tells who its author is.
      const inverse = outline.properties.get(part.link!.relation.propertyPath)?.inverse;
      const linked = inverse === undefined ? undefined : await guardOf(target, inverse, true);
      if (linked) where = { is: 'all', parts: [where, linked] };
      if (where !== part.where) guarded = { ...part, where };
    }
    const rows = await guardOf(
      outline,
      part.is === 'column' ? part.field.name : part.name,
      isRelated,
    );
    return rows ? { is: 'all', parts: [guarded, rows] } : guarded;
  };

  const alternatives: Alternative[] = [];
  for (const { read, write } of filter) {
    const guarded = await guard(read, root, false);
    alternatives.push({
      read: guarded,
      write: write === read ? guarded : await guard(write, root, false),
    });
  }
  return alternatives;
}
