import type { Ambient } from '../../calls/ambient.js';
import type { Ability } from '../answers/gate.js';

/** A running app, as far as `user.can()` and `oncePerRequest` need one. */
export interface RunningApp {
  readonly ambient: Ambient;
  /** Whether the running code belongs to one of its calls or checks. */
  isServing(): boolean;
  hasRule(ability: Ability, args: readonly unknown[]): boolean;
  testNow(
    user: unknown,
    abilities: Ability | readonly Ability[],
    args: readonly unknown[],
    any: boolean,
  ): boolean;
}

// A model or a function has no injector, so this is the one thing that the apps of a process share.
const APPS = Symbol.for('nestjs-can:apps');
export const runningApps = ((globalThis as { [APPS]?: Set<RunningApp> })[APPS] ??= new Set());
