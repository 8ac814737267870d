import { expect, it } from '@jest/globals';
import { start } from '../support/app.js';
import { ann } from '../support/blog.js';

it('runs a rule that gives a promise once, outside a request', async () => {
  const { gate } = await start();
  let tokens = 1;
  const takeToken = async () => tokens-- > 0;
  gate.define('member', () => true);
  gate.define('export', () =>
    takeToken().then(async (has) => (await gate.allows('member')) && has),
  );
  expect([await gate.forUser(ann).allows('export'), tokens]).toEqual([true, 0]);
});

it('knows the user in a callback of such a rule, the first time too', async () => {
  const { gate } = await start();
  const errors: string[] = [];
  gate.define('member', () => true);
  gate.define(
    'export',
    () =>
      new Promise<boolean>((resolve) =>
        setImmediate(() => {
          try {
            resolve(gate.can('member'));
          } catch (error: any) {
            errors.push(error.message);
            resolve(false);
          }
        }),
      ),
  );
  expect([await gate.forUser(ann).allows('export'), errors]).toEqual([true, []]);
});

it('knows the user after a promise, however the rule spells its call', async () => {
  const { gate } = await start();
  gate.define('member', (user: any) => user.id === ann.id);
  const later = (..._args: unknown[]) => Promise.resolve().then(() => gate.allows('member'));
  const holder = { later, if: later, return: later };
  class Later {
    constructor() {
      return later();
    }
  }
  const rules = [
    later.bind(null),
    () => holder.if(),
    () => holder.return(),
    () => holder['later']?.(),
    () => [later][0]!(),
    () => later`text`,
    () => new Later(),
    (_user, answer = later()) => answer,
    function () {
      return (later as any)();
    },
  ];
  for (const rule of rules)
    expect(
      await gate
        .define('export', rule as any)
        .forUser(ann)
        .allows('export'),
    ).toBe(true);
});

it("fails, and does not answer for another user, where only a record's getter waits", async () => {
  const { gate } = await start();
  gate.define('member', () => true).define('export', (_user, record: any) => record.isOpen);
  const record = {
    get isOpen() {
      return Promise.resolve().then(() => gate.allows('member'));
    },
  };
  await expect(gate.forUser(ann).allows('export', record)).rejects.toThrow(
    'does not know the user',
  );
});
