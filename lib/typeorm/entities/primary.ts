import type { EntityManager } from '../../conditions/typeorm.types.js';
import { isObject } from '../../support/maybe-promise.js';
import { dialectOf } from './columns.js';

export type QueryRunner = NonNullable<EntityManager['queryRunner']>;

/** MySQL's lock wait timeout and deadlock, and MariaDB's change since the snapshot. */
const MAY_ROLL_BACK: readonly unknown[] = [1205, 1213, 1020];

/** Whether the database may have given up the manager's transaction, as a statement failed in it. */
export function endsTransaction(
  error: unknown,
  { queryRunner, connection }: EntityManager,
): boolean {
  if (!queryRunner?.isTransactionActive || !isObject(error) || !('driverError' in error))
    return false;
  const dialect = dialectOf(connection);
  return dialect === 'mysql' ? MAY_ROLL_BACK.includes(error.errno) : dialect !== 'sqlite';
}

/** Does the work in the manager's transaction, or else on the primary: a replica may lag. */
export function onPrimary<T>(
  manager: EntityManager,
  work: (runner: QueryRunner) => Promise<T>,
): Promise<T> {
  return manager.queryRunner ? work(manager.queryRunner) : onOwnRunner(manager, work);
}

async function onOwnRunner<T>(
  manager: EntityManager,
  work: (runner: QueryRunner) => Promise<T>,
): Promise<T> {
  const runner = manager.connection.createQueryRunner('master');
  try {
    return await work(runner);
  } finally {
    await runner.release();
  }
}
