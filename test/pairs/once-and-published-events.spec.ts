import { expect, it } from '@jest/globals';
import { Controller, Sse } from '@nestjs/common';
import { Fields, oncePerRequest, Policy, SkipAuthorization } from 'nestjs-can';
import { map, Subject, take } from 'rxjs';
import { until } from '../calls/transports.js';
import { start } from '../support/app.js';
import { inRequest, JobsController } from '../support/in-request.js';
import { ann, bob } from './units.js';

class Memo {
  secret = 'secret';
}

async function serve() {
  const events = new Subject<Memo>();
  const cleared = new Set([ann.id, bob.id]);
  const isCleared = oncePerRequest((user: { id: number }) => cleared.has(user.id));
  let sent = 0;

  @Policy(Memo)
  class MemoPolicy {
    view() {
      return true;
    }
    @Fields<Memo>('view', ['secret']) read(user) {
      return isCleared(user);
    }
  }
  @Controller()
  @SkipAuthorization()
  class EventsController {
    @Sse('memos') memos() {
      return events.pipe(
        take(2),
        map((data) => ({ data })),
      );
    }
  }
  const app = await start({
    controllers: [JobsController, EventsController],
    authorization: { policies: [MemoPolicy], redactResponses: true },
  });
  app.gate.decisions$.subscribe(({ ability }) => ability === 'read' && sent++);
  const listen = async (path: string) => {
    const headers = { 'x-user': JSON.stringify(bob) };
    const text = fetch(`${app.url}/${path}`, { headers }).then((response) => response.text());
    await until(() => events.observed);
    return async () => (await text).match(/(?<=data: ).*/g);
  };
  return { app, events, cleared, listen, sent: () => sent };
}

it("remembers nothing between a stream's events that one other request publishes", async () => {
  const { app, events, cleared, listen, sent } = await serve();
  const heard = await listen('memos');
  await inRequest(app, ann, async () => {
    events.next(new Memo());
    await until(() => sent() === 1);
    cleared.delete(bob.id);
    events.next(new Memo());
    await until(() => sent() === 2);
  });
  expect(await heard()).toEqual(['{"secret":"secret"}', '{}']);
});
