import { beforeAll, describe, expect, it } from '@jest/globals';
import {
  allOf,
  allowed,
  AllowGuest,
  anyOf,
  AuthorizationException,
  Decision,
  Fields,
  Gate,
  noneOf,
  oncePerRequest,
  Policy,
  where,
} from 'nestjs-can';
import { And, Equal, In, Not, Or, Raw } from 'typeorm';
import { Doc, drive, Folder } from '../composed/drive.js';
import { type App, start } from '../support/app.js';
import { ann, bob } from '../support/blog.js';
import { gates } from '../support/gate.js';
import { inRequest, JobsController } from '../support/in-request.js';

describe('a guest', () => {
  it('reaches no rule that has not opted in for itself', async () => {
    class Note {}
    class Parent {
      @AllowGuest()
      view() {
        return true;
      }
      @AllowGuest()
      list() {
        return true;
      }
    }
    @Policy(Note)
    class NotePolicy extends Parent {
      override view() {
        return true;
      }
      edit = () => true;
    }
    class OpenGate extends Gate {
      handle() {
        return true;
      }
    }
    const { gate, asGuest } = await gates({ policies: [NotePolicy] });
    gate.define('open', OpenGate);
    const abilities = ['list', 'view', 'edit', 'open', OpenGate, new OpenGate()];
    const answers = abilities.map((ability) => asGuest.can(ability as any, new Note()));
    expect(answers).toEqual([true, false, false, false, false, false]);
  });
});

describe('a decision', () => {
  it('cannot be turned into a grant', () => {
    const denial = Decision.deny();
    expect(() => Object.assign(denial, { allowed: true })).toThrow();
    expect(() => new AuthorizationException(Decision.allow())).toThrow('takes a denial');
    expect(() => new AuthorizationException({} as Decision)).toThrow('takes a denial');
  });

  it.each([200, 600, 403.5, Number.NaN])('does not deny with the status %d', (status) => {
    expect(() => Decision.denyWithStatus(status)).toThrow('would not read as a denial');
  });
});

describe('restrictions', () => {
  const t = drive();
  const home = () => where({ tenantId: 1 });
  const foreign = () => t.load(Folder, 3);

  it('stay when another is removed', async () => {
    const gate = t.define({ view: () => true });
    t.restrict(Folder, home);
    t.app.gate.restrict(Folder, () => true)();
    expect(await gate.allows('view', await foreign())).toBe(false);
  });

  it('bind each of their models', async () => {
    const gate = t.define({ view: () => true });
    t.restrict([Folder, Doc], home);
    expect(await gate.allows('view', await foreign())).toBe(false);
    expect(await gate.allows('view', await t.load(Doc, 4))).toBe(false);
  });

  it('refuse a guest unless they allow guests', async () => {
    t.app.gate.define('peek', () => true, { allowGuest: true });
    t.restrict(Folder, () => true);
    expect(await t.app.gate.forUser(null).allows('peek', await foreign())).toBe(false);
  });

  it('bind a record wherever it is among the arguments', async () => {
    const gate = t.define({ move: () => true });
    t.restrict(Folder, home);
    const [own, other, doc] = [await t.load(Folder, 1), await foreign(), await t.load(Doc, 1)];
    const refused = [
      [[other]],
      ['x', other],
      [own, other],
      [own, [own, other]],
      [Doc, other],
      [doc, other],
      [Folder, { ...other }],
      [Folder, own, other],
    ];
    for (const args of refused)
      expect([args, await gate.allows('move', ...args)]).toEqual([args, false]);
    expect(await gate.allows('move', own, [own], doc)).toBe(true);
  });

  it('do not take one record for another in a composed answer', async () => {
    const gate = t.define({ move: () => true });
    t.before((_user, ability, [folder]) => (ability === 'home' ? folder.tenantId === 1 : null));
    t.restrict(Folder, (_user, ability) => ability === 'home' || allowed('home'));
    const own = await t.load(Folder, 1);
    expect(await gate.allows('move', own, own)).toBe(true);
    expect(await gate.allows('move', own, await foreign())).toBe(false);
  });

  it('end the check before an after hook can answer', async () => {
    const gate = t.define({ view: () => true });
    t.restrict(Folder, () => false);
    const heard: unknown[] = [];
    const remove = t.app.gate.after((_user, ability) => heard.push(ability) > 0);
    const isAllowed = await gate.allows('view', await foreign()).finally(remove);
    expect([isAllowed, heard]).toEqual([false, []]);
  });

  it('apply again under two negations', async () => {
    t.define({ view: () => true, up: () => noneOf(noneOf(where({ parent: allowed('view') }))) });
    t.restrict(Folder, home);
    expect(await t.ids('up')).toEqual([2, 5, 6, 7, 8, 10]);
  });
});

