import { Agent, get } from 'node:http';
import { describe, expect, it } from '@jest/globals';
import { Controller, Get, Headers } from '@nestjs/common';
import { GateService, oncePerRequest, where } from 'nestjs-can';
import { AbstractLogger, DataSource, Raw } from 'typeorm';
import { Barrier } from '../calls/transports.js';
import { platforms, start } from '../support/app.js';
import { Doc, entities } from '../support/teams.js';
import { isOdd, seedOffice } from './office.js';

const REQUESTS = Number(process.env.INTERLEAVED_REQUESTS ?? 1000);
const AT_ONCE = 50;

/** Notes, for each question, the requests whose marks it holds. */
class Marks extends AbstractLogger {
  asked: string[] = [];
  override logQuery(_query: string, parameters: unknown[] = []) {
    const marks = parameters.filter((one) => String(one).startsWith('request'));
    if (marks.length > 0) this.asked.push([...new Set(marks)].join());
  }
  protected writeLog() {}
}

/** In the second tenant's database, each document belongs to the other team. */
async function tenant(isSwapped: boolean) {
  const source = new DataSource({
    type: 'sqljs',
    entities,
    synchronize: true,
    logger: new Marks(),
  });
  await seedOffice(await source.initialize(), 4);
  if (isSwapped) await source.query('UPDATE doc SET teamId = 3 - teamId');
  return { source, docs: await source.manager.find(Doc, { order: { id: 'ASC' } }) };
}

describe.each(platforms)('on %s', (platform) => {
  it(
    `${REQUESTS} interleaved requests of different users and tenants share no query and no remembered value`,
    async () => {
      const tenants = [await tenant(false), await tenant(true)];
      const crowd = new Barrier(AT_ONCE);
      let fresh = '';
      // With no argument to tell requests apart by.
      const mark = oncePerRequest(() => fresh);

      @Controller()
      class DocsController {
        constructor(private gate: GateService) {}

        @Get()
        async check(@Headers('x-number') number: string, @Headers('x-tenant') at: string) {
          fresh = `request ${number}`;
          mark();
          await crowd.wait();
          const checks = tenants[at].docs.map((doc) => this.gate.allows('update', doc));
          return [await Promise.all(checks), mark()];
        }
      }

      const app = await start({
        platform,
        controllers: [DocsController],
        authorization: {
          getManager: (context) =>
            tenants[context!.switchToHttp().getRequest().headers['x-tenant']]!.source,
          gates: {
            update: ({ id }: any) =>
              where({
                team: { members: { userId: id } },
                title: Raw((title) => `${title} != :mark`, { mark: mark() }),
              }),
          },
        },
      });
      const agent = new Agent({ keepAlive: true });
      const wrong: unknown[] = [];
      const send = async (number: number) => {
        const [at, id] = [number % 2, ((number >> 1) % 2) + 1];
        const headers = { 'x-number': number, 'x-tenant': at, 'x-user': JSON.stringify({ id }) };
        const response = await new Promise<any>((done) => get(app.url, { agent, headers }, done));
        const found = Buffer.concat(await response.toArray()).toString();
        const answers = tenants[at]!.docs.map((doc) => isOdd({ id: doc.id + at + id - 1 }));
        if (found !== JSON.stringify([answers, `request ${number}`])) wrong.push([number, found]);
      };
      for (let first = 0; first < REQUESTS; first += AT_ONCE)
        await Promise.all(Array.from({ length: AT_ONCE }, (_, at) => send(first + at)));
      agent.destroy();

      expect(wrong.slice(0, 3)).toEqual([]);
      for (const [at, { source }] of tenants.entries()) {
        const own = Array.from({ length: REQUESTS / 2 }, (_, half) => `request ${half * 2 + at}`);
        expect((source.logger as Marks).asked.sort()).toEqual(own.sort());
        await source.destroy();
      }
    },
    30_000 + REQUESTS * 20,
  );
});
