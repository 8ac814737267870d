import { QueryFailedError } from 'typeorm';

/** Whether a unique index refused a row: on PostgreSQL, MariaDB or SQLite, in that order. */
export function isDuplicate(error: unknown): boolean {
  if (!(error instanceof QueryFailedError)) return false;
  const { code } = error.driverError as { code?: string };
  return code === '23505' || code === 'ER_DUP_ENTRY' || error.message.includes('UNIQUE constraint');
}
