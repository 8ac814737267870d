import type { EntityManager } from '../../conditions/typeorm.types.js';

export type QueryRunner = NonNullable<EntityManager['queryRunner']>;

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
