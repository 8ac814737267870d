import type { ExecutionContext } from '@nestjs/common';
import { concatMap, type Observable, of } from 'rxjs';
import { nameOf } from '../../conditions/model.js';
import { noteOf } from '../../gate/evaluator/copies.js';
import type { FieldRules } from '../../gate/fields/field-rules.js';
import { isHiddenIn, redact, unredactedIn, type Viewer } from '../../gate/fields/redact.js';
import { redactWebStream } from '../../gate/fields/streams.js';
import { fieldNameOf } from '../../nest/graphql.js';
import { isObject } from '../../support/maybe-promise.js';
import type { Handler } from '../plan/handlers.js';

/** What sends data through Express's response or Fastify's reply. */
const SENDERS = ['json', 'jsonp', 'send', 'render', 'view'];

/** The work of `redactResponses`, for one call. */
export function redacting(
  fields: FieldRules,
  handler: Handler,
  context: ExecutionContext,
  viewer: Viewer,
  handle: () => Observable<unknown>,
): Observable<unknown> {
  const parent: unknown = handler.kind === 'graphql-field' ? context.getArgByIndex(0) : undefined;
  const isRelated = noteOf(parent) !== undefined;
  // A resolver could load again what its parent has lost.
  if (isRelated && isHiddenIn(parent, fieldNameOf(handler.method) ?? handler.name)) return of(null);
  if (handler.takesResponse) watchSenders(context.getArgByIndex(1), handler, fields);

  const each = (value: unknown): Promise<unknown> => redact(fields, viewer, value, { isRelated });
  return handle().pipe(
    concatMap((result) => (isObject(result) ? each(redactWebStream(result, each)) : [result])),
  );
}

/** These cannot wait for a rule, so they refuse a record that has not been redacted. */
function watchSenders(
  response: Record<string, unknown>,
  { label }: Handler,
  fields: FieldRules,
): void {
  for (const name of SENDERS) {
    const send = response[name];
    if (typeof send !== 'function') continue;
    response[name] = function (this: unknown, ...args: unknown[]): unknown {
      const kind = unredactedIn(fields, args);
      if (!kind) return send.apply(this, args);
      throw new Error(
        `${label} sends a record of ${nameOf(kind.model)} through ${name}(), past redactResponses. ` +
          'Return it, or send what await gate.redact() gives.',
      );
    };
  }
}
