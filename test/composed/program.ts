/** An answer as data. `null` has no opinion. */
export type Rule =
  | boolean
  | null
  | { is: 'allOf' | 'anyOf' | 'noneOf'; parts: Rule[] }
  | { is: 'allowed'; name: string }
  | { is: 'where'; either: Conditions[] };

export type Test = { op: 'Equal' | 'Not' | 'MoreThan' | 'IsNull'; value?: number | null };

/** By property: a column's test, or for a relation a rule or further conditions. */
export type Conditions = Record<string, Test | { rule: Rule } | { nested: Conditions }>;

export interface Ability {
  entity: string;
  name: string;
  rule: Rule;
  /** What a `before` hook answers. */
  hook?: Rule;
  isUnrestricted?: boolean;
  /** Whether it may fail other than by a rule's own no, so that `noneOf` cannot take it. */
  isDoubtful?: boolean;
}

export interface Program {
  /** An ability uses those of its own layer and of earlier ones. The very last is asked for. */
  layers: Ability[][];
  restrictions: Record<string, Rule>;
  isAsync: boolean;
  /** Set if the rules must be refused. */
  error?: RegExp;
}

/** A program as it would be written, for a failure's message. */
export function textOf({ layers, restrictions }: Program): string {
  const conditions = (given: Conditions): string => {
    const entries = Object.entries(given).map(([name, one]) => {
      if ('op' in one) return `${name}: ${one.op}(${one.value === undefined ? '' : one.value})`;
      return `${name}: ${'rule' in one ? text(one.rule) : conditions(one.nested)}`;
    });
    return `{ ${entries.join(', ')} }`;
  };
  const text = (rule: Rule): string => {
    if (rule === null || typeof rule === 'boolean') return String(rule);
    if (rule.is === 'allowed') return `allowed('${rule.name}')`;
    const parts = rule.is === 'where' ? rule.either.map(conditions) : rule.parts.map(text);
    return `${rule.is}(${parts.join(', ')})`;
  };
  return [
    ...Object.entries(restrictions).map(([entity, rule]) => `restrict ${entity}: ${text(rule)}`),
    ...layers.flat().map(({ entity, name, rule, hook, isUnrestricted }) => {
      const notes = `${isUnrestricted ? ' (unrestricted)' : ''}${hook === undefined ? '' : ` (before: ${text(hook)})`}`;
      return `${entity}.${name}${notes}: ${text(rule)}`;
    }),
  ].join('\n');
}
