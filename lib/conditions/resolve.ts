import type { Field } from './field.js';
import { findLoops } from './loops.js';
import {
  EVERYTHING,
  isEverything,
  isNothing,
  join,
  NOTHING,
  partsOf,
  type Predicate,
  relatedTo,
  type RulePredicate,
} from './predicate.js';

/**
 * Puts composed rules into the form that memory and SQL read: constants folded, groups flattened,
 * restrictions applied, and a `rule` left only where it is shared or reaches itself.
 */
export class Resolver {
  /** By whether an odd number of `none` stands above. */
  private readonly resolved = [new Map<Predicate, Predicate>(), new Map<Predicate, Predicate>()];
  private readonly open = new Set<Predicate>();
  private heads = new Set<RulePredicate>();
  private shares = false;

  resolve(predicate: Predicate, key: readonly Field[]): Predicate {
    const where = this.visit(predicate, false);
    const { heads } = this;
    if (heads.size > 0) {
      this.heads = new Set();
      findLoops(heads);
    }
    // One rule round the whole gives its shared parts one place to be written.
    const isWrapped = this.shares && where.is !== 'rule' && partsOf(where).length > 0;
    return isWrapped ? { is: 'rule', name: '', key, where } : where;
  }

  private visit(predicate: Predicate, isNegated: boolean): Predicate {
    const { is } = predicate;
    if (is === 'column' || is === 'present' || is === 'count') return predicate;
    const resolved = this.resolved[Number(isNegated)]!;
    let found = resolved.get(predicate);
    if (!found) resolved.set(predicate, (found = this.rewrite(predicate, isNegated)));
    else if (this.open.has(found)) this.heads.add(found as RulePredicate);
    else if (found.is === 'rule') this.shares = true;
    return found;
  }

  private rewrite(predicate: Predicate, isNegated: boolean): Predicate {
    if (predicate.is === 'rule') return this.rule(predicate, isNegated);
    if (predicate.is === 'all' || predicate.is === 'any')
      return this.group(
        predicate.is,
        predicate.parts.map((part) => this.visit(part, isNegated)),
      );
    if (predicate.is === 'related') {
      const where = this.visit(predicate.where, isNegated);
      return isNothing(where) ? NOTHING : relatedTo(predicate, where);
    }
    const where = this.visit(partsOf(predicate)[0]!, !isNegated);
    return isNothing(where) ? EVERYTHING : isEverything(where) ? NOTHING : { is: 'none', where };
  }

  private rule(given: RulePredicate, isNegated: boolean): Predicate {
    if (given.isRestriction && isNegated) return EVERYTHING;
    const rule: RulePredicate = { is: 'rule', name: given.name, key: given.key, where: NOTHING };
    this.resolved[Number(isNegated)]!.set(given, rule);
    this.open.add(rule);
    rule.where = this.visit(given.where, isNegated);
    this.open.delete(rule);
    if (partsOf(rule.where).length === 0) return rule.where;
    if (this.heads.has(rule)) return rule;
    if (!given.isShared) return rule.where;
    this.shares = true;
    return rule;
  }

  private group(is: 'all' | 'any', given: readonly Predicate[]): Predicate {
    const parts = new Set<Predicate>();
    for (const part of given) {
      const isPlain =
        part.is === 'rule' && !part.loop && !this.open.has(part) && !this.heads.has(part);
      const inner = isPlain ? part.where : part;
      if ('parts' in inner && inner.is === is) for (const one of inner.parts) parts.add(one);
      else if ('parts' in inner && inner.parts.length === 0) return inner;
      else parts.add(part);
    }
    return join(is, [...parts]);
  }
}
