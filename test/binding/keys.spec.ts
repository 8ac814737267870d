import { beforeAll, describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import type { App } from '../support/app.js';
import { databases } from '../support/databases.js';
import { keyApp, keyTypes } from './key-types.js';
import { found } from './routes.js';

const RUNS = Number(process.env.BINDING_RUNS ?? 30);

const noise = fc.oneof(
  fc.constantFrom(...' 0+-.eE_%\'"\\\0\t\n\u00a0\u200b\u0301\ufeff?:😀'.split(/(?:)/u)),
  fc.string({ unit: 'binary', maxLength: 2 }),
);

/** Any text at all, and text that is one slip away from a real key. */
function textsAround(keys: string[]) {
  const key = fc.constantFrom(...keys);
  const edited = fc
    .tuple(key, fc.nat(), fc.nat(1), noise)
    .map(([text, at, cut, added]) =>
      Array.from(text).toSpliced(at % (text.length + 1), cut, added),
    );
  return fc
    .oneof(
      { weight: 4, arbitrary: edited.map((characters) => characters.join('')) },
      fc.tuple(key, noise).map((parts) => parts.join('')),
      key.map((text) => text.toUpperCase()),
      key,
      fc.string({ unit: 'binary' }),
      fc.oneof(fc.double(), fc.bigInt(), fc.uuid()).map(String),
    )
    .filter((text) => !/^\.{0,2}$/.test(text)); // These would be another path.
}

describe.each(databases)('a key on $name', (database) => {
  let app: App;
  beforeAll(async () => void (app = await keyApp(database)), 120_000);

  describe.each(Object.entries(keyTypes(database)))('of type %s', (name, type) => {
    const find = (text: string) => found(app, `/${name}/${encodeURIComponent(text)}`);
    const expected = (text: string) => {
      const usual = type.also?.(text) ?? text;
      return Object.hasOwn(type.rows, usual) ? usual : 404;
    };

    it('finds each row by its spelling, in one query', async () => {
      for (const text of [...Object.keys(type.rows), ...(type.aliases ?? [])]) {
        app.queries.length = 0;
        expect(expected(text)).not.toBe(404);
        expect([text, await find(text), app.queries.length]).toEqual([text, expected(text), 1]);
      }
    });

    it('answers 404 to near misses, without a query if the column cannot hold them', async () => {
      for (const text of [...type.impossible, ...(type.absent ?? [])]) {
        app.queries.length = 0;
        const queries = type.impossible.includes(text) ? 0 : 1;
        expect([text, await find(text), app.queries.length]).toEqual([text, 404, queries]);
      }
    });

    it('gives only the right record or a 404 for arbitrary text', async () => {
      const isRight = async (text: string) => expect(await find(text)).toBe(expected(text));
      const property = fc.asyncProperty(textsAround(Object.keys(type.rows)), isRight);
      await fc.assert(property, { seed: 20_240_229, numRuns: RUNS });
    });
  });
});
