import { types } from 'node:util';
import type { Callable, Step } from './rule.js';

/**
 * A policy's `before`, or its method for a record. A class and no closure, so that V8 can put the
 * policy's code into the evaluator's. The method is looked up each time, as a test may replace it.
 */
export class PolicyStep implements Step {
  // Declared and not defined, so that V8 knows that they never change.
  declare readonly source: string;
  declare readonly allowGuest: boolean;
  declare readonly role: 'before' | 'rule';
  declare readonly isAsync: boolean;
  declare private readonly policy: Record<string, Callable>;
  declare private readonly name: string;

  constructor(source: string, allowGuest: boolean, policy: Record<string, Callable>, name: string) {
    this.source = source;
    this.allowGuest = allowGuest;
    this.role = name === 'before' ? 'before' : 'rule';
    this.isAsync = types.isAsyncFunction(policy[name]);
    this.policy = policy;
    this.name = name;
  }

  run(user: unknown, ability: string, args: readonly unknown[]): unknown {
    const { policy } = this;
    if (args.length !== 1) return this.runWithAll(user, ability, args);
    return this.role === 'before'
      ? policy.before!(user, ability, args[0])
      : policy[this.name]!(user, args[0]);
  }

  private runWithAll(user: unknown, ability: string, args: readonly unknown[]): unknown {
    return this.policy[this.name]!(user, ...(this.role === 'before' ? [ability] : []), ...args);
  }
}
