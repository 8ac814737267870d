// The server's CPU time for a page of checked fields, with each variant in a process of its own.
import { interleave, spawn } from './support.js';

const PAGES = 20;

const pages = (server) => async () => {
  const before = await server.ask('cpu');
  let answers;
  for (let page = 0; page < PAGES; page++) {
    const response = await fetch(`${server.first}/graphql`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ query: '{ posts { id secret } }' }),
    });
    const { data, errors } = await response.json();
    answers = [data.posts, errors.length];
  }
  return { cost: (((await server.ask('cpu')) - before) * 1000) / PAGES, answers };
};

const servers = [];
for (const variant of ['hand', 'gate', 'guard'])
  servers.push([variant, await spawn('graphql-server.js', variant)]);
const contenders = servers.map(([variant, server]) => [variant, pages(server)]);
const costs = await interleave(Object.fromEntries(contenders), { rounds: 31, warmUp: 25 });
for (const [, server] of servers) server.stop();
process.send(costs);
