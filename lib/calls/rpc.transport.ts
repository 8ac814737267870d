import { Catch, type ExceptionFilter } from '@nestjs/common';
import { type Observable, of } from 'rxjs';
import { logger, quote } from '../support/messages.js';
import { fieldOf, propertyOf, type Refusal, refusalOf, type Transport } from './transport.js';

/** A message that expects a reply. */
export const rpc: Transport = {
  noun: 'payload field',
  decorator: '@Payload',
  declaresOptional: false,
  hasPaths: true,
  request: (args) => args[1],
  user: (args) => propertyOf(args[1], 'user'),
  param: (args, name) => fieldOf(args[0], name),
  anchor: (args) => args[0],
  async refusal(exception) {
    const { RpcException } = await import('@nestjs/microservices');
    return new RpcException(refusalOf(exception));
  },
};

class RefusedEvent extends Error {
  constructor({ statusCode, message }: Refusal) {
    super(`${statusCode} ${quote(message)}`);
  }
}

/** An event, whose sender hears nothing back. */
export const rpcEvent: Transport = {
  ...rpc,
  refusal: (exception) => new RefusedEvent(refusalOf(exception)),
};

/** Ends a refused event as handled: a broker would deliver a failed one again, for ever. */
@Catch(RefusedEvent)
export class DropRefusedEvent implements ExceptionFilter {
  constructor(private readonly handler: string) {}

  catch(error: Error): Observable<undefined> {
    logger.warn(`${this.handler} dropped an event: ${error.message}`);
    return of(undefined);
  }
}
