import type { SelectQueryBuilder } from '../../conditions/typeorm.types.js';
import { dialectOf } from '../entities/columns.js';
import type { QueryRunner } from '../entities/primary.js';

/** By connection, the records that its transaction has locked, each with its lock's clause. */
const locks = new WeakMap<QueryRunner, WeakMap<object, string>>();
/** The records that copies were made of, to try changes on. */
const originals = new WeakMap<object, object>();

/**
 * Gives the function that notes a record as locked, if the builder locks on MySQL or MariaDB. Only
 * there can a transaction lock a row as it is now, and go on reading it as it was.
 */
export function noteLock(
  { connection, expressionMap: { lockMode } }: SelectQueryBuilder<object>,
  runner: QueryRunner,
): ((record: object) => void) | undefined {
  if (!lockMode?.startsWith('pessimistic') || dialectOf(connection) !== 'mysql') return undefined;
  const clause = lockMode === 'pessimistic_read' ? 'LOCK IN SHARE MODE' : 'FOR UPDATE';
  if (!locks.has(runner)) {
    locks.set(runner, new WeakMap());
    // A runner may serve one transaction after another, and the next holds none of these locks.
    const start = runner.startTransaction.bind(runner);
    runner.startTransaction = (...args): Promise<void> => {
      if (!runner.isTransactionActive) locks.set(runner, new WeakMap());
      return start(...args);
    };
  }
  return (record) => void locks.get(runner)!.set(record, clause);
}

/** The clause of the lock that the runner's transaction holds on a record's row, if it holds one. */
export function lockOn(record: object, runner: QueryRunner | undefined): string | undefined {
  return runner?.isTransactionActive
    ? locks.get(runner)?.get(originals.get(record) ?? record)
    : undefined;
}

/** Lets a copy stand for the same locked row as its record. */
export function shareLock(copy: object, record: object): void {
  originals.set(copy, originals.get(record) ?? record);
}
