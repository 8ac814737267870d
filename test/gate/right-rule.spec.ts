import { beforeAll, describe, expect, it } from '@jest/globals';
import { Injectable, NotFoundException } from '@nestjs/common';
import {
  allOf,
  allowed,
  AllowGuest,
  anyOf,
  Authorizable,
  AuthorizationException,
  Decision,
  Fields,
  Gate,
  GateService,
  noneOf,
  Policy,
  UsePolicy,
  where,
} from 'nestjs-can';
import { DataSource, EntitySchema, In, IsNull } from 'typeorm';
import { ann, Doc, drive, Folder } from '../composed/drive.js';
import { type App, start } from '../support/app.js';
import { idsOf } from '../support/forum.js';
import { gates } from '../support/gate.js';

const [own, never] = [where({ ownerId: 1 }), where({ id: 0 })];
const schema = (name: string) => new EntitySchema({ name, columns: {} });

describe('the parts of an answer', () => {
  const t = drive();
  const inTeam = where({ teams: { id: 'all' } });
  const hidden = never.orElse(Decision.denyAsNotFound());

  /** What a list, and the check of folder 1, make of an answer. */
  async function outcomeOf(answer: unknown) {
    const gate = t.define({ view: () => answer });
    const listed = await t.app.source.manager.findBy(Folder, await gate.where('view', Folder));
    return [idsOf(listed), await gate.allows('view', await t.load(Folder, 1))];
  }

  it.each<[string, unknown, number[]]>([
    ['noneOf after a part that fails', noneOf(false, own, where({ ownerId: IsNull() })), [9]],
    ['an ability among alternatives', where([allowed('is', 2), { id: 3 }] as any), [2, 3]],
    ['one ability with further arguments and without', allOf(allowed('is'), allowed('is', 2)), []],
    ['a grant after a part that only the database knows', allOf(inTeam, Decision.allow()), [9]],
  ])('all count in %s', async (_, answer, ids) => {
    t.define({ is: (_user, _folder, id = 1) => where({ id }) });
    expect(await outcomeOf(answer)).toEqual([ids, false]);
  });

  it.each<[string, boolean, (...args: any[]) => any]>([
    ['grants too late', false, () => true],
    ['grants too late, by a promise', false, async () => true],
    [
      'takes a grant back',
      true,
      (_user, ability, result) =>
        ability === 'inner' && result === true ? Decision.deny().authorize() : null,
    ],
  ])('leave an ability denied if an after hook %s', async (_, answer, hook) => {
    t.define({ inner: () => answer });
    const remove = t.app.gate.after(hook);
    expect(await outcomeOf(allowed('inner')).finally(remove)).toEqual([[], false]);
  });

  it.each<[string, unknown, boolean]>([
    ['an allowing Decision', Decision.allow(), false],
    ['false', false, true],
  ])('need both the rule and a restriction that answers %s', async (_, said, answer) => {
    t.restrict(Folder, () => said as any);
    expect(await outcomeOf(answer)).toEqual([[], false]);
    expect(await t.asAnn.allows('view', Folder)).toBe(false);
  });

  it.each<[string, unknown]>([
    ['that the database answers', inTeam.orElse(Decision.denyAsNotFound())],
    ['beside a part without a denial', allOf(hidden, own)],
    ['further down', allOf(allOf(hidden, own), own)],
    ["in a nested check's restriction", allowed('inner')],
  ])('hide a record like a missing one, by a condition %s', async (_, answer) => {
    const gate = t.define({ view: () => answer, inner: () => true });
    t.restrict(
      Folder,
      (_user, name) => name === 'view' || allOf(own.orElse(Decision.deny()), never),
    );
    const error = await gate.authorize('view', await t.load(Folder, 1)).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(AuthorizationException);
    expect(error.getResponse()).toEqual(new NotFoundException().getResponse());
  });

  it("are whole checks in a restriction that narrows a filter's relation", async () => {
    const gate = t.define({ view: (_user, record) => record instanceof Doc });
    t.restrict(Folder, () =>
      anyOf(where({ parentId: IsNull() }), where({ parent: allowed('view') })),
    );
    const found = await gate.where('view', Doc, { folder: { status: In(['open', 'archived']) } });
    expect(idsOf(await t.app.source.manager.findBy(Doc, found))).toEqual([1, 2]);
  });

  it.each<[string, Record<string, () => unknown>]>([
    ['among alternatives', { view: () => where([allowed('view'), { id: 1 }] as any) }],
    [
      'beyond a relation',
      {
        view: () => where({ docs: allowed('inner') }),
        inner: () => allOf(allowed('inner'), false),
      },
    ],
  ])('may not reach their own rule in place, %s', async (_, rules) => {
    t.define(rules);
    await t.refuses('view', 'with no relation between');
  });

  it("are not judged on another entity's record that follows the class", async () => {
    class Plain {}
    const gate = t.define({ create: () => allOf(own) });
    await expect(gate.allows('create', Plain, await t.load(Folder, 1))).rejects.toThrow(
      'there is no record to check',
    );
  });
});

