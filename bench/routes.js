// The server's CPU time a request, with each variant in a process of its own.
import autocannon from 'autocannon';
import { posts, USERS } from './blog.js';
import { interleave, spawn } from './support.js';

const CONNECTIONS = 10;

// One request in ten is for another author's post.
const checked = posts.slice(0, 100).map(({ id, authorId }, index) => ({
  path: `/posts/${id}`,
  headers: { 'x-user': String(index % 10 ? authorId : (authorId + 1) % USERS) },
}));
const open = [{ path: '/open', headers: { 'x-user': '1' } }];
const mixed = checked.flatMap((one) => [one, { ...one, path: '/shared' }]);

async function load(server, requests, amount) {
  const before = await server.ask('cpu');
  const options = { url: server.first, connections: CONNECTIONS, sampleInt: 20, requests, amount };
  const { statusCodeStats, errors } = await autocannon(options);
  if (errors > 0) throw new Error(`${errors} requests failed.`);
  return { cost: (((await server.ask('cpu')) - before) * 1000) / amount, answers: statusCodeStats };
}

async function compare(requests, amount) {
  const servers = [];
  for (const variant of ['hand', 'ambient', 'explicit'])
    servers.push([variant, await spawn('server.js', variant)]);
  const contenders = servers.map(([variant, server]) => [
    variant,
    () => load(server, requests, amount),
  ]);
  const costs = await interleave(Object.fromEntries(contenders), { rounds: 31, warmUp: 8 });
  for (const [, server] of servers) server.stop();
  return costs;
}

async function heapGrowth() {
  const server = await spawn('server.js', 'ambient');
  await load(server, mixed, 20_000);
  const before = await server.ask('heap');
  const { answers } = await load(server, mixed, 200_000);
  if (answers[500]) throw new Error(`${answers[500].count} requests failed.`);
  const after = await server.ask('heap');
  server.stop();
  return { before, after };
}

const isHeap = process.argv[2] === 'heap';
process.send(
  isHeap
    ? await heapGrowth()
    : { checked: await compare(checked, 2000), open: await compare(open, 5000) },
);
