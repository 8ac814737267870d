import type { Condition } from './condition.js';
import type { Decision } from './decision.js';

const GATE = Symbol.for('nestjs-can:gate');

/** What a rule may answer. `null` and `undefined` are "no opinion". */
export type Answer = boolean | Decision | Condition | null | undefined | void | 0 | '';

/** A gate as a function. Annotate its parameters: the user, then the check's arguments. */
export type GateRule = (user: never, ...args: never[]) => Answer | PromiseLike<Answer>;

/** A gate as a class. Make it a provider to give it dependencies. */
export abstract class Gate {
  // Keeps a look-alike object, which would fail at run time, from passing for a Gate.
  declare protected readonly brand: never;

  static {
    Object.defineProperty(this.prototype, GATE, { value: true });
  }

  /** Answers for a user and the check's arguments. */
  abstract handle(user: never, ...args: never[]): Answer | PromiseLike<Answer>;
}

/** A class that extends `Gate`. */
export type GateClass<G extends Gate = Gate> = new (...args: never[]) => G;

/** An ability's name, a gate class, or an instance of one. */
export type Ability = string | Gate | GateClass;

/** Options of a function gate or a hook. */
export interface RuleOptions {
  /** Run it for guests too, with `null` as the user. */
  allowGuest?: boolean;
}

export function isGate(value: unknown): value is Gate {
  return typeof value === 'object' && value !== null && GATE in value;
}

export function isGateClass(value: unknown): value is GateClass {
  return typeof value === 'function' && isGate(value.prototype);
}
