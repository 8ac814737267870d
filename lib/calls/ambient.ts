import { AsyncLocalStorage } from 'node:async_hooks';
import type { ExecutionContext } from '@nestjs/common';
import type { Call } from './call.js';

/** What says through which manager a check reaches the database. */
export interface Origin {
  /** From `using`, or a builder's own. */
  readonly manager?: object;
  /** For `getManager`. */
  readonly context?: ExecutionContext;
}

/** Who is asking, and where. */
export interface Asker {
  readonly user: unknown;
  readonly origin: Origin | undefined;
}

export interface Watch {
  /** Whether the gate was used for the current user, or through the current manager. */
  isPersonal: boolean;
}

interface Frame {
  readonly call?: Call;
  readonly asker?: Asker;
  /** The run of a handler that has field rules to keep. */
  readonly handling?: object;
  readonly watch?: Watch;
}

/** What the running code belongs to: a call, and within it perhaps a check that is asking a rule. */
export class Ambient {
  /**
   * Who is asking the rule that is on the stack, if one is, and where. It serves `can`, which must
   * not pay for the storage, nor for V8 to track a new object from this old one.
   */
  runningUser: unknown = undefined;
  runningOrigin: Origin | undefined = undefined;
  // One storage for both: on Node 20, each that is in use slows down every promise.
  private readonly storage = new AsyncLocalStorage<Frame>();
  /** Until a check has had an origin, none has to be looked for in the storage. */
  hasOrigins: boolean;

  constructor(
    /** The option `ambientUser`. */
    readonly isOn: boolean,
    private readonly hasGetManager: boolean,
  ) {
    this.hasOrigins = hasGetManager;
  }

  call(): Call | undefined {
    return this.storage.getStore()?.call;
  }

  asker(): Asker | undefined {
    const frame = this.storage.getStore();
    if (frame?.watch) frame.watch.isPersonal = true;
    const user = this.runningUser;
    return user === undefined ? frame?.asker : { user, origin: this.runningOrigin };
  }

  handling(): object | undefined {
    return this.storage.getStore()?.handling;
  }

  /** What stands for the current request, even without `ambientUser`. */
  request(): object | undefined {
    return this.call() ?? this.handling();
  }

  /** Whether the running code belongs to no call and to no check that is carried. */
  isVacant(): boolean {
    return this.storage.getStore() === undefined;
  }

  /** The call that is being served. There being none is an error, not a guest. */
  current(): Call {
    const call = this.call();
    if (call) return call;
    const cause = this.isOn ? 'this code runs outside a request' : 'ambientUser is false';
    throw new Error(
      `GateService does not know the user, because ${cause}. ` +
        'Use gate.forUser(user), or gate.forUser(null) for a guest.',
    );
  }

  /** The origin of a check that starts now: that of the check around it, but for `manager`. */
  origin(manager?: object): Origin | undefined {
    if (manager) this.hasOrigins = true;
    if (!this.hasOrigins) return undefined;
    const outer = this.asker()?.origin ?? this.originIn(this.call()?.context);
    return manager ? { manager, context: outer?.context } : outer;
  }

  /** The origin of a call's own checks. */
  originIn(context: ExecutionContext | undefined): Origin | undefined {
    return this.hasGetManager ? { context } : undefined;
  }

  serve<T>(call: Call, work: () => T): T {
    return this.isOn ? this.storage.run({ call }, work) : work();
  }

  /** Does the work in a call that was the current one earlier, or in none. */
  returnTo<T>(call: Call | undefined, work: () => T): T {
    return this.call() === call ? work() : this.storage.run({ call }, work);
  }

  /** Does the work for an asker or for the call, and notes if it ever looks up who that is. */
  watched<T>(watch: Watch, asker: Asker | undefined, work: () => T): T {
    return this.storage.run({ call: this.call(), handling: this.handling(), asker, watch }, work);
  }

  handle<T>(handling: object, work: () => T): T {
    return this.storage.run({ call: this.call(), handling }, work);
  }

  /** Makes the rest of the running code, and what it starts, belong to this call and no check. */
  enter(call: Call): void {
    this.storage.enterWith({ call });
  }

  /** Keeps the asker known to a rule after an `await`. */
  carry<T>(asker: Asker, work: () => T): T {
    // Without ambientUser, only a manager is worth the storage: losing it would go unnoticed.
    if (asker.origin) this.hasOrigins = true;
    else if (!this.isOn) return work();
    return this.storage.run({ call: this.call(), asker }, work);
  }

  /** Calls a rule that no check runs. */
  within<T>(asker: Asker, rule: () => T): T {
    const { runningUser, runningOrigin } = this;
    this.setRunning(asker.user, asker.origin);
    try {
      return this.carry(asker, rule);
    } finally {
      this.setRunning(runningUser, runningOrigin);
    }
  }

  setRunning(user: unknown, origin: Origin | undefined): void {
    this.runningUser = user;
    this.runningOrigin = origin;
  }

  close(): void {
    this.storage.disable();
  }
}
