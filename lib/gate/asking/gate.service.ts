import type { Observable } from 'rxjs';
import type { Model } from '../../conditions/model.js';
import type { GateArgs } from '../answers/ability.types.js';
import type { Decision } from '../answers/decision.js';
import type { Ability, Answer, Gate, GateClass, RuleOptions } from '../answers/gate.js';
import type { DecisionEvent } from '../evaluator/decision-feed.js';
import type { FieldRules } from '../fields/field-rules.js';
import { CURRENT_USER } from './asker.js';
import { UserGate } from './user-gate.js';

type Reply = Answer | PromiseLike<Answer>;

/** Defines gates and hooks, and checks abilities for the current request's user. */
export class GateService extends UserGate {
  /** Each decision about a record or a gate, from routes too. It costs nothing unobserved. */
  readonly decisions$: Observable<DecisionEvent>;

  /** @internal */
  constructor(fieldRules: FieldRules) {
    super(fieldRules, CURRENT_USER);
    this.decisions$ = this.evaluator.feed.decisions$;
  }

  /** Defines a gate, or replaces the one of that name. */
  define<Name extends string, User = unknown>(
    name: Name,
    rule: ((user: User, ...args: GateArgs<Name, never[]>) => Reply) | GateClass | Gate,
    options?: RuleOptions,
  ): this {
    this.evaluator.rules.define(name, rule, options);
    return this;
  }

  /** Runs before every rule; the first answer wins. Returns a function that removes the hook. */
  before<User = unknown>(
    hook: (user: User, ability: string, args: unknown[]) => Reply,
    options?: RuleOptions,
  ): () => void {
    return this.evaluator.rules.hook('before', hook, options);
  }

  /** Runs after every rule, and answers if none has. Returns a function that removes the hook. */
  after<User = unknown>(
    hook: (
      user: User,
      ability: string,
      result: boolean | Decision | null,
      args: unknown[],
    ) => Reply,
    options?: RuleOptions,
  ): () => void {
    return this.evaluator.rules.hook('after', hook, options);
  }

  /**
   * Narrows every ability of these models and their subclasses. It runs first, never grants, and
   * nothing overrides it. Returns a function that removes it.
   */
  restrict<User = unknown>(
    models: Model | readonly Model[],
    rule: (user: User, ability: string) => Reply,
    options?: RuleOptions,
  ): () => void {
    return this.evaluator.rules.restrictions.add(models, rule, options);
  }

  /** Whether every name is a gate. A policy's methods do not count. */
  has(names: Ability | readonly Ability[]): boolean {
    return [names].flat().every((name) => this.evaluator.rules.has(name));
  }
}
