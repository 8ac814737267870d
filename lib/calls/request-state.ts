import { atEndOfTurn } from '../support/turn.js';
import { rawOf } from './http.transport.js';

/** A message that has not been answered by then may be a stream that is keeping quiet. */
const LONGEST_UNANSWERED_MS = 1000;

interface Response {
  readonly headersSent?: boolean;
  readonly writableEnded?: boolean;
  readonly destroyed?: boolean;
}

export interface Remembered {
  value: unknown;
  isPending: boolean;
  /** Whether it may differ by who is asking. That is known only once it is no longer pending. */
  isPersonal: boolean;
}

/** What `oncePerRequest` has for some arguments, and for those that go on from them. */
export interface Memory {
  result: Remembered | undefined;
  readonly further: Map<unknown, Memory>;
}

export function blankMemory(): Memory {
  return { result: undefined, further: new Map() };
}

/** What all the calls of one HTTP request, GraphQL operation or message share, and no others. */
export class RequestState {
  private operation: unknown;
  private kept: { readonly memory: Memory; readonly isBrief: boolean; since: number } | undefined;

  /** Only HTTP has a response, which shows how far the request has come. */
  constructor(private readonly response?: unknown) {}

  /** An HTTP request stands for its first GraphQL operation. A batch brings more. */
  standsFor(operation: unknown): boolean {
    return (this.operation ??= operation) === operation;
  }

  /**
   * Absent once the request is over. Nothing shows where an event of a stream ends, and the next may
   * come hours later, so a stream remembers only until the event loop moves on.
   */
  memory(isStream: boolean): Memory | undefined {
    const response = rawOf(this.response) as Response | undefined;
    if (response?.writableEnded || response?.destroyed) return (this.kept = undefined);
    const isBrief = isStream || response?.headersSent === true;
    const now = response ? 0 : performance.now();
    const { kept } = this;
    if (kept?.isBrief === isBrief && now - kept.since < LONGEST_UNANSWERED_MS) return kept.memory;

    if (isBrief) atEndOfTurn(() => this.forget());
    this.kept = { memory: blankMemory(), isBrief, since: now };
    return this.kept.memory;
  }

  forget(): void {
    this.kept = undefined;
  }
}
