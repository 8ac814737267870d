import {
  Observable,
  type Observer,
  type OperatorFunction,
  Subscriber,
  type Subscription,
} from 'rxjs';
import { isThenable } from '../../support/maybe-promise.js';
import { logger } from '../../support/messages.js';
import type { Decision } from '../answers/decision.js';

/** One decision, as `gate.decisions$` emits it. */
export interface DecisionEvent {
  /** `null` for a guest. */
  readonly user: unknown;
  readonly ability: string;
  readonly args: readonly unknown[];
  readonly decision: Decision;
  /** The rule or hook that decided, or `null` if none had an opinion. */
  readonly source: string | null;
}

export class DecisionFeed {
  observed = false;
  private readonly subscribers = new Set<Subscriber<DecisionEvent>>();

  readonly decisions$: Observable<DecisionEvent> = new Contained<DecisionEvent>((subscriber) => {
    this.subscribers.add(subscriber);
    this.observed = true;
    return () => {
      this.subscribers.delete(subscriber);
      this.observed = this.subscribers.size > 0;
    };
  });

  emit(event: DecisionEvent): void {
    const frozen = Object.freeze({ ...event, args: Object.freeze([...event.args]) });
    for (const subscriber of Array.from(this.subscribers)) subscriber.next(frozen);
  }

  close(): void {
    for (const subscriber of this.subscribers) subscriber.complete();
  }
}

/** RxJS rethrows a subscriber's error from a timer, which ends the process. This one logs it. */
class Contained<T> extends Observable<T> {
  override pipe(...operators: OperatorFunction<never, unknown>[]): Observable<never> {
    const piped = super.pipe(...(operators as [])) as Observable<never>;
    return new Contained<never>((subscriber) => piped.subscribe(subscriber));
  }

  override subscribe(
    first?: Partial<Observer<T>> | ((value: T) => void) | null,
    error?: ((error: unknown) => void) | null,
    complete?: (() => void) | null,
  ): Subscription {
    // An operator's own subscriber, which passes errors on down the pipe.
    if (first instanceof Subscriber) return super.subscribe(first);
    const observer =
      typeof first === 'function' || !first ? { next: first, error, complete } : first;
    return super.subscribe({
      next: (value) => contain(() => observer.next?.(value)),
      error: (cause) => contain(() => (observer.error ? observer.error(cause) : report(cause))),
      complete: () => contain(() => observer.complete?.()),
    });
  }
}

function contain(work: () => unknown): void {
  try {
    const result = work();
    if (isThenable(result)) result.then(undefined, report);
  } catch (error) {
    report(error);
  }
}

function report(error: unknown): void {
  logger.error(
    'A subscriber of gate.decisions$ failed.',
    error instanceof Error ? error.stack : undefined,
  );
}
