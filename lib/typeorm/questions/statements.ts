import { createHash } from 'node:crypto';
import type { DataSource, EntityManager } from '../../conditions/typeorm.types.js';
import { isObject } from '../../support/maybe-promise.js';
import { onPrimary } from '../entities/primary.js';

/** Each takes memory in every connection, until that closes. */
const MOST_PREPARED = 64;
const LONGEST_PREPARED = 4000;

/** PostgreSQL has no such statement, has it already, or finds that a column's type has changed. */
const NOT_KEPT: readonly unknown[] = ['26000', '42P05', '0A000', '42883', '42804', '08P01'];

interface Client {
  query(...args: unknown[]): unknown;
}

/** The names of each data source's statements, by their text. `null` once it has not kept one. */
const prepared = new WeakMap<DataSource, Map<string, string> | null>();

export function query(manager: EntityManager, text: string, values: unknown[]): Promise<unknown> {
  return onPrimary(manager, (runner) => runner.query(text, values));
}

/**
 * As `query`, but has PostgreSQL keep the statement's plan. A pooler such as PgBouncer may not
 * allow for that. Then it is asked again, so this is never tried in a transaction, which would end.
 */
export async function queryPrepared(
  manager: EntityManager,
  text: string,
  values: unknown[],
): Promise<unknown> {
  const name = manager.queryRunner ? undefined : nameOf(text, manager.connection);
  if (!name) return query(manager, text, values);
  try {
    return await onPrimary(manager, (runner) => {
      // TypeORM takes no name, so it is added below, where loggers and subscribers see no change.
      const connect = runner.connect.bind(runner) as () => Promise<Client>;
      runner.connect = (): Promise<Client> =>
        connect().then((client) => naming(client, text, name));
      return runner.query(text, values);
    });
  } catch (error) {
    if (!isObject(error) || !NOT_KEPT.includes(error.code)) throw error;
    prepared.set(manager.connection, null);
    return query(manager, text, values);
  }
}

/** A connection that names this one statement. An app may send others through it first, as a SET. */
function naming(client: Client, text: string, name: string): Client {
  const query = (...args: unknown[]): unknown =>
    args[0] === text && args.length === 2
      ? client.query({ name, text, values: args[1] })
      : client.query(...args);
  return new Proxy(client, {
    get: (target, key): unknown => (key === 'query' ? query : Reflect.get(target, key)),
  });
}

function nameOf(text: string, source: DataSource): string | undefined {
  let names = prepared.get(source);
  if (names === undefined)
    prepared.set(source, (names = source.options.type === 'postgres' ? new Map() : null));
  if (!names || text.length > LONGEST_PREPARED) return undefined;
  // By its content, so that behind a pooler a name never stands for another client's statement.
  if (!names.has(text) && names.size < MOST_PREPARED)
    names.set(text, `can_${createHash('sha256').update(text).digest('base64url')}`);
  return names.get(text);
}
