import { isModel, nameOf } from '../conditions/model.js';
import type { Ability } from '../gate/answers/gate.js';
import type { GateService } from '../gate/asking/gate.service.js';
import { fieldsText } from '../gate/rules/fields.decorator.js';
import { classOf } from '../support/classes.js';
import { isObject } from '../support/maybe-promise.js';
import { assertKnownOptions, kindOf, messageOf } from '../support/messages.js';
import { columns } from '../support/table.js';

/** An object keyed by label, or an array whose items are labelled by their `name` or `id`. */
type Labelled = Readonly<Record<string, unknown>> | readonly unknown[];

/** What `permissionTable` asks about. */
export interface PermissionTableOptions {
  /** One column each. `null` is a guest. */
  users: Labelled;
  /** Records, classes, or arrays of a check's arguments. Leave it out for gates that take none. */
  subjects?: Labelled;
  abilities: readonly Ability[];
}

/** Who may do what, as plain text to snapshot: a row for each subject, ability and field rule. */
export async function permissionTable(
  gate: Pick<GateService, 'forUser'>,
  options: PermissionTableOptions,
): Promise<string> {
  assertKnownOptions('permissionTable()', options, ['users', 'subjects', 'abilities']);
  const users = labelled('users', options.users);
  const subjects = options.subjects === undefined ? [] : labelled('subjects', options.subjects);
  const abilities = labelled('abilities', options.abilities);

  const rows = [['subject', 'ability', ...users.map(([label]) => label)]];
  for (const [subjectLabel, subject] of subjects.length > 0 ? subjects : [['', []] as const]) {
    const args: unknown[] = Array.isArray(subject) ? subject : [subject];
    for (const [abilityLabel, ability] of abilities) {
      const row = [subjectLabel, abilityLabel];
      const ofFields: string[][] = [];
      for (const [userLabel, user] of users) {
        try {
          const { decision, fields = [] } = await gate
            .forUser(user)
            .explain(ability as string, ...args);
          row.push(decision.allowed ? 'yes' : 'no');
          for (const [at, rule] of fields.entries()) {
            ofFields[at] ??= [subjectLabel, `${abilityLabel}: ${fieldsText(rule.fields)}`];
            ofFields[at].push(rule.allowed ? 'yes' : 'no');
          }
        } catch (cause) {
          const cell = [userLabel, abilityLabel, subjectLabel].filter(Boolean).join(', ');
          throw new Error(`permissionTable() at ${cell}: ${messageOf(cause)}`, { cause });
        }
      }
      rows.push(row, ...ofFields);
    }
  }
  return columns(subjects.length > 0 ? rows : rows.map((row) => row.slice(1))).join('\n');
}

function labelled(option: string, items: Labelled): [label: string, item: unknown][] {
  const entries = isObject(items) ? Object.entries(items) : [];
  if (entries.length === 0) {
    // An empty table would match its snapshot whatever the rules say.
    throw new TypeError(
      `permissionTable() has no ${option}. List at least one, in an array or an object keyed by label.`,
    );
  }
  const seen = new Map<string, number>();
  return entries.map(([key, item]) => {
    const label = Array.isArray(items) ? labelOf(item) : key;
    if (item === undefined) {
      throw new TypeError(
        `permissionTable(): ${option}[${JSON.stringify(key)}] is ${kindOf(item)}. Has it been loaded yet? A guest is null.`,
      );
    }
    const count = (seen.get(label) ?? 0) + 1;
    seen.set(label, count);
    return [count > 1 ? `${label} (${count})` : label, item];
  });
}

function labelOf(item: unknown): string {
  if (item === null) return 'guest';
  if (isModel(item)) return nameOf(item);
  if (Array.isArray(item)) return item.map(labelOf).join(', ') || '-';
  if (!isObject(item)) return String(item as string);
  if (typeof item.name === 'string' && item.name) return item.name;
  const type = classOf(item)?.name ?? 'Object';
  const hasId = ['string', 'number', 'bigint'].includes(typeof item.id);
  return hasId ? `${type === 'Object' ? '' : type}#${item.id as string}` : type;
}
