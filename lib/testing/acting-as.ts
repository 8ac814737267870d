import type { CanActivate, ExecutionContext } from '@nestjs/common';
import { andThen, isObject } from '../support/maybe-promise.js';

type User = object | string | number | null | undefined;

/**
 * A guard that signs a user in, to stand in for the app's authentication in a test. A function is
 * asked on every call, and may be async. `null` is a guest, whom it lets through to the checks.
 */
export function actingAs(user: User | ((context: ExecutionContext) => unknown)): CanActivate {
  return {
    canActivate: (context) =>
      andThen<unknown, boolean>(typeof user === 'function' ? user(context) : user, (found) => {
        for (const holder of holdersOf(context)) {
          if (!isObject(holder)) {
            throw new Error(
              `actingAs() finds nowhere to put the user of a call of type '${context.getType()}'. ` +
                'Override the option getUser instead.',
            );
          }
          holder.user = found ?? null;
        }
        return true;
      }),
  };
}

/** The objects whose `user` the call's transport reads. */
function holdersOf(context: ExecutionContext): unknown[] {
  const args = context.getArgs<(Record<string, unknown> | undefined)[]>();
  switch (context.getType<string>()) {
    case 'http':
      return [args[0]];
    case 'graphql': {
      // The context comes before `info`, for a federation reference resolver too.
      const shared = args.at(-2)!;
      return [(shared.req ??= {})];
    }
    case 'ws':
      // Both, or a guest would fall back to a user that the other still holds.
      return isObject(args[0]?.data) ? [args[0], args[0].data] : [args[0]];
    case 'rpc':
      return [args[1]];
    default:
      return [undefined];
  }
}
