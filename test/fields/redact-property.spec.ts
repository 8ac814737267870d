// FIELDS_GRAPHS=20000 FIELDS_SEED=2 npm run jest -- test/fields/redact-property
import { inspect } from 'node:util';
import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { runCase } from '../support/cases.js';
import { admin, ann, bob, eve, type Me, Post, press, User } from './press.js';

const GRAPHS = Number(process.env.FIELDS_GRAPHS ?? 400);
const SEED = Number(process.env.FIELDS_SEED ?? 1);

class Page {
  [key: string]: unknown;
}
class List extends Array {}
class Vault {
  readonly #held: unknown[] = [];
  get held() {
    return this.#held;
  }
  toJSON() {
    return { held: this.#held };
  }
}

const KINDS = [
  'user',
  'user',
  'post',
  'post',
  'plain',
  'bare',
  'page',
  'array',
  'list',
  'map',
  'set',
  'vault',
] as const;
const node = fc.record({
  kind: fc.constantFrom(...KINDS),
  owner: fc.constantFrom(1, 2, 3),
  tenantId: fc.constantFrom(1, 1, 1, 2),
  published: fc.boolean(),
  edges: fc.array(fc.nat(), { maxLength: 4 }),
});
type Spec = typeof node extends fc.Arbitrary<infer T> ? T : never;

/** Each guarded value says of itself whether this user may see it. */
function build(specs: Spec[], me: Me) {
  const objects = specs.map(({ kind, owner, tenantId, published }, at): any => {
    const mark = (may: boolean) => (may && tenantId === me.tenantId ? `shown${at}` : `SECRET${at}`);
    const contact = mark(me.isAdmin || owner === me.id);
    const make = {
      user: () =>
        Object.assign(new User(), {
          id: owner,
          tenantId,
          name: mark(true),
          email: contact,
          roleId: contact,
          address: { city: mark(true), street: contact },
        }),
      post: () =>
        Object.assign(new Post(), {
          id: at + 1,
          tenantId,
          published,
          authorId: owner,
          title: mark(published || owner === me.id),
        }),
      plain: () => ({}),
      bare: () => Object.create(null),
      page: () => new Page(),
      array: () => [],
      list: () => new List(),
      map: () => new Map(),
      set: () => new Set(),
      vault: () => new Vault(),
    };
    return make[kind]();
  });
  for (const [at, { kind, edges }] of specs.entries()) {
    for (const [index, edge] of edges.entries()) {
      const [from, to] = [objects[at], objects[edge % objects.length]];
      if (kind === 'map') from.set(...(index % 2 ? [to, index] : [index, to]));
      else if (kind === 'set') from.add(to);
      else if (kind === 'array' || kind === 'list') from.push(to);
      else if (kind === 'vault') from.held.push(to);
      else if (kind === 'user' && index === 0) from.address.extra = to;
      else if (kind === 'user' && to instanceof Post) (from.posts ??= []).push(to);
      else from[`key${index}`] = to;
    }
  }
  return objects;
}

/** JSON, with what a serializer could make of Maps, Sets and getters. An object is written once. */
function jsonOf(root: unknown) {
  const seen = new Set();
  return JSON.stringify(root, function (key, value) {
    const given = this[key];
    if (typeof given !== 'object' || given === null) return value;
    if (seen.has(given)) return undefined;
    seen.add(given);
    if (given instanceof Vault) return [value, given.held];
    return given instanceof Map || given instanceof Set ? [...given] : value;
  });
}

it(
  'leaves no guarded value in the JSON of a generated object graph, nor changes the graph',
  async () => {
    const app = await press();
    const cases = fc.tuple(
      fc.constantFrom(ann, ann, bob, admin, eve),
      fc.array(node, { minLength: 1, maxLength: 12, size: 'max' }),
    );
    let hidden = 0;
    const hides = async (me, specs) => {
      const objects = build(specs, me);
      const gate = app.gate.forUser(me);
      const before = jsonOf(objects);
      const [ofFirst, ofAll] = [await gate.redact(objects[0]), await gate.redact(objects)];
      const what = inspect({ me, specs }, { depth: 4 });
      expect(`${what} ${jsonOf(ofFirst)} ${jsonOf(ofAll)}`).not.toMatch(/SECRET/);
      // Every object stands in the list itself, so all that may be shown is there.
      expect(new Set(jsonOf(ofAll).match(/shown\d+/g))).toEqual(new Set(before.match(/shown\d+/g)));
      expect(jsonOf(objects)).toBe(before);
      if (/SECRET/.test(jsonOf(objects[0]))) hidden++;
    };
    for (const [me, specs] of fc.sample(cases, { seed: SEED, numRuns: GRAPHS }))
      await runCase(() => hides(me, specs));
    expect(hidden).toBeGreaterThan(GRAPHS / 3);
  },
  30_000 + GRAPHS * 20,
);
