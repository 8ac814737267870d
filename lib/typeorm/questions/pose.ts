import type { Posed } from '../../conditions/store.js';
import { abandon, andThen, type MaybePromise } from '../../support/maybe-promise.js';
import type { RowQuestion } from '../memory/judge.js';
import { inquire, type Inquiry } from './inquiry.js';

type Inquired = boolean | Inquiry[];

export interface PosedRow extends RowQuestion, Omit<Posed, 'manager'> {
  readonly inquired: Inquired;
  /** What is asked instead if no row has the record's key. Absent if it is known to have had one. */
  readonly asUnsaved: (() => MaybePromise<Inquired>) | undefined;
}

/** Reads the record now, as the app may change it while the question waits. */
export function pose(question: RowQuestion): MaybePromise<PosedRow> {
  const { entity, predicate, record, manager } = question;
  const table = entity.metadata.tablePath;
  return andThen(inquire(question, false), (inquired: Inquired) => {
    const isUnknown = typeof inquired !== 'boolean' && inquired.some((one) => one.isUnknown);
    const asUnsaved = isUnknown ? unsavedReading(question) : undefined;
    return { entity, predicate, record, manager, table, inquired, asUnsaved };
  });
}

/** An error counts only if the record turns out to be unsaved. */
function unsavedReading(question: RowQuestion): () => MaybePromise<Inquired> {
  try {
    const inquired = inquire(question, true);
    if (inquired instanceof Promise) abandon(inquired);
    return () => inquired;
  } catch (error) {
    return () => {
      throw error;
    };
  }
}
