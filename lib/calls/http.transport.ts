import { fieldOf, propertyOf, type Transport } from './transport.js';

/** Node's own request or response. Fastify wraps both, and hands only these to middleware. */
export function rawOf(wrapped: unknown): unknown {
  return propertyOf(wrapped, 'raw') ?? wrapped;
}

export function userOfRequest(request: unknown): unknown {
  const user = propertyOf(request, 'user');
  return user === undefined ? propertyOf(rawOf(request), 'user') : user;
}

export const http: Transport = {
  noun: 'route parameter',
  decorator: '@Param',
  declaresOptional: true,
  hasPaths: false,
  request: (args) => args[0],
  user: (args) => userOfRequest(args[0]),
  param(args, name) {
    const value =
      fieldOf(propertyOf(args[0], 'params'), name) ?? fieldOf(propertyOf(args[0], 'hosts'), name);
    // Express gives a wildcard as its segments.
    return Array.isArray(value) ? value.join('/') : value;
  },
  anchor: (args) => args[0],
};
