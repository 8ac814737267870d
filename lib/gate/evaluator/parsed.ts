import type { Predicate } from '../../conditions/predicate.js';
import type { Table } from '../../conditions/store.js';

/** Conditions of more parts than this are parsed each time. A cycle ends here too. */
const MOST_PARTS = 64;
const [OBJECT, LIST, END] = [Symbol('{'), Symbol('['), Symbol('}')];

/** The conditions that each table parsed last, as a rule gives the same for most records of a page. */
export class Parsed {
  private readonly last = new Map<
    Table,
    { readonly parts: readonly unknown[]; readonly predicate: Predicate }[]
  >();

  find(table: Table, conditions: unknown): Predicate | undefined {
    for (const { parts, predicate } of this.last.get(table) ?? [])
      if (matches(conditions, parts, 0) === parts.length) return predicate;
    return undefined;
  }

  keep(table: Table, conditions: unknown, predicate: Predicate): void {
    const parts: unknown[] = [];
    // Two, for a restriction and a rule.
    if (flatten(conditions, parts))
      this.last.set(table, [{ parts, predicate }, ...(this.last.get(table) ?? []).slice(0, 1)]);
  }
}

/** Writes plain data down, as the rule may change it later. False for anything else, such as an operator. */
function flatten(value: unknown, parts: unknown[]): boolean {
  if (typeof value !== 'object' || value === null) return parts.push(value) <= MOST_PARTS;
  const kind = kindOf(value);
  if (!kind || parts.push(kind) > MOST_PARTS) return false;
  if (Array.isArray(value)) {
    for (const item of value) if (!flatten(item, parts)) return false;
  } else {
    for (const key in value)
      if (!flatten(key, parts) || !flatten(Reflect.get(value, key), parts)) return false;
  }
  parts.push(END);
  return true;
}

/** Where the parts go on after a value that they spell out from `at`, or else -1. */
function matches(value: unknown, parts: readonly unknown[], at: number): number {
  if (typeof value !== 'object' || value === null)
    return at < parts.length && parts[at] === value ? at + 1 : -1;
  const kind = parts[at++];
  if (Array.isArray(value)) {
    if (kind !== LIST) return -1;
    for (let index = 0; index < value.length && at >= 0; index++)
      at = matches(value[index], parts, at);
  } else {
    if (kind !== OBJECT || kindOf(value) !== OBJECT) return -1;
    for (const key in value) {
      if (parts[at] !== key) return -1;
      if ((at = matches((value as Record<string, unknown>)[key], parts, at + 1)) < 0) return -1;
    }
  }
  return at >= 0 && parts[at] === END ? at + 1 : -1;
}

function kindOf(value: object): symbol | undefined {
  return Array.isArray(value) ? LIST : value.constructor === Object ? OBJECT : undefined;
}
