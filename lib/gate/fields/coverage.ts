import { type Model, nameOf } from '../../conditions/model.js';
import type { Outline } from '../../conditions/outline.js';
import { gettersOf } from '../../support/data.js';
import { quote, suggest } from '../../support/messages.js';
import type { FieldRule } from '../rules/fields.decorator.js';
import { camelCase } from '../rules/policy-rules.js';

/** Which field rules cover which fields of one model. */
export class Coverage {
  /** The accessors of its class. */
  readonly getters: ReadonlyMap<string, PropertyDescriptor>;
  private readonly named: readonly string[];

  constructor(
    readonly model: Model,
    readonly rules: readonly FieldRule[],
    /** Absent if the model is no entity. */
    readonly outline: Outline | undefined,
  ) {
    this.getters = gettersOf(typeof model === 'function' ? (model.prototype as object) : null);
    this.named = [...new Set(rules.flatMap(({ names }) => names))];
  }

  /** The rules that bind an ability. */
  of(ability: string): FieldRule[] {
    const name = spelling(ability);
    return this.rules.filter(({ abilities }) => abilities.some((one) => spelling(one) === name));
  }

  covers({ names, isExcept }: FieldRule, path: string): boolean {
    const isNamed = this.namesOf(path, isExcept).some((name) =>
      names.some((one) => isWithin(name, one)),
    );
    return isNamed !== isExcept;
  }

  /** Whether a rule covers a field, or any part of it. */
  touches(rule: FieldRule, path: string): boolean {
    return this.covers(rule, path) || (!rule.isExcept && this.leadsTo(path, rule));
  }

  /** Whether a rule covers a field with all its parts. */
  hidesWhole(rule: FieldRule, path: string): boolean {
    return this.covers(rule, path) && !(rule.isExcept && this.leadsTo(path, rule));
  }

  /** Whether it is an embedded object, whose parts are fields of their own. */
  isHolder(path: string): boolean {
    const { outline, named } = this;
    return this.spellingsOf(path, false).some((one) =>
      outline
        ? outline.properties.get(one)?.is === 'holder'
        : named.some((name) => name.startsWith(`${one}.`)),
    );
  }

  has(path: string): boolean {
    return this.named.includes(path) || this.outline?.properties.has(path) === true;
  }

  /** Its fields. Of a model that is no entity, those that are named or that the record has. */
  fields(record?: object): string[] {
    const { outline, named } = this;
    const known = outline
      ? [...outline.properties].flatMap(([path, { is }]) => (is === 'echo' ? [] : path))
      : this.pathsIn(record, '');
    return [...new Set([...known, ...named])].filter((path) => !this.isHolder(path));
  }

  /** Throws if a rule names what the entity lacks, as the field that was meant would be open. */
  verify(): void {
    const { outline, model, getters } = this;
    if (!outline) return;
    for (const { names, source } of this.rules) {
      const unknown = names.find(
        (name) => !outline.properties.has(name) && !getters.has(name) && !outline.declares(name),
      );
      if (unknown === undefined) continue;
      const paths = [...outline.properties].flatMap(([path, { is }]) =>
        is === 'echo' ? [] : path,
      );
      const fix =
        unknown.includes('.') &&
        paths.includes(unknown.split('.')[0]!) &&
        !this.isHolder(unknown.split('.')[0]!)
          ? ' A path leads only into an embedded object.'
          : suggest(unknown, paths) ||
            ' Name a column, a relation, a getter, or a property with an initial value.';
      throw new Error(
        `${source}: @Fields names ${quote(unknown)}, which ${nameOf(model)} does not have.${fix}`,
      );
    }
  }

  private namesOf(path: string, opens: boolean): readonly string[] {
    return this.spellingsOf(path, opens).flatMap(
      (one) => this.outline?.properties.get(one)?.names ?? one,
    );
  }

  /** Whether a path is one of a rule's names, or holds one. */
  private leadsTo(path: string, { names, isExcept }: FieldRule): boolean {
    return this.spellingsOf(path, isExcept).some((one) =>
      names.some((name) => isWithin(name, one)),
    );
  }

  /**
   * `_address` is where the accessor `address` keeps its value, with all its parts. A part's own
   * accessors are unknown, so `address._city` may be `address.city`, unless that `opens` it.
   */
  private spellingsOf(path: string, opens: boolean): readonly string[] {
    if (!path.includes('_') || this.outline?.properties.has(path)) return [path];
    const head = path.split('.')[0]!;
    const isKept =
      head.startsWith('_') &&
      this.getters.has(head.slice(1)) &&
      !this.outline?.properties.has(head);
    const own = isKept ? [path, ...this.spellingsOf(path.slice(1), opens)] : [path];
    return opens || !path.includes('._') ? own : [...own, path.replaceAll('._', '.')];
  }

  private pathsIn(holder: unknown, prefix: string): string[] {
    return Object.keys(holder ?? {}).flatMap((key) =>
      this.isHolder(prefix + key)
        ? this.pathsIn(Reflect.get(holder as object, key), `${prefix}${key}.`)
        : prefix + key,
    );
  }
}

function isWithin(path: string, holder: string): boolean {
  return path === holder || (path[holder.length] === '.' && path.startsWith(holder));
}

/** `force-delete` and `forceDelete` are one ability. */
function spelling(ability: string): string {
  return ability.includes('-') ? camelCase(ability) : ability;
}
