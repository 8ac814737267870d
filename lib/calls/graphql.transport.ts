import { IntrinsicException } from '@nestjs/common';
import { isObject } from '../support/maybe-promise.js';
import { userOfRequest } from './http.transport.js';
import { fieldOf, propertyOf, type Refusal, refusalOf, type Transport } from './transport.js';

// Without a code, Apollo would label a refusal INTERNAL_SERVER_ERROR.
const CODES: Record<number, string> = { 401: 'UNAUTHENTICATED', 404: 'NOT_FOUND' };

/** Not an `HttpException`, whose code the Apollo driver overwrites. Intrinsic, so not logged. */
class GraphQLRefusal extends IntrinsicException {
  readonly extensions: Refusal;

  constructor(refusal: Refusal) {
    super(refusal.message);
    this.extensions = { code: CODES[refusal.statusCode] ?? 'FORBIDDEN', ...refusal };
  }
}

// A resolver takes (parent, arguments, context, info); a federation reference resolver takes
// (reference, context, info), with one `info` for all the references of a request.
const isReference = (args: readonly unknown[]): boolean => args.length === 3;
const request = (args: readonly unknown[]): unknown =>
  propertyOf(args[isReference(args) ? 1 : 2], 'req');

/** The same object for all fields of one operation, or of one event of a subscription. */
export function operationOf(args: readonly unknown[]): object {
  const info = args.at(-1);
  const variables = propertyOf(info, 'variableValues');
  return isObject(variables) ? variables : args;
}

export const graphql: Transport = {
  noun: 'argument',
  decorator: '@Args',
  declaresOptional: true,
  hasPaths: true,
  request,
  user: (args) => userOfRequest(request(args)),
  param: (args, name) => fieldOf(args[isReference(args) ? 0 : 1], name) ?? undefined,
  anchor: (args) => args[isReference(args) ? 0 : 3],
  refusal: (exception) => new GraphQLRefusal(refusalOf(exception)),
};
