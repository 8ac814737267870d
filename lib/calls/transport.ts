import type { HttpException } from '@nestjs/common';
import { isObject } from '../support/maybe-promise.js';

/** How one kind of call carries its user and parameters, and how it reports a refusal. */
export interface Transport {
  /** What a string in `@Can` names here, for messages. */
  readonly noun: string;
  /** The decorator that takes `ParamBinding` here, for messages. */
  readonly decorator: string;
  /** Whether the route or schema has already refused a call that lacks a required parameter. */
  readonly declaresOptional: boolean;
  /** Whether a name such as `input.id` leads into an argument. */
  readonly hasPaths: boolean;
  /** What `fromRequest` receives. */
  request(args: readonly unknown[]): unknown;
  /** The user, where the app has no `getUser`. */
  user(args: readonly unknown[]): unknown;
  param(args: readonly unknown[], name: string): unknown;
  /** An object made for this call alone, by which the pipe finds what the guard has loaded. */
  anchor(args: readonly unknown[]): unknown;
  /** The error to throw so that the client receives this refusal. HTTP needs none. */
  refusal?(exception: HttpException): Promise<Error> | Error;
}

/** What the client of any transport but HTTP receives. */
export interface Refusal {
  statusCode: number;
  message: string;
  code?: unknown;
  /** The fields that may not be changed. */
  fields?: unknown;
}

export function refusalOf(exception: HttpException): Refusal {
  const code = propertyOf(exception.getResponse(), 'code');
  const refusal = { statusCode: exception.getStatus(), message: exception.message };
  const fields =
    'decision' in exception ? propertyOf(exception.getResponse(), 'fields') : undefined;
  return {
    ...refusal,
    ...(code !== undefined && { code }),
    ...(fields !== undefined && { fields }),
  };
}

export function propertyOf(holder: unknown, name: string): unknown {
  return isObject(holder) ? holder[name] : undefined;
}

/** A field of client input: never an array's `length`, nor anything from a prototype. */
export function fieldOf(input: unknown, name: string): unknown {
  const hasField = isObject(input) && !Array.isArray(input) && Object.hasOwn(input, name);
  return hasField ? input[name] : undefined;
}
