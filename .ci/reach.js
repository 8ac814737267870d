// Fails unless a server answers at the URL that the tests use: node .ci/reach.js <name> <seconds>
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { DataSource } from 'typeorm';

async function query(type, url) {
  const source = await new DataSource({ type, url }).initialize();
  await source.query('SELECT 1').finally(() => source.destroy());
}

async function ping(url) {
  const redis = new Redis(url, { retryStrategy: null }).on('error', () => {});
  await redis.ping().finally(() => redis.disconnect());
}

const SERVERS = {
  postgres: () => query('postgres', process.env.POSTGRES_URL),
  mariadb: () => query('mariadb', process.env.MARIADB_URL),
  mysql: () => query('mysql', process.env.MYSQL_URL),
  redis: () => ping(process.env.REDIS_URL),
};

const [name, seconds] = process.argv.slice(2);
const deadline = Date.now() + seconds * 1000;
for (;;) {
  try {
    await SERVERS[name]();
    break;
  } catch (error) {
    if (Date.now() >= deadline) {
      console.error(`${name} does not answer at ${name.toUpperCase()}_URL: ${error.message}`);
      process.exit(1);
    }
    await sleep(500);
  }
}
