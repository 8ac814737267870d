import { STATUS_CODES } from 'node:http';
import { ForbiddenException, HttpException, NotFoundException } from '@nestjs/common';
import { isObject } from '../../support/maybe-promise.js';

// A brand and not instanceof, as the ESM and CommonJS builds can be loaded side by side.
const DECISION = Symbol.for('nestjs-can:decision');

/** A rule's answer with its reason. Whatever is unset is `null`. */
export class Decision {
  readonly denied: boolean;

  private constructor(
    readonly allowed: boolean,
    readonly message: string | null,
    readonly code: string | number | null,
    /** The HTTP status of a denial, in place of 403. */
    readonly status: number | null,
  ) {
    this.denied = !allowed;
    Object.freeze(this);
  }

  static {
    Object.defineProperty(this.prototype, DECISION, { value: true });
  }

  /** Grants. */
  static allow(message?: string | null, code?: string | number | null): Decision {
    return new Decision(true, message ?? null, code ?? null, null);
  }

  /** Denies: 403 on a route, or 401 for a guest. */
  static deny(message?: string | null, code?: string | number | null): Decision {
    return new Decision(false, message ?? null, code ?? null, null);
  }

  /** Denies with an HTTP status from 400 to 599. */
  static denyWithStatus(
    status: number,
    message?: string | null,
    code?: string | number | null,
  ): Decision {
    if (!Number.isInteger(status) || status < 400 || status > 599) {
      throw new RangeError(
        `Decision.denyWithStatus(${status}) would not read as a denial. Use a status from 400 to 599.`,
      );
    }
    return new Decision(false, message ?? null, code ?? null, status);
  }

  /** Denies with 404. Without a message or code, a client cannot tell it from a missing record. */
  static denyAsNotFound(message?: string | null, code?: string | number | null): Decision {
    return Decision.denyWithStatus(404, message, code);
  }

  /** Returns this decision if it allows, and throws `AuthorizationException` if not. */
  authorize(): this {
    if (this.denied) throw new AuthorizationException(this);
    return this;
  }
}

export function isDecision(value: unknown): value is Decision {
  return isObject(value) && value[DECISION] === true;
}

/** A denial as an exception. Thrown in a rule, it is that rule's answer. */
export class AuthorizationException extends HttpException {
  readonly decision: Decision;
  /** The fields that may not be changed, if that is the reason. */
  declare readonly fields?: readonly string[];

  constructor(decision: Decision = Decision.deny(), fields?: readonly string[]) {
    if (!isDecision(decision) || decision.allowed) {
      throw new TypeError(
        "AuthorizationException takes a denial, such as Decision.deny('Why not').",
      );
    }
    const status = decision.status ?? 403;
    super({ ...bodyOf(decision, status), ...(fields && { fields }) }, status);
    this.decision = decision;
    if (fields) this.fields = fields;
  }
}

/** The denial that a thrown value stands for, if it is one. */
export function denialOf(error: unknown): Decision | undefined {
  if (!(error instanceof HttpException)) return undefined;
  if ('decision' in error && isDecision(error.decision) && error.decision.denied)
    return error.decision;
  if (!(error instanceof ForbiddenException)) return undefined;
  const { code } = error.getResponse() as { code?: string | number };
  return Decision.deny(error.message, code);
}

export function isBareNotFound({ status, message, code }: Decision): boolean {
  return status === 404 && message === null && code === null;
}

export function bodyOf(decision: Decision, statusCode: number): Record<string, unknown> {
  if (isBareNotFound(decision))
    return new NotFoundException().getResponse() as Record<string, unknown>;
  const message = decision.message ?? 'This action is unauthorized.';
  const body = { message, error: STATUS_CODES[statusCode] ?? 'Error', statusCode };
  return decision.code === null ? body : { ...body, code: decision.code };
}
