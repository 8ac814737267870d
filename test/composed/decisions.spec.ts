import { beforeAll, describe, expect, it } from '@jest/globals';
import { allOf, allowed, anyOf, Decision, noneOf, Policy, where } from 'nestjs-can';
import { gates } from '../support/gate.js';
import { Doc, drive, Folder } from './drive.js';

const no = (code: string) => Decision.deny('No', code);
const [own, never] = [where({ ownerId: 1 }), where({ id: 0 })];

describe('the decision of a composed rule', () => {
  const t = drive();
  const codeOf = async (answer: unknown, model: any = Folder, id = 2) =>
    (await t.define({ view: () => answer }).inspect('view', await t.load(model, id))).code;

  it("has the first failing part's denial in allOf, and the first part's in anyOf", async () => {
    const passes = where({ id: 2 }).orElse(no('passes'));
    expect(await codeOf(allOf(passes, own.orElse(no('a')), no('b')))).toBe('a');
    expect(await codeOf(allOf(passes, no('b'), own.orElse(no('a'))))).toBe('b');
    expect(await codeOf(anyOf(own.orElse(no('a')), no('b')))).toBe('a');
    expect(await codeOf(anyOf(own, no('b')))).toBeNull();
    expect(await codeOf(allOf(own.orElse(no('a'))).orElse(no('outer')))).toBe('outer');
    expect(await codeOf(noneOf(passes))).toBeNull();
  });

  it("has a nested check's denial, except from under a relation", async () => {
    t.define({ open: () => never.orElse(no('nested')) });
    expect(await codeOf(allowed('open'))).toBe('nested');
    expect(await codeOf(allowed('open').orElse(no('outer')))).toBe('outer');
    expect(await codeOf(where({ folder: allowed('open') }), Doc)).toBeNull();
  });

  it('asks about an earlier part in doubt first, so that a hidden record is never a 403', async () => {
    const gate = t.define({
      view: () => where({ teams: { id: 'all' } }).orElse(Decision.denyAsNotFound()),
      update: () => allOf(allowed('view'), own),
    });
    const [hidden, seen] = [await t.load(Folder, 2), await t.load(Folder, 9)];
    expect((await gate.inspect('update', hidden)).status).toBe(404);
    expect((await gate.inspect('update', seen)).status).toBeNull();
    t.app.queries.length = 0;
    expect(await gate.allows('update', hidden)).toBe(false);
    expect(t.app.queries).toEqual([]);
  });

  it('is settled without a record by parts that need none', async () => {
    const create = (answer: unknown) => t.define({ create: () => answer }).allows('create', Folder);
    t.define({ admin: () => true });
    expect(await create(anyOf(true, own))).toBe(true);
    expect(await create(anyOf(own, allowed('admin')))).toBe(true);
    expect(await create(allOf(own, false))).toBe(false);
    await expect(create(allOf(true, own))).rejects.toThrow('there is no record to check');
    await expect(create(noneOf(own))).rejects.toThrow('there is no record to check');
  });

  it('emits only the outer check', async () => {
    const gate = t.define({ open: () => own, view: () => allowed('open') });
    const heard: string[] = [];
    const subscription = t.app.gate.decisions$.subscribe(({ ability }) => heard.push(ability));
    await gate.allows('view', await t.load(Folder, 1));
    subscription.unsubscribe();
    expect(heard).toEqual(['view']);
  });

  it('is explained as a tree that shows which part denied', async () => {
    const gate = t.define({
      view: () => anyOf(own, where({ teams: { id: 'all' } })),
      update: () => allOf(allowed('view'), noneOf(where({ ownerId: 2 })).orElse(no('theirs'))),
    });
    const { decision, steps } = await gate.explain('update', await t.load(Folder, 9));
    const lines = (list, indent = '') =>
      list.flatMap(({ source, result, steps: inner = [] }) => [
        `${indent}${source}: ${result?.code ?? result}`,
        ...lines(inner, `${indent}  `),
      ]);
    expect(decision.code).toBe('theirs');
    expect(lines(steps).filter((line) => !line.includes('before'))).toEqual([
      "gate 'update': theirs",
      '  allOf: theirs',
      "    allowed('view'): true",
      "      gate 'view': true",
      '        anyOf: true',
      '          where(ownerId): false',
      '          where(teams): true',
      '    noneOf: theirs',
      '      where(ownerId): true',
    ]);
  });
});

describe('composed rules on plain classes', () => {
  class Shelf {
    constructor(
      public ownerId: number,
      public parent: unknown = null,
    ) {}
  }
  class Crate {
    ownerId = 1;
  }
  class Book {
    constructor(public shelf: unknown) {}
  }

  @Policy(Shelf)
  class ShelfPolicy {
    view(user) {
      return anyOf(where({ ownerId: user.id }), where({ parent: allowed('view') }));
    }
  }
  @Policy(Crate)
  class CratePolicy {
    view() {
      return false;
    }
  }
  @Policy(Book)
  class BookPolicy {
    view() {
      return where({ shelf: allowed('view') });
    }
    order() {
      return noneOf(allowed('view'));
    }
  }

  let gate;
  beforeAll(async () => {
    gate = (await gates({ policies: [ShelfPolicy, CratePolicy, BookPolicy] })).asAnn;
  });

  it("follows the loaded records, each by its own class's policy", () => {
    expect(gate.can('view', new Book(new Shelf(2, new Shelf(2, new Shelf(1)))))).toBe(true);
    expect(gate.can('view', new Book(new Shelf(2, new Shelf(2))))).toBe(false);
    expect(gate.can('view', new Book(new Crate()))).toBe(false);
    expect(gate.can('view', new Book([new Crate(), new Shelf(1)]))).toBe(true);
    expect(gate.can('view', new Book(null))).toBe(false);
  });

  it('ends at a ring', () => {
    const shelf = new Shelf(2);
    shelf.parent = new Shelf(2, shelf);
    expect(gate.can('view', new Book(shelf))).toBe(false);
    expect(gate.can('order', new Book(shelf))).toBe(true);
  });

  it('is an error for a chain that is too long to follow', () => {
    const below = (levels: number) =>
      new Book(
        Array.from({ length: levels }).reduce((parent) => new Shelf(2, parent), new Shelf(1)),
      );
    expect(gate.can('view', below(190))).toBe(true);
    expect(() => gate.can('order', below(5000))).toThrow('200 in a row');
  });

  it('never takes what is missing or unknown for no match', async () => {
    await expect(gate.allows('order', new Book(undefined))).rejects.toThrow("'shelf'");
    await expect(gate.allows('order', new Book({ ownerId: 1 }))).rejects.toThrow('gives no answer');
    await expect(gate.allows('order', new Book(7))).rejects.toThrow("'shelf'");
  });
});
