import { randomBytes } from 'node:crypto';
import { DataSource, type DataSourceOptions } from 'typeorm';

export interface Database {
  name: 'sql.js' | 'PostgreSQL' | 'MariaDB' | 'MySQL';
  /** Makes an empty database of its own on the server. */
  create(): Promise<{ options: DataSourceOptions; drop: () => Promise<void> }>;
}

function server(
  name: Database['name'],
  type: 'postgres' | 'mariadb' | 'mysql',
  url?: string,
): Database[] {
  if (!url) return [];
  const run = async (sql: string) => {
    const admin = await new DataSource({ type, url }).initialize();
    await admin.query(sql).finally(() => admin.destroy());
  };
  const create = async () => {
    const database = `nestjs_can_${randomBytes(6).toString('hex')}`;
    await run(`CREATE DATABASE ${database}${type === 'postgres' ? '' : ' CHARACTER SET utf8mb4'}`);
    const own = Object.assign(new URL(url), { pathname: `/${database}` }).href;
    // MySQL's own answers are right only where connection and column share a collation.
    const charset = type === 'mysql' ? 'utf8mb4_0900_ai_ci' : 'utf8mb4';
    return {
      options: type === 'postgres' ? { type, url: own } : { type, url: own, charset },
      drop: () => run(`DROP DATABASE ${database}${type === 'postgres' ? ' WITH (FORCE)' : ''}`),
    };
  };
  return [{ name, create }];
}

export const sqljs: Database = {
  name: 'sql.js',
  create: async () => ({ options: { type: 'sqljs' }, drop: async () => {} }),
};

/** sql.js, and each server whose URL is set. A server that cannot be reached fails its tests. */
export const databases: Database[] = [
  sqljs,
  ...server('PostgreSQL', 'postgres', process.env.POSTGRES_URL),
  ...server('MariaDB', 'mariadb', process.env.MARIADB_URL),
  ...server('MySQL', 'mysql', process.env.MYSQL_URL),
];

/** MySQL or MariaDB, which share a dialect. */
export const isMySql = ({ name }: Database) => name === 'MySQL' || name === 'MariaDB';
