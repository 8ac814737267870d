import { describe, expect, it } from '@jest/globals';
import { ForbiddenException } from '@nestjs/common';
import { allOf, allowed, anyOf, Decision, noneOf, where } from 'nestjs-can';
import { In, IsNull, Not } from 'typeorm';
import { drive, Folder } from './drive.js';

const own = where({ ownerId: 1 });
const up = (ability: string) => where({ parent: allowed(ability) });

describe('a composed rule that has no sure meaning', () => {
  const t = drive();

  it('is an error for an allOf without parts', () => {
    expect(() => allOf()).toThrow('allOf() has no parts');
  });

  it.each<[string, () => unknown, string]>([
    ['a promise', () => Promise.resolve(false), 'is a promise. Await it'],
    ['a list', () => [], 'which is neither yes nor no'],
    ['text', () => 'admin', 'which is neither yes nor no'],
    ['conditions without where()', () => ({ ownerId: 1 }), 'which is neither yes nor no'],
  ])('is an error for %s as a part, also beside a yes', async (_, part, message) => {
    for (const group of [allOf, anyOf, noneOf]) {
      t.define({ view: () => group(true, part() as any) });
      await t.refuses('view', message);
    }
  });

  describe('under noneOf', () => {
    const cannot = 'cannot use noneOf() here';

    it.each<[string, () => any, string]>([
      ['null as a part', () => null, 'a part has no opinion'],
      ['undefined as a part', () => undefined, 'a part has no opinion'],
      ['null further down', () => allOf(own, anyOf(where({ id: 1 }), null)), 'no opinion'],
      ['null as a value', () => where({ ownerId: null }), "'ownerId'"],
      ['undefined as a value', () => where({ ownerId: undefined }), "'ownerId'"],
      ['null in a related record', () => where({ parent: { ownerId: null } }), 'ownerId'],
      ['null in an operator', () => where({ ownerId: Not(In([1, null])) }), "'ownerId'"],
      ['null under two negations', () => noneOf(where({ ownerId: null })), "'ownerId'"],
      ['an ability that nothing answers', () => allowed('misspelt'), 'gives no answer'],
      ['the same under a relation', () => up('misspelt'), 'gives no answer'],
    ])('is an error for %s', async (_, part, message) => {
      t.define({ view: () => noneOf(part()) });
      await t.refuses('view', message);
    });

    it.each<[string, () => unknown, string]>([
      ['has no opinion', () => null, 'gives no answer'],
      ['compares with null', () => where({ ownerId: null }), "'ownerId'"],
      [
        'throws a denial',
        () => {
          throw new ForbiddenException();
        },
        'denies by an exception',
      ],
    ])('is an error for a rule that %s', async (_, banned, message) => {
      t.define({ banned, view: () => noneOf(allowed('banned')) });
      await t.refuses('view', message);
    });

    it('is an error for a rule that has been heard outside it first', async () => {
      t.define({ banned: () => null, view: () => anyOf(up('banned'), noneOf(up('banned'))) });
      await t.refuses('view', cannot);
    });

    it('is an error for a rule that is skipped for a guest', async () => {
      t.define({ banned: () => own });
      t.app.gate.define('view', () => noneOf(allowed('banned')), { allowGuest: true });
      await t.refuses('view', 'is skipped for a guest', t.app.gate.forUser(null));
    });

    it.each([false, Decision.deny(), own])('is an error for a hook that answers %j', async (no) => {
      t.define({ banned: () => true, view: () => noneOf(allowed('banned')) });
      t.before((_user, ability) => (ability === 'banned' ? no : null));
      await t.refuses('view', 'is a hook that denies');
    });

    it("takes a rule's own no, and IsNull", async () => {
      t.define({
        banned: () => Decision.deny(),
        view: () => noneOf(allowed('banned'), false, where({ ownerId: IsNull() })),
      });
      expect(await t.ids('view')).toEqual([1, 7, 9]);
    });

    it('lets no restriction hide a record that would deny', async () => {
      t.define({ banned: () => where({ id: 3 }), view: () => noneOf(up('banned')) });
      t.restrict(Folder, () => where({ tenantId: 1 }));
      expect(await t.ids('view')).toEqual([1, 2, 5, 6, 7, 8, 9, 10]);
      t.restrict(Folder, (_user, ability) => ability !== 'banned');
      expect(await t.ids('view')).toEqual([1, 2, 5, 6, 7, 8, 9, 10]);
    });
  });

  it.each<[string, Record<string, () => unknown>, string]>([
    [
      'under noneOf',
      { view: () => anyOf(own, noneOf(up('view'))) },
      "gate 'view' reaches itself under noneOf()",
    ],
    [
      'under noneOf by way of another',
      {
        view: () => allowed('other'),
        other: () => noneOf(allowed('third')),
        third: () => up('other'),
      },
      "gate 'other' → gate 'third' → gate 'other' reaches itself under noneOf()",
    ],
    [
      'twice in one allOf',
      { view: () => anyOf(own, allOf(up('view'), where({ docs: { folder: allowed('view') } }))) },
      "gate 'view' → gate 'view' reaches itself twice",
    ],
    [
      'with no relation between',
      {
        view: () => allowed('other'),
        other: () => anyOf(own, allowed('third')),
        third: () => allowed('other'),
      },
      "gate 'other' → gate 'third' → gate 'other' reaches itself with no relation between",
    ],
    [
      'in more ways than the limit',
      { view: () => anyOf(own, ...Array.from({ length: 101 }, () => up('view'))) },
      'reaches itself in more than 100 ways',
    ],
  ])('is an error that shows the chain, if it reaches itself %s', async (_, rules, message) => {
    t.define(rules);
    await t.refuses('view', message);
  });

  it('takes 200 levels, and refuses more at once', async () => {
    const nest = (levels: number) =>
      Array.from({ length: levels - 1 }).reduce<any>((inner) => allOf(inner), own);
    t.define({ view: () => nest(200) });
    expect(await t.ids('view')).toEqual([1, 7]);
    for (const levels of [201, 50_000]) {
      const answer = nest(levels);
      t.define({ view: () => answer });
      await t.refuses('view', 'more than 200 levels deep');
    }
  });

  it('refuses rules whose paths no statement can share', async () => {
    for (let at = 0; at < 30; at++) {
      const both = () =>
        allOf(up(`a${at - 1}`), where({ docs: { folder: allowed(`a${at - 2}`) } }));
      t.define({ [`a${at}`]: () => (at < 2 ? own : anyOf(own, both())) });
    }
    await expect(t.asAnn.where('a29', Folder)).rejects.toThrow('more than 50 recursive queries');
  });

  it('refuses negated rules whose paths no statement can share', async () => {
    for (let at = 0; at < 30; at++) {
      const neither = () =>
        noneOf(up(`a${at - 1}`), where({ docs: { folder: allowed(`a${at - 2}`) } }));
      t.define({ [`a${at}`]: () => (at < 2 ? own : neither()) });
    }
    await expect(t.asAnn.where('a29', Folder)).rejects.toThrow('more than 1000 paths');
  });

  it('refuses a rule that never ends, as its arguments change', async () => {
    t.define({
      view: (_user, _folder, depth = 0) => where({ parent: allowed('view', depth + 1) }),
    });
    await t.refuses('view', 'give allowed() the same arguments');
  });

  it('needs a rule that can filter a list under a relation, and only there', async () => {
    const gate = t.define({
      own: (user, folder) => folder.ownerId === user.id,
      view: () => up('own'),
      edit: () => allowed('own'),
    });
    await t.refuses('view', "gate 'view' → gate 'own': gate 'own' reads 'ownerId' of the record");
    expect(gate.can('edit', await t.load(Folder, 1))).toBe(true);
    expect(gate.can('edit', await t.load(Folder, 2))).toBe(false);
    await expect(gate.where('edit', Folder)).rejects.toThrow('cannot filter a list');
  });

  it('shows the chain to a condition that does not fit its model', async () => {
    t.define({ view: () => where({ docs: allowed('own') }), own: () => own });
    await t.refuses('view', /gate 'view' → gate 'own' answered with a condition.*'ownerId'/);
  });

  it('refuses a condition in the place of a value', async () => {
    t.define({ view: () => where({ ownerId: allowed('other') }) });
    await t.refuses('view', "'ownerId'");
  });

  it("refuses a condition in a list's filter, which may come from a client", async () => {
    const gate = t.define({ view: () => own });
    await expect(gate.where('view', Folder, { parent: allowed('view') })).rejects.toThrow(
      "'parent'",
    );
  });
});
