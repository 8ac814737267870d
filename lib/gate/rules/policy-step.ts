import { mayCall } from '../../support/classes.js';
import type { Callable, Step } from './rule.js';

/**
 * A policy's `before`, or its method for a record. A class and no closure, so that V8 can put the
 * policy's code into the evaluator's. The method is looked up each time, as a test may replace it.
 */
export class PolicyStep implements Step {
  readonly role: 'before' | 'rule';
  readonly mayWait: boolean;

  constructor(
    readonly source: string,
    readonly allowGuest: boolean,
    private readonly policy: Record<string, Callable>,
    private readonly name: string,
  ) {
    this.role = name === 'before' ? 'before' : 'rule';
    this.mayWait = mayCall(policy[name]);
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
