import type { Records } from '../../binding/records.js';
import type { Asker } from '../../calls/ambient.js';
import { authorizeChanges } from '../../gate/fields/changes.js';
import type { FieldRules } from '../../gate/fields/field-rules.js';
import { RECORD_ABILITIES } from '../../gate/rules/subjects.js';
import { gettersOf, hasFields } from '../../support/data.js';
import type { CanChangeOptions } from '../declare/can-change.pipe.js';
import type { PlannedChange } from '../plan/plan-changes.js';
import { argumentsOf } from './run-check.js';
import { assertSeen, hasUnreadBody } from './unread-body.js';

type Part = readonly [PlannedChange, value: unknown];

/** The parameters of one call that have `CanChange`. Those of one check are judged together. */
export class Changes {
  private readonly arrived: Part[] = [];

  constructor(
    private readonly planned: readonly PlannedChange[],
    private readonly fields: FieldRules,
  ) {}

  /** Nest waits for every parameter, so the last to arrive checks for all. Absent if it is not that. */
  take(options: CanChangeOptions, name: string | undefined, value: unknown): Part[] | undefined {
    const change = this.planned.find(
      (one) =>
        one.options === options &&
        one.name === name &&
        !this.arrived.some(([other]) => other === one),
    );
    if (!change) throw misplaced();
    this.arrived.push([change, value]);
    const isAlike = ({ check, ability, options: { after } }: PlannedChange): boolean =>
      check === change.check && ability === change.ability && after === options.after;
    const parts = this.arrived.filter(([one]) => isAlike(one));
    return parts.length === this.planned.filter(isAlike).length ? parts : undefined;
  }

  async authorize(parts: readonly Part[], asker: Asker, records: Records): Promise<void> {
    const { fields } = this;
    const [{ check, ability, options }] = parts[0]!;
    const { context } = records;
    if (context.getType() === 'http' && hasUnreadBody(context.getArgByIndex(0)))
      assertSeen(context.getArgByIndex(0));

    const subject = fields.subjectOf(ability, await argumentsOf(check, records));
    if (!subject)
      throw new TypeError(
        `CanChange needs a record or its class, but the subject of '${ability}' is neither.`,
      );
    // Such an object may be the body itself, beside which nothing would seem to change.
    const isRow = check.rowsOf || check.args[1]?.binding || RECORD_ABILITIES.has(ability);
    if (subject.record && !isRow && !fields.modelOf(subject.record)) {
      throw new TypeError(
        `CanChange cannot tell whether the plain object after the class is the record that '${ability}' changes. ` +
          'Load it with recordOf(), or call gate.authorizeChanges() in the handler.',
      );
    }
    const coverage = await fields.locate(subject.model, subject.record, asker.origin);
    // A name that is no field holds the changes, as `input` does in GraphQL.
    const bodies = parts.map(([{ name }, value]) => {
      const isField =
        name !== undefined &&
        (coverage.has(name) ||
          coverage.isHolder(name) ||
          (subject.record && Object.hasOwn(subject.record, name)));
      const isHolder =
        hasFields(value) || (Array.isArray(value) && value.length > 0 && value.every(hasFields));
      return name !== undefined && (isField || !isHolder) ? { [name]: value } : value;
    });
    // The guard has allowed exactly this, unless it had a choice or the subject was read anew.
    const isDecided = check.abilities.length === 1 && !check.readsRequest;
    for (const changes of together(bodies))
      await authorizeChanges(fields, asker, ability, subject, changes, options, isDecided);
  }
}

export function misplaced(): Error {
  return new Error(
    "CanChange does not know its handler's check. Put it on one parameter, as in @Body(CanChange), and not among the global pipes.",
  );
}

/** One object of changes, unless the bodies are lists or give a field two values. */
function together(bodies: readonly unknown[]): readonly unknown[] {
  const given = bodies.filter((body) => body !== undefined);
  if (given.length < 2) return [given[0]];
  if (!given.every(hasFields)) return given;
  const entries = given
    .flatMap((body) => Object.entries(body))
    .filter(([, value]) => value !== undefined);
  const all = Object.fromEntries(entries);
  let isClear = entries.every(([key, value]) => all[key] === value);
  // TypeORM reads an inherited property too, if it is a field. So none is listed, or read here.
  for (const body of given) {
    for (const key of inheritedBy(body)) {
      if (Object.hasOwn(all, key)) isClear = false;
      else Object.defineProperty(all, key, { get: () => body[key] });
    }
  }
  return isClear ? [all] : [all, ...given];
}

/** The names under which a body may have a value that `Object.entries` does not give. */
function inheritedBy(body: object): string[] {
  const names = new Set(gettersOf(body).keys());
  for (const name in body) names.add(name);
  return [...names].filter((name) => !Object.prototype.propertyIsEnumerable.call(body, name));
}
