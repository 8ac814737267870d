import type { CallHandler } from '@nestjs/common';
import { Observable } from 'rxjs';
import type { Ambient } from '../../calls/ambient.js';
import type { Call } from '../../calls/call.js';
import { graphql } from '../../calls/graphql.transport.js';
import type { Transport } from '../../calls/transport.js';
import { AuthorizationException } from '../../gate/answers/decision.js';

/**
 * Runs a handler that is not HTTP within its call, and tells that call how far it has come. Even
 * one without a check of its own may ask the gate, so a denial is put into the client's form.
 */
export function served(
  ambient: Ambient,
  call: Call | undefined,
  transport: Transport,
  handler: CallHandler<unknown>,
): Observable<unknown> {
  return new Observable((subscriber) => {
    const fail = (error: unknown): void => subscriber.error(error);
    // Nest 11 subscribes to a handler's Observable later than it calls the handler.
    const subscribe = (): void => {
      const subscription = handler.handle().subscribe({
        next(value) {
          // A GraphQL field has one value, and shares its request with the other fields.
          if (call && transport !== graphql) call.stream();
          subscriber.next(value);
        },
        error(error: unknown) {
          if (!(error instanceof AuthorizationException)) return fail(error);
          Promise.resolve(transport.refusal!(error)).then(fail, fail);
        },
        complete: () => subscriber.complete(),
      });
      subscriber.add(subscription);
    };
    if (!call) return subscribe();
    ambient.serve(call, subscribe);
    return () => call.end();
  });
}