describe('the rule that answers', () => {
  class Note {
    ownerId = 1;
    tenantId = 1;
  }
  class NoteView {}
  class Shelf {
    ownerId = 1;
  }
  class Crate {
    ownerId = 1;
  }
  class Dto {}
  class Memo {}
  const Card = schema('Card');

  @Policy([Note, NoteView])
  class NotePolicy {
    view = () => true;
    draft = () => false;
    create = () => allOf(own);
    share = () => allowed('draft');
    viewAny = () => allowed('list', 'secret');
    list = (_user, kind = 'open') => kind === 'open';
    forceDelete = () => true;
    hide = () => noneOf(where({ NOT: { ownerId: 2 } }));
  }
  @AllowGuest()
  class OpenPolicy {}
  @Policy(Shelf)
  class ShelfPolicy extends OpenPolicy {
    readonly limit = 10;
    before(_user, ability) {
      return ability !== 'banned' && (ability === 'enter' ? null : true);
    }
    view = () => true;
    banned = () => true;
    enter = () => noneOf(allowed('banned'));
  }
  @Policy(Card)
  class CardPolicy {
    view = () => true;
    draft = () => false;
  }
  class MemoRules {
    draft = () => false;
  }
  UsePolicy(MemoRules)(Memo);

  let app: App;
  let gate: any;
  beforeAll(async () => {
    const authorization = {
      policies: [NotePolicy, ShelfPolicy, CardPolicy],
      gates: { draft: () => true, yes: () => true, no: () => false },
    };
    app = await start({ authorization });
    gate = app.gate.forUser(ann);
    app.gate.restrict(Crate, () => true);
  });

  function restricted(model: any, rule: any, check: () => unknown) {
    const remove = app.gate.restrict(model, rule);
    try {
      return check();
    } finally {
      remove();
    }
  }

  it.each<[string, string, unknown[]]>([
    ['a nested check on the class', 'share', [Note]],
    ['a nested check on the class and an id', 'share', [Note, 1]],
    ['a nested check on a plain row', 'share', [Note, {}]],
    ['a nested check with a further argument', 'viewAny', [Note]],
    ['a policy of @UsePolicy that is named', 'draft', [MemoRules]],
    ['a second schema of the same name', 'draft', [schema('Card')]],
  ])("is the policy's, and no gate, for %s", (_, ability, args) => {
    expect(gate.can(ability, ...args)).toBe(false);
  });

  it.each<[string, string, unknown]>([
    ["a schema with a class's name", 'view', schema('Note')],
    ['a name with underscores', 'force_delete', new Note()],
    ['a name in capitals', 'View', new Note()],
    ['a property that is no function', 'limit', new Shelf()],
    ['a row that claims the class of the last record', 'view', { constructor: Note }],
  ])("is not a policy's for %s", (_, ability, subject) => {
    expect([gate.can('view', new Note()), gate.can(ability, subject)]).toEqual([true, false]);
  });

  it('is every one of several', async () => {
    const both = ['yes', 'no'];
    expect([gate.cannot(both), await gate.allows(both), await gate.denies(both)]).toEqual([
      true,
      false,
      true,
    ]);
  });

  it("admits no guest as a property, on a parent's word", () => {
    expect(app.gate.forUser(null).can('view', new Shelf())).toBe(false);
  });

  it.each([new Shelf(), new Crate()])('does not judge %p as a record of the class', (other) => {
    expect(() => gate.can('create', Note, other)).toThrow('there is no record to check');
  });

  it.each([NoteView, Dto])('is restricted for a %p that follows the class', (type) => {
    const check = (tenantId: number) =>
      gate.can('view', Note, Object.assign(new type(), { tenantId }));
    const answers = restricted(
      Note,
      () => where({ tenantId: 1 }),
      () => [check(1), check(2)],
    );
    expect(answers).toEqual([true, false]);
  });

  it("is restricted by a schema's name", () => {
    const check = (name: string) =>
      restricted(
        schema(name),
        () => false,
        () => gate.can('view', Card),
      );
    expect([check('Other'), check('Card')]).toEqual([true, false]);
  });

  it('is not restricted by a list with a gap', () => {
    expect(() =>
      restricted(
        [Note, undefined],
        () => false,
        () => {},
      ),
    ).toThrow('circular import');
  });

  it("is not negated where a policy's before denies, or for another ORM's operator", () => {
    expect(() => gate.can('enter', new Shelf())).toThrow('is a hook that denies');
    expect(() => gate.can('hide', Note, { NOT: null })).toThrow('cannot use noneOf() here');
  });

  it('does not keep the name of a gate that has been replaced', () => {
    class Old extends Gate {
      handle = () => false;
    }
    app.gate.define('open', Old).define('open', () => true);
    const remove = app.gate.before((_user, ability) => ability === 'open' || null);
    const isAllowed = gate.can(Old);
    remove();
    expect(isAllowed).toBe(false);
  });
});

