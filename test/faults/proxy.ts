import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { type Database, isMySql } from '../support/databases.js';

/** A database behind a loopback proxy of the test's own, which can go away and come back. */
export function behindProxy(database: Database) {
  const sockets = new Set<Socket>();
  let target: URL;
  let port = 0;
  let cutAtQuery = false;

  const server = createServer((client) => {
    const upstream = connect(
      Number(target.port || (isMySql(database) ? 3306 : 5432)),
      target.hostname,
    );
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ] as const) {
      sockets.add(from);
      from.on('error', () => {}).on('close', () => sockets.delete(from) && to.destroy());
    }
    upstream.pipe(client);
    client.on('data', (data) =>
      cutAtQuery && data.includes('SELECT') ? client.destroy() : upstream.write(data),
    );
  });

  async function up() {
    cutAtQuery = false;
    if (!server.listening) await once(server.listen(port, '127.0.0.1'), 'listening');
    port = (server.address() as AddressInfo).port;
  }

  async function down() {
    const closed = new Promise((resolve) => server.close(resolve));
    for (const socket of sockets) socket.destroy();
    await closed;
  }

  async function create() {
    const made = await database.create();
    const { options } = made;
    target = new URL((options as { url: string }).url);
    await up();
    const url = Object.assign(new URL(target), { hostname: '127.0.0.1', port }).href;
    return {
      options: { ...options, url } as typeof options,
      drop: () => down().then(() => made.drop()),
    };
  }

  return {
    database: { name: database.name, create },
    up,
    down,
    cutQueries: () => void (cutAtQuery = true),
  };
}
