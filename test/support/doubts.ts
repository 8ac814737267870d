import { expect } from '@jest/globals';
import { type App, type Setup, start } from './app.js';

/** Expects exactly one warning, and the same as an error under `strict`. `act` is done twice. */
export async function expectDoubt(setup: Setup, doubt: RegExp, act?: (app: App) => unknown) {
  const app = await start(setup);
  await act?.(app);
  await act?.(app);
  expect(app.logs.warn).toEqual([expect.stringMatching(doubt)]);
  await app.close();
  await expect(start(strictly(setup)).then(act)).rejects.toThrow(doubt);
}

export function strictly(setup: Setup): Setup {
  return { ...setup, authorization: { ...setup.authorization, strict: true } };
}