describe('noneOf', () => {
  const t = drive();

  it.each<[string, unknown]>([
    ['an operand of Or', where({ ownerId: Or(Equal(1), Equal(null)) })],
    ['an operand of And', where({ ownerId: And(Not(1), Not(Equal(null))) })],
    ['a list', where({ ownerId: In([1, null]) })],
    ['a raw parameter', where({ ownerId: Raw((id) => `${id} = :id`, { id: null }) })],
    ['a part of anyOf', anyOf(where({ id: 1 }), null)],
    ['a part of allOf, after one that fails', allOf(false, null)],
    ['a relation', where({ parent: null })],
  ])('refuses a null in %s', async (_, part) => {
    t.define({ view: () => noneOf(part as any) });
    await t.refuses('view', /null|no opinion/);
  });

  it('refuses what gate.where gave', async () => {
    const given = await t.define({ own: () => false }).where('own', Folder);
    t.define({ view: () => noneOf(where(given)) });
    await t.refuses('view', 'may be empty for any reason');
  });

  it('refuses a grant that an after hook takes back', async () => {
    t.define({ own: () => true, view: () => noneOf(allowed('own')) });
    const remove = t.app.gate.after((_user, ability) => {
      if (ability === 'own') throw new AuthorizationException();
    });
    await t.refuses('view', 'denies by an exception').finally(remove);
  });
});

describe('a check on a redacted copy', () => {
  class Account {
    id = 1;
    isBanned = true;
  }
  @Policy(Account)
  class AccountPolicy {
    view() {
      return true;
    }
    @Fields('view', ['isBanned'])
    moderate() {
      return false;
    }
  }

  let app: App;
  beforeAll(async () => {
    app = await start({ authorization: { policies: [AccountPolicy], redactResponses: false } });
    app.gate.define('post', (...all: any[]) => !all.flat().some((one) => one.isBanned));
  });

  it('is a check on the original, wherever the copy stands', async () => {
    const gate: any = app.gate.forUser(ann);
    const copy = await gate.redact(new Account());
    expect(copy.isBanned).toBeUndefined();
    for (const args of [[copy], ['x', copy], [[copy]], ['x', ['y', copy]]])
      expect(gate.can('post', ...args)).toBe(false);
    expect(await gate.abilities(['post'], [copy])).toEqual([{ post: false }]);
    expect(gate.forUser(copy).can('post')).toBe(false);
    expect(await gate.forUser(copy).abilities(['post'], [{}])).toEqual([{ post: false }]);
  });
});

describe('the user of a check within a rule', () => {
  let app: App;
  beforeAll(async () => {
    app = await start({ controllers: [JobsController] });
    app.gate.define('isAnn', (user: any) => user.id === ann.id);
  });
  const forBobInAnnsRequest = (rule: () => unknown) =>
    inRequest(app, ann, () =>
      app.gate
        .define('outer', rule as any)
        .forUser(bob)
        .allows('outer'),
    );

  it.each<[string, () => unknown]>([
    ['at once', () => app.gate.can('isAnn')],
    ['by a promise', () => app.gate.allows('isAnn')],
    ['after an await', async () => (await Promise.resolve(), app.gate.can('isAnn'))],
    ['in a callback', () => Promise.resolve().then(() => app.gate.allows('isAnn'))],
    [
      'after a check for another',
      () => app.gate.forUser(ann).can('isAnn') && app.gate.can('isAnn'),
    ],
  ])('is that of the outer check, %s', async (_, rule) => {
    expect(await forBobInAnnsRequest(rule)).toBe(false);
  });

  it('is that of the outer check, for can and for allowIf', async () => {
    app.gate.define('outer', () => app.gate.can('isAnn'));
    await inRequest(app, ann, async () => {
      expect(app.gate.forUser(bob).can('outer')).toBe(false);
      const inline = app.gate.forUser(bob).allowIf(() => app.gate.can('isAnn'));
      await expect(inline).rejects.toThrow(AuthorizationException);
    });
    await inRequest(app, bob, async () => {
      await app.gate.forUser(ann).allowIf(() => true);
      expect(app.gate.can('isAnn')).toBe(false);
    });
  });

  it.each<[string, () => unknown]>([
    ['at once', () => app.gate.can('isAnn')],
    ['after an await', async () => (await Promise.resolve(), app.gate.allows('isAnn'))],
  ])('keeps apart what oncePerRequest has learnt from the gate %s', async (_, ask) => {
    const check = (user: unknown) => app.gate.forUser(user).allows('outer');
    app.gate.define('outer', oncePerRequestOf(ask));
    const inTurn = async () => [await check(ann), await check(bob), await check(bob)];
    expect(await inRequest(app, ann, inTurn)).toEqual([true, false, false]);
    const together = () => Promise.all([ann, bob, bob].map(check));
    expect(await inRequest(app, ann, together)).toEqual([true, false, false]);
  });
});

function oncePerRequestOf(ask: () => unknown): () => any {
  const once = oncePerRequest(ask);
  return () => once();
}
