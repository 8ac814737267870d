import { expect, it } from '@jest/globals';
import { oncePerRequest } from 'nestjs-can';
import { start } from '../support/app.js';
import { inRequest, JobsController } from '../support/in-request.js';
import { ann, bob } from './units.js';

it("does not give one user's rule what the gate has answered in another's", async () => {
  const app = await start({ controllers: [JobsController] });
  const mayManage = oncePerRequest((teamId: number) => app.gate.allows('manage', teamId));
  app.gate.define('manage', (user: any) => user.id === ann.id);
  app.gate.define('invite', (_user, teamId: number) => mayManage(teamId));
  const found = await inRequest(app, ann, async () => [
    await app.gate.allows('invite', 1),
    await app.gate.forUser(bob).allows('invite', 1),
  ]);
  expect(found).toEqual([true, false]);
});

it('tells so also while the first is pending, and shares what the gate had no part in', async () => {
  const app = await start({ controllers: [JobsController] });
  const calls = { personal: 0, common: 0 };
  const mayManage = oncePerRequest(async () => {
    calls.personal++;
    await new Promise(setImmediate);
    return app.gate.allows('manage');
  });
  const isOpen = oncePerRequest(async () => ++calls.common > 0);
  app.gate.define('manage', (user: any) => user.id === ann.id);
  app.gate.define('invite', async () =>
    (await Promise.all([isOpen(), mayManage()])).every(Boolean),
  );
  const found = await inRequest(app, ann, async () => {
    const ask = () =>
      Promise.all([ann, bob, bob].map((one) => app.gate.forUser(one).allows('invite')));
    return [await ask(), await ask(), await isOpen()];
  });
  expect(found).toEqual([[true, false, false], [true, false, false], true]);
  expect(calls).toEqual({ personal: 2, common: 1 });
});
