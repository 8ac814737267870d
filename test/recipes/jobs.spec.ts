import { beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { Controller, Get } from '@nestjs/common';
import { ScheduleModule, SchedulerRegistry } from '@nestjs/schedule';
import { type App, start } from '../support/app.js';
import { ann, bob } from '../support/blog.js';
import { Digests, Mailer } from './jobs.js';
import { Post, PostPolicy, seed } from './post.js';
import { User } from './user.js';

describe('the recipe for jobs', () => {
  let app: App;
  let sent: Record<string, number[]>;
  const mailer: Mailer = {
    send: async ({ name }, posts) => void (sent[name] = posts.map(({ id }) => id)),
  };

  async function tick() {
    await app.nest.get(SchedulerRegistry).getCronJob('digests').fireOnTick();
    // The scheduler does not wait for a job.
    while (!sent.Bob) await new Promise((next) => setTimeout(next, 5).unref());
  }

  @Controller()
  class Trigger {
    @Get()
    run() {
      return tick();
    }
  }

  beforeEach(() => void (sent = {}));
  beforeAll(async () => {
    app = await start({
      entities: [Post, User],
      authorization: { policies: [PostPolicy] },
      imports: [ScheduleModule.forRoot()],
      controllers: [Trigger],
      providers: [Digests, { provide: Mailer, useValue: mailer }],
      async seed(source) {
        await source.manager.insert(User, [{ ...ann }, { ...bob }]);
        await seed(source);
      },
    });
  });

  it.each([
    ['outside a request', tick],
    ['from Ann’s request', () => app.as(ann).get('/').expect(200)],
  ])('sends each user what they may view, when it runs %s', async (_how, run) => {
    await run();
    expect(sent).toEqual({ Ann: [1, 3], Bob: [2, 3] });
  });

  it.each([9, undefined])('sends nothing for a job whose user is %s', async (id) => {
    await app.nest.get(Digests).send(id!);
    expect(sent).toEqual({});
  });

  it('is needed: outside a request, the gate has no user', async () => {
    await expect(app.gate.where('view', Post)).rejects.toThrow('gate.forUser(user)');
  });
});
