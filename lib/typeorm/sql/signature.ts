import type { Predicate, RulePredicate, Test } from '../../conditions/predicate.js';
import { isObject } from '../../support/maybe-promise.js';
import { isDate } from '../../support/values.js';

/** Gives predicates the same text only if they mean the same. A rule builds a new one each time. */
export class Signatures {
  private readonly ids = new Map<unknown, string>();
  private readonly rules = new Map<RulePredicate, string>();
  /** The rules met within the outermost, by their order. */
  private met: Map<RulePredicate, number> | undefined;

  of(predicate: Predicate): string {
    switch (predicate.is) {
      case 'column':
        return this.idOf(predicate.field.column) + this.ofTest(predicate.test);
      case 'related':
        return `${this.idOf(predicate.link!.relation)}(${this.of(predicate.where)})`;
      case 'present':
        return `${this.idOf(predicate.field?.column)}present`;
      case 'none':
        return `none(${this.of(predicate.where)})`;
      case 'rule':
        return this.ofRule(predicate);
      case 'count':
        return `${this.idOf(predicate.link.relation)}${predicate.op}${predicate.count}`;
      default:
        return `${predicate.is}(${predicate.parts.map((part) => this.of(part)).join()})`;
    }
  }

  idOf(thing: unknown): string {
    let id = this.ids.get(thing);
    if (!id) this.ids.set(thing, (id = `#${this.ids.size};`));
    return id;
  }

  /** Short, as many paths may lead to one rule. One that comes again, or round, goes by its order. */
  private ofRule(rule: RulePredicate): string {
    if (rule.isOpen) return this.idOf(rule);
    const { met } = this;
    if (met?.has(rule)) return `again${met.get(rule)};`;
    if (met) {
      met.set(rule, met.size);
      return `rule(${rule.isRestriction}${this.of(rule.where)})`;
    }
    if (!this.rules.has(rule)) {
      this.met = new Map();
      this.rules.set(rule, this.idOf(this.ofRule(rule)));
      this.met = undefined;
    }
    return this.rules.get(rule)!;
  }

  private ofTest(test: Test): string {
    switch (test.op) {
      case 'null':
        return test.op;
      case 'not':
        return `not(${this.ofTest(test.test)})`;
      case 'and':
      case 'or':
        return `${test.op}(${test.tests.map((one) => this.ofTest(one)).join()})`;
      case 'raw':
        // The function is new each time, and may close over the record.
        return `raw${this.ofValue([test.sql('\0'), Object.entries(test.parameters)])}`;
      default:
        return test.op + this.ofValue('values' in test ? test.values : test.value);
    }
  }

  private ofValue(value: unknown): string {
    if (typeof value === 'string') return `"${value.length}:${value}`;
    if (!isObject(value)) return `${typeof value}:${String(value)}`;
    if (isDate(value)) return `@${value.getTime()}`;
    if (Array.isArray(value)) return `[${value.map((one) => this.ofValue(one)).join()}]`;
    return Buffer.isBuffer(value) ? `x${value.toString('hex')}` : this.idOf(value);
  }
}
