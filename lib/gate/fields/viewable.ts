import type { Asker } from '../../calls/ambient.js';
import { conjunction, type Predicate } from '../../conditions/predicate.js';
import type { StoredTable, Viewable } from '../../conditions/store.js';
import { isFieldsUsed } from '../rules/fields.decorator.js';
import { alone, rowsOfClass } from './allowed-fields.js';
import type { FieldRules } from './field-rules.js';

/** For the filter of one list: the rows on which the user may view a field. Absent if none is guarded. */
export function viewableFor(fields: FieldRules, asker: Asker): Viewable | undefined {
  const { evaluator } = fields;
  const { restrictions } = evaluator.rules;
  if (!isFieldsUsed() && restrictions.isEmpty) return undefined;
  const known = new Map<StoredTable, Map<string, Promise<Predicate>>>();
  const within = new Map<StoredTable, Promise<Predicate>>();
  const rowsOf = (ability: string, table: StoredTable): Promise<Predicate> => {
    const byAbility = known.get(table) ?? new Map<string, Promise<Predicate>>();
    known.set(table, byAbility);
    if (!byAbility.has(ability)) byAbility.set(ability, rowsOfClass(fields, asker, ability, table));
    return byAbility.get(ability)!;
  };

  return async (root, path, isRelated) => {
    const tables = root.family();
    const rules = tables.map((table) => {
      const coverage = fields.coverage(table.model, fields.outlines.ofTable(table));
      return coverage.of('view').filter((rule) => coverage.covers(rule, path));
    });
    if (rules.flat().length === 0) {
      const isRestricted = isRelated && tables.some(({ model }) => restrictions.covers(model));
      if (!isRestricted) return undefined;
      if (!within.has(root))
        within.set(root, evaluator.rowsWithinRestrictions(asker, 'view', root));
      return within.get(root);
    }
    const predicates: Predicate[] = [];
    for (const [at, table] of tables.entries()) {
      const abilities = rules[at]!.map(({ method }) => method);
      // The list's own rows have passed `view` already.
      if (isRelated && abilities.length > 0) abilities.push('view');
      const parts: Predicate[] = [];
      if (isRelated && abilities.length === 0 && restrictions.covers(table.model))
        parts.push(await evaluator.rowsWithinRestrictions(asker, 'view', alone(table)));
      for (const ability of abilities) parts.push(await rowsOf(ability, table));
      predicates.push(conjunction(parts));
    }
    return root.byClass(predicates);
  };
}