describe('a check that names the policy', () => {
  class Stated {}
  class Bare {}
  class First {}
  class Second {}
  class Using {}
  class UsingToo {}
  class Rules {
    view = () => true;
    create = () => true;
  }
  @Policy(Stated)
  class StatedPolicy extends Rules {}
  @Policy()
  class BarePolicy extends Rules {}
  @Policy([First, Second])
  class SeveralPolicy extends Rules {}
  class UsedPolicy extends Rules {}
  for (const model of [Using, UsingToo]) UsePolicy(UsedPolicy)(model);

  const [inside, outside] = [{ tenantId: 1 }, { tenantId: 2 }];
  let app: App;
  beforeAll(async () => {
    const policies = [StatedPolicy, BarePolicy, SeveralPolicy, UsedPolicy];
    app = await start({ authorization: { policies, gates: { export: () => true } } });
    app.gate.restrict(
      [Stated, Bare, Second, UsingToo],
      (user: any) => !user.isSuspended && where({ tenantId: user.tenantId }),
    );
  });

  describe.each([
    ['@Policy(Model)', StatedPolicy],
    ['a bare @Policy()', BarePolicy],
    ['a policy of several models', SeveralPolicy],
    ['@UsePolicy', UsedPolicy],
  ])("is within its models' restrictions, with %s", (_, policy) => {
    it.each(['view', 'export'])('for a plain row and %s', (ability) => {
      const gate: any = app.gate.forUser(ann);
      expect([inside, outside].map((row) => gate.can(ability, policy, row))).toEqual([true, false]);
    });

    it('for the class, a draft and an id', () => {
      const answers = [ann, { ...ann, isSuspended: true }].map((user) => {
        const gate: any = app.gate.forUser(user);
        return [
          gate.can('create', policy),
          gate.can('create', policy, {}),
          gate.can('view', policy, 1),
        ];
      });
      expect(answers).toEqual([Array(3).fill(true), Array(3).fill(false)]);
    });
  });

  it("is within only its own model's, for a record that tells which that is", () => {
    const gate: any = app.gate.forUser(ann);
    const records = [new First(), new Second()].map((record) => Object.assign(record, outside));
    expect(records.map((record) => gate.can('view', SeveralPolicy, record))).toEqual([true, false]);
  });
});

describe('a class before a record that has another policy, under strict', () => {
  class Note {}
  class Memo extends Note {}
  class Shelf {}
  @Policy(Note)
  class NotePolicy {
    view = () => true;
    share = () => true;
  }
  @Policy([Memo, Shelf])
  class OtherPolicy {}

  it('is an error for an ability on one record, and for a subclass', async () => {
    const { asAnn } = await gates({ policies: [NotePolicy, OtherPolicy], strict: true });
    expect(() => asAnn.can('view', Note, new Shelf())).toThrow('whose own policy is OtherPolicy');
    expect(() => asAnn.can('share', Note, new Memo())).toThrow('whose own policy is OtherPolicy');
    expect(asAnn.can('share', Note, new Shelf())).toBe(true);
  });
});

