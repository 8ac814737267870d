import { HttpException } from '@nestjs/common';
import type { Transport } from '../../calls/transport.js';
import type { MaybePromise } from '../../support/maybe-promise.js';

/** Does the work, and throws an `HttpException` of it in the form that the client can read. */
export function reporting<T>(transport: Transport, work: () => MaybePromise<T>): MaybePromise<T> {
  if (!transport.refusal) return work();
  const report = async (error: unknown): Promise<never> => {
    throw error instanceof HttpException ? await transport.refusal!(error) : error;
  };
  try {
    const result = work();
    return result instanceof Promise ? result.catch(report) : result;
  } catch (error) {
    return report(error);
  }
}
