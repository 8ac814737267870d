import type { Asker } from '../../calls/ambient.js';
import { implies } from '../../conditions/implies.js';
import { canonical, type Model } from '../../conditions/model.js';
import { EVERYTHING, NOTHING, type Predicate } from '../../conditions/predicate.js';
import type { StoredTable } from '../../conditions/store.js';
import { isUndecidable } from '../../conditions/undecidable.js';
import type { Ability } from '../answers/gate.js';
import type { Explanation } from '../evaluator/explanation.js';
import { tableOfClass } from '../evaluator/stand-in.js';
import { type FieldRule, fieldsOf } from '../rules/fields.decorator.js';
import { CLASS_ABILITIES } from '../rules/policy-rules.js';
import type { Coverage } from './coverage.js';
import type { FieldRules, Subject } from './field-rules.js';

/** Whether an ability allows, and which of the rules that bind it then deny. */
interface Verdict {
  readonly coverage: Coverage;
  readonly isAllowed: boolean;
  readonly denying: readonly FieldRule[];
}

/** The work of `gate.fields`. */
export async function allowedFields(
  fields: FieldRules,
  asker: Asker,
  ability: string,
  subject: Subject,
): Promise<string[]> {
  const { coverage, isAllowed, denying } = await verdictOn(fields, asker, ability, subject);
  if (!isAllowed) return [];
  return coverage.fields(subject.record).filter((path) => {
    // No body may give these.
    const key = coverage.outline?.properties.get(path)?.key;
    if (ability === 'update' ? key : ability === 'create' && key === 'counted') return false;
    return !denying.some((rule) => coverage.covers(rule, path));
  });
}

/** The work of `gate.explain`, which also tells of each field rule that binds the ability. */
export async function explain(
  fields: FieldRules,
  asker: Asker,
  ability: Ability,
  args: readonly unknown[],
): Promise<Explanation> {
  const explanation = await fields.evaluator.explain(asker, ability, args);
  if (typeof ability !== 'string' || fields.all().length === 0) return explanation;
  const subject = fields.subjectOf(ability, args);
  const rules = subject
    ? (await fields.locate(subject.model, subject.record, asker.origin)).of(ability)
    : [];
  if (rules.length === 0) return explanation;
  const verdict =
    explanation.decision.allowed && (await verdictOn(fields, asker, ability, subject!, true));
  return {
    ...explanation,
    fields: rules.map((rule) => ({
      source: rule.source,
      fields: fieldsOf(rule),
      allowed: verdict && !verdict.denying.includes(rule),
    })),
  };
}

/** The rows of one class, without those of its subclasses, that an ability allows. */
export async function rowsOfClass(
  { evaluator }: FieldRules,
  asker: Asker,
  ability: string,
  table: StoredTable,
): Promise<Predicate> {
  return (await evaluator.rowsOf(asker, ability, alone(table), [])).predicate();
}

/** A class's table without the rows of its subclasses. */
export function alone(table: StoredTable): StoredTable {
  const own = Object.create(table) as StoredTable;
  own.family = () => [table];
  own.byClass = ([only]) => only!;
  return own;
}

/** A subclass that is no entity has its parent's columns, but its own policy and restrictions. */
function tableAs(model: Model, table: StoredTable): StoredTable {
  if (typeof model !== 'function' || model === canonical(table.model)) return table;
  const own: StoredTable = Object.assign(Object.create(table) as StoredTable, {
    model,
    family: () => [own],
    adopt() {},
  });
  return own;
}

async function verdictOn(
  fields: FieldRules,
  asker: Asker,
  ability: string,
  { model, record, args }: Subject,
  isKnown = false,
): Promise<Verdict> {
  const { evaluator } = fields;
  const allows = async (name: string, given: readonly unknown[]): Promise<boolean> =>
    (await evaluator.decide(asker.user, name, given, evaluator.waiting, asker.origin)).allowed;
  const coverage = await fields.locate(model, record, asker.origin);
  const isAsked = record !== undefined || CLASS_ABILITIES.has(ability);
  if (isAsked && !isKnown && !(await allows(ability, args)))
    return { coverage, isAllowed: false, denying: [] };
  if (!record) return verdictOnClass(fields, asker, ability, coverage);

  const denying: FieldRule[] = [];
  for (const rule of coverage.of(ability))
    if (!(await allows(rule.method, fields.argsOf(model, record)))) denying.push(rule);
  return { coverage, isAllowed: true, denying };
}

/** A rule allows for a class if it does for every record that the ability allows. */
async function verdictOnClass(
  fields: FieldRules,
  asker: Asker,
  ability: string,
  coverage: Coverage,
): Promise<Verdict> {
  const { model, outline } = coverage;
  const table = outline
    ? tableAs(model, outline.table)
    : tableOfClass(model, fields.outlines.plain);
  // A rule that reads the record may say anything of the next one.
  const rowsOf = (name: string, member: StoredTable, otherwise: Predicate): Promise<Predicate> =>
    rowsOfClass(fields, asker, name, member).catch((error: unknown) => {
      if (isUndecidable(error)) return otherwise;
      throw error;
    });

  const isOnClass = CLASS_ABILITIES.has(ability);
  let isAllowed = isOnClass;
  const denying: FieldRule[] = [];
  for (const member of ability === 'create' ? table.family().slice(0, 1) : table.family()) {
    const rows = await rowsOf(ability, member, EVERYTHING);
    if (!isOnClass && implies(rows, NOTHING)) continue;
    isAllowed = true;
    const own =
      member.model === table.model
        ? coverage
        : fields.coverage(member.model, fields.outlines.ofTable(member));
    for (const rule of own.of(ability))
      if (!implies(rows, await rowsOf(rule.method, member, NOTHING))) denying.push(rule);
  }
  return { coverage, isAllowed, denying };
}