describe('a policy among providers', () => {
  class Note {}
  class Draft {}
  @Policy([Note, Draft])
  class NotePolicy {
    constructor(private readonly isOpen = false) {}
    view() {
      return this.isOpen;
    }
    @AllowGuest()
    list() {
      return false;
    }
  }
  const open = { gates: { view: () => true } };

  it('is the one under its own token', async () => {
    const providers = [
      { provide: NotePolicy, useValue: new NotePolicy() },
      { provide: 'preview', useValue: new NotePolicy(true) },
    ];
    expect((await gates({}, { providers })).asAnn.can('view', new Note())).toBe(false);
  });

  it('is found though a check has run before its factory', async () => {
    const providers = [
      {
        provide: 'early',
        inject: [GateService],
        useFactory: (gate) => gate.forUser(ann).can('view', Draft),
      },
      { provide: 'late', inject: ['early'], useFactory: () => new NotePolicy() },
    ];
    expect((await gates(open, { providers })).asAnn.can('view', new Note())).toBe(false);
  });

  it.each([Note, NotePolicy])(
    'answers for %p, and then for all its models, before the startup check',
    async (subject) => {
      let answer;
      @Injectable()
      class Early {
        constructor(private gate: GateService) {}
        onModuleInit() {
          answer = this.gate.forUser(ann).can('view', subject as any);
        }
      }
      const providers = [Early, { provide: NotePolicy, useValue: new NotePolicy() }];
      const { gate, logs } = await gates(open, { providers });
      gate.restrict(Note, () => true);
      expect(answer).toBe(false);
      expect(logs.warn).toEqual([expect.stringContaining('only Note is restricted')]);
    },
  );

  class Overriding extends NotePolicy {
    override list() {
      return true;
    }
  }
  it.each([
    ['a subclass', new Overriding(), 'list'],
    ['a bare object', { view: () => true }, 'view'],
  ])('admits no further guests if %s replaces it', async (_, useValue, ability) => {
    const { asAnn, asGuest } = await gates({}, { providers: [{ provide: NotePolicy, useValue }] });
    expect([asAnn, asGuest].map((gate) => gate.can(ability, new Note()))).toEqual([true, false]);
  });
});

describe('@Fields that would guard nothing', () => {
  it.each<[string, unknown[], string]>([
    ['a static method', [class Rules {}, 'read', 'view', ['a']], 'not on an instance method'],
    ['a symbol', [{}, Symbol('read'), 'view', ['a']], 'not on an instance method'],
    ['an ability that is no text', [{}, 'read', ['view', 1], ['a']], 'takes an ability'],
    ['an empty ability', [{}, 'read', '', ['a']], 'takes an ability'],
    ['a missing name', [{}, 'read', 'view', ['a', undefined]], "takes the fields' names"],
    ['an unknown option', [{}, 'read', 'view', { except: ['a'], only: ['a'] }], 'only'],
  ])('is refused for %s', (_, [target, method, abilities, fields]: any[], message) => {
    const holder = typeof target === 'function' ? target : class Rules {}.prototype;
    expect(() => Fields(abilities, fields)(holder, method)).toThrow(message);
  });

  function misspelt() {
    class PaperPolicy {
      @Fields('veiw', ['secret']) read() {}
    }
    return PaperPolicy;
  }
  const problem = "@Fields names 'veiw'";

  it('stops startup in a bare @Policy(), also beside a pattern of dynamic abilities', async () => {
    const policy = misspelt();
    Policy()(policy);
    await expect(gates({ policies: [policy], dynamicAbilities: [/^can:/] })).rejects.toThrow(
      problem,
    );
  });

  it('stops startup in a policy that only @UsePolicy names', async () => {
    let policy: any = misspelt();
    UsePolicy(() => policy)(class Paper {});
    // Every later app of the process would find this model too.
    await expect(gates().finally(() => (policy = undefined))).rejects.toThrow(problem);
  });
});

describe('a record from another data source than getManager gives', () => {
  it("has a composed answer read by each table's own columns", async () => {
    class Tag {}
    const tags = (collation?: string) =>
      new EntitySchema<any>({
        name: 'Tag',
        target: Tag,
        columns: { id: { type: 'int', primary: true }, name: { type: 'varchar', collation } },
      });
    const row = { id: 1, name: 'secret' };
    const { gate } = await start({
      entities: [tags()],
      seed: ({ manager }) => manager.insert(Tag, row),
      authorization: { getManager: () => 'default' },
    });
    gate.define('view', () => noneOf(where({ name: 'SECRET' })));
    const other = new DataSource({ type: 'sqljs', entities: [tags('NOCASE')], synchronize: true });
    await other.initialize();
    try {
      await other.manager.insert(Tag, row);
      const tag = await other.manager.findOneByOrFail<any>(Tag, { name: 'SECRET' });
      await expect(gate.forUser(ann).allows('view', tag)).rejects.toThrow('another data source');
    } finally {
      await other.destroy();
    }
  });
});

describe('user.canAny outside a request', () => {
  it('hears an app that has only some of the abilities', async () => {
    @Authorizable()
    class Admin {}
    await gates({ gates: { read: () => true, write: () => true } });
    await gates({ gates: { read: () => false } });
    expect(() => (new Admin() as any).canAny(['read', 'write'])).toThrow('they disagree');
  });
});
