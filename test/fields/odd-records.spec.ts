import { beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { Controller, Get, Param } from '@nestjs/common';
import { Fields, ParamBinding, Policy, SkipAuthorization } from 'nestjs-can';
import {
  Column,
  DataSource,
  Entity,
  EntitySchema,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { gates } from '../support/gate.js';
import { inRequest, JobsController } from '../support/in-request.js';

const [ann, bob] = [{ id: 1 }, { id: 2 }];
const json = (value: unknown) => JSON.parse(JSON.stringify(value));
const outcome = (work: Promise<unknown>) =>
  work.then(
    () => 'ok',
    (error) => error.fields ?? error.status ?? error,
  );

class Badge {
  name = 'Ann';
  pin = 1234;
  constructor(readonly isOpen = true) {}
  get motto() {
    return 'motto';
  }
}

@Policy(Badge)
class BadgePolicy {
  view(_me, badge: Badge) {
    return badge.isOpen;
  }
  @Fields('view', ['pin']) know(me) {
    return me.id === bob.id;
  }
}

class Vault {
  #inner: unknown;
  constructor(inner: unknown) {
    this.#inner = inner;
  }
  get inner() {
    return this.#inner;
  }
}

describe('gate.redact, around a record', () => {
  class Wallet {
    #badges = [new Badge(), new Badge(false)];
    get size() {
      return this.#badges.length;
    }
    toJSON() {
      return this.#badges;
    }
  }
  @Policy(Wallet)
  class WalletPolicy {}

  class Pass extends Badge {}
  @Policy(Pass)
  class PassPolicy {}

  let app: App;
  beforeAll(async () => {
    app = await start({
      controllers: [JobsController],
      authorization: {
        policies: [BadgePolicy, WalletPolicy, PassPolicy],
        redactResponses: false,
        getUser: () => ann,
      },
    });
  });
  const redact = (value: unknown): Promise<any> => app.gate.forUser(ann).redact(value);

  class Box {
    constructor(public inner?: unknown) {}
  }
  class Page {
    #items: unknown[];
    constructor(...items: unknown[]) {
      this.#items = items;
    }
    get items() {
      return [...this.#items];
    }
  }
  const nest = (Holder: typeof Vault | typeof Box, inner: unknown, depth: number): unknown =>
    depth === 0 ? inner : new Holder(nest(Holder, inner, depth - 1));
  const innermost = (holder: any) => (holder.inner ? innermost(holder.inner) : holder);
  const key = Symbol('key');

  it.each<[string, (badge: Badge) => unknown, (copy: any) => any]>([
    ['a getter that makes a new list', (it) => new Page(it), ({ items }) => items[0]],
    ["a parent class's private field", (it) => new (class extends Vault {})(it), innermost],
    ['many private fields within each other', (it) => nest(Vault, it, 6), innermost],
    ['a symbol', (it) => Object.assign(new Box(), { [key]: it }), (box) => box[key]],
    ['a number', (it) => Object.assign(new Box(), { 0: it }), (box) => box[0]],
    [
      'instances, long after another record has led to it',
      (it) => [Object.assign(new Badge(), { it }), nest(Box, it, 4)],
      ([, box]) => innermost(box),
    ],
  ])('finds it behind %s', async (_, wrap, unwrap) => {
    const copy = unwrap(await redact(wrap(new Badge())));
    expect([copy.name, copy.pin]).toEqual(['Ann', undefined]);
  });

  it('shows nothing in JSON that the original keeps out of it', async () => {
    const [plain, box] = [{ inner: new Badge() }, new Box(new Badge())].map((holder) =>
      Object.defineProperty(holder, 'token', { value: 'token' }),
    );
    const copies = json(await redact([plain, box, new Vault(new Badge())]));
    expect(copies.map(Object.keys)).toEqual([['inner'], ['inner'], []]);
  });

  it('lets nothing in that is added while the rules are asked', async () => {
    const page = { first: new Badge(), others: [] as Badge[] };
    const remove = app.gate.before(() => void page.others.push(new Badge()));
    const copy = await redact(page).finally(remove);
    expect(copy.others).toEqual([]);
  });

  it('leaves no trace of a related record that may not be viewed', async () => {
    const [open, closed] = [new Badge(), new Badge(false)];
    const copy = await redact(
      Object.assign(new Badge(), {
        list: [closed, open],
        byName: new Map(Object.entries({ closed, open })),
        wallet: new Wallet(),
      }),
    );
    const shown = { isOpen: true, name: 'Ann' };
    expect(json([copy.list, [...copy.byName], copy.wallet])).toEqual([
      [shown],
      [['open', shown]],
      [shown],
    ]);
  });

  it("hides a parent class's field where a subclass's policy has no view", async () => {
    expect(json(await redact(new Pass()))).toEqual({ isOpen: true, name: 'Ann' });
  });

  it('silences the getters of a record that may not be viewed', async () => {
    const copies = await redact([new Badge(), new Badge(false)]);
    expect(copies.map(({ motto }) => motto)).toEqual(['motto', undefined]);
  });

  it("redacts another user's copy anew for one who is named, even once the request has let it by", async () => {
    const pins = await inRequest(app, ann, async () => {
      const kept = await app.gate.redact(await app.gate.forUser(bob).redact(new Badge()));
      return [kept.pin, (await redact(kept)).pin];
    });
    expect(pins).toEqual([1234, undefined]);
  });

  it('hides a record that only a restriction guards, even if its class inherits nothing', async () => {
    class Bare {
      name = 'Ann';
    }
    Object.setPrototypeOf(Bare.prototype, null);
    const remove = app.gate.restrict(Bare, () => false);
    expect(Object.keys(await redact(new Bare()).finally(remove))).toEqual([]);
  });
});

describe('a rule on a class that is no entity', () => {
  /** Ann's gate, where each of one or two rules refuses her some fields. */
  async function refusing(model: any, first: any, second = first): Promise<any> {
    @Policy(model)
    class RefusingPolicy {
      view() {
        return true;
      }
      update(_me, { options }) {
        return !options?.isAdmin;
      }
      forceDelete() {
        return true;
      }
      @Fields(['view', 'update', 'forceDelete'], first) one() {
        return false;
      }
      @Fields('view', second) other() {
        return false;
      }
    }
    const policies = [RefusingPolicy, BadgePolicy];
    return (await gates({ policies, redactResponses: false })).asAnn;
  }
  class Sheet {
    static of = (values: object) => Object.assign(new Sheet(), values);
    declare _office: object;
    get office() {
      return this._office;
    }
  }

  it('hides its fields beside those of another rule', async () => {
    const gate = await refusing(Sheet, ['name'], ['home.street']);
    const sheet = Sheet.of({ id: 1, name: 'Ann', home: { city: 'Oslo', street: 'Main' } });
    expect(json(await gate.redact(sheet))).toEqual({ id: 1, home: { city: 'Oslo' } });
  });

  it('leaves open no field whose name only looks like an open one', async () => {
    const gate = await refusing(Sheet, { except: ['name', 'office'] });
    const sheet = Sheet.of({ name: 1, nameAtBirth: 2, _name: 3, _office: 4, xoffice: 5 });
    expect(json(await gate.redact(sheet))).toEqual({ name: 1, _office: 4 });
    for (const ability of ['forceDelete', 'force-delete'])
      expect(await gate.fields(ability, sheet)).toEqual(['name', '_office', 'office']);
  });

  it('takes only an underscore for the mark of where an accessor keeps its value', async () => {
    class Form {
      get due_at() {
        return 1;
      }
      xdue_at = 2;
    }
    const gate = await refusing(Form, { except: ['due_at'] });
    expect(json(await gate.redact(new Form()))).toEqual({});
  });

  it('shows nothing without parts where it leaves only a part open', async () => {
    const gate = await refusing(Sheet, { except: ['home.city', 'home.map.scale'] });
    const shown = async (home: unknown) => json(await gate.redact(Sheet.of({ home }))).home;
    expect(await shown(['Main, Oslo', { city: 'Oslo', street: 'Main' }])).toEqual([
      null,
      { city: 'Oslo' },
    ]);
    expect([await shown('Main, Oslo'), await shown(Buffer.from('Main'))]).toEqual([null, null]);
    expect(await shown({ city: 'Oslo', map: 'Main' })).toEqual({ city: 'Oslo', map: null });
  });

  it('guards a part of what an accessor keeps under an underscore', async () => {
    const gate = await refusing(Sheet, ['office.street']);
    const sheet = Sheet.of({ _office: { city: 'Oslo', street: 'Main' } });
    const copy = await gate.redact(sheet);
    expect([json(copy), copy.office]).toEqual([{ _office: { city: 'Oslo' } }, { city: 'Oslo' }]);
    const update = (_office: unknown) =>
      outcome(gate.authorizeChanges('update', sheet, { _office }));
    expect(await update({ city: 'Oslo', street: 'Side' })).toEqual(['_office.street']);
    expect(await update(null)).toEqual(['_office']);
  });

  it("guards a part's own accessors, and where they keep their values", async () => {
    class Home {
      _city = 'Oslo';
      _street = 'Main';
      get street() {
        return this._street;
      }
      get region() {
        return `near ${this._city}`;
      }
    }
    const sheet = Sheet.of({ home: new Home() });
    const gate = await refusing(Sheet, ['home.street', 'home.region']);
    const { home }: any = await gate.redact(sheet);
    expect([json(home), home.street, home.region]).toEqual([
      { _city: 'Oslo' },
      undefined,
      undefined,
    ]);
    const update = (home: object) => outcome(gate.authorizeChanges('update', sheet, { home }));
    expect(await update({ _city: 'Oslo', _street: 'Side' })).toEqual(['home._street']);

    const deep = await refusing(Sheet, ['home.map.scale']);
    const mapped = Sheet.of({ home: { _map: { scale: 1, name: 'Oslo' }, scale: () => 1 } });
    expect(((await deep.redact(mapped)) as any).home).toEqual({ _map: { name: 'Oslo' } });

    const strict = await refusing(Sheet, { except: ['home.street'] });
    expect(json(await strict.redact(sheet))).toEqual({ home: {} });
  });

  it('adds to the rules of a record of which it names a part', async () => {
    const gate = await refusing(Sheet, ['badge.name']);
    const shown = async (badge: Badge) => json(await gate.redact(Sheet.of({ badge }))).badge;
    expect([await shown(new Badge()), await shown(new Badge(false))]).toEqual([
      { isOpen: true },
      null,
    ]);
  });

  it('sees all of a nested object that has no key', async () => {
    const gate = await refusing(Sheet, ['name']);
    const update = (isAdmin: boolean) =>
      outcome(gate.authorizeChanges('update', new Sheet(), { options: { isAdmin } }));
    expect([await update(false), await update(true)]).toEqual(['ok', 403]);
  });

  it('is asked for view where only a hook answers that', async () => {
    @Policy(Sheet)
    class SheetPolicy {}
    const { gate, asAnn } = await gates({ policies: [SheetPolicy], dynamicAbilities: ['view'] });
    gate.before((_me, _ability, [sheet]: any) => sheet.id === 1);
    const sheets = [1, 2].map((id) => Sheet.of({ id }));
    expect(json(await asAnn.redact(sheets))).toEqual([{ id: 1 }, {}]);
  });
});

describe('with entities', () => {
  class Contact {
    @Column('varchar', { nullable: true }) city;
    @ManyToOne(() => Agent) deputy;
  }

  @Entity()
  class Agent {
    #code = 'code';
    @PrimaryColumn('int') id;
    @Column('varchar', { nullable: true }) secret;
    @Column(() => Contact) contact;
    @ManyToOne(() => Agent, 'pupils') mentor;
    @OneToMany(() => Agent, 'mentor') pupils;
    get hint() {
      return this.#code.slice(0, 2);
    }
  }

  class Spy extends Agent {}

  /** It has no rules at all. */
  @Entity()
  class Office {
    @PrimaryColumn('int') id;
    @ManyToOne(() => Agent) head;
  }

  @Entity()
  class Locker {
    @PrimaryColumn('int') id;
    @Column('varchar', { nullable: true }) _label;
    @ManyToOne(() => Agent, { cascade: true }) holder;
    get label() {
      return 'label';
    }
  }

  const Memo = new EntitySchema<any>({
    name: 'Memo',
    columns: { id: { type: Number, primary: true }, secret: { type: String } },
  });

  let view: (agent: Agent) => boolean;

  @Policy(Agent)
  class AgentPolicy {
    view(_me, agent: Agent) {
      return view(agent);
    }
    create(_me, office) {
      return !office?.isFull;
    }
    update(_me, _agent, office) {
      return !office?.isClosed;
    }
    @Fields('view', ['secret']) know() {
      return false;
    }
    @Fields('view', ['mentor']) trace(_me, agent: Agent) {
      return agent.id !== 3;
    }
  }

  @Policy(Spy)
  class SpyPolicy extends AgentPolicy {
    override view(me) {
      return me.id === ann.id;
    }
    @Fields('view', ['pupils']) unmask() {
      return false;
    }
  }

  @Policy(Locker)
  class LockerPolicy {
    view() {
      return true;
    }
    update() {
      return true;
    }
    @Fields('view', { except: ['id', 'label'] }) open() {
      return false;
    }
  }

  @Policy(Memo)
  class MemoPolicy {
    view() {
      return true;
    }
    @Fields('view', ['secret']) keep(me, memo) {
      return memo.id === me.id;
    }
  }

  @Controller()
  class Memos {
    constructor(private readonly source: DataSource) {}

    @Get(':memo')
    @SkipAuthorization()
    async show(@Param('memo', ParamBinding.with({ entity: Memo })) memo: object) {
      return [memo, await this.source.manager.findOneBy(Memo, { id: 2 })];
    }
  }

  let app: App;
  beforeAll(async () => {
    app = await start({
      entities: [Agent, Office, Locker, Memo],
      controllers: [Memos],
      authorization: {
        policies: [AgentPolicy, SpyPolicy, LockerPolicy, MemoPolicy],
        redactResponses: true,
      },
      async seed({ manager }) {
        await manager.insert(Agent, { id: 1, secret: 's' });
        for (const id of [2, 3]) await manager.insert(Agent, { id, mentor: { id: 1 } });
        await manager.insert(Locker, { id: 1, _label: 'hidden' });
        for (const id of [1, 2]) await manager.insert(Memo, { id, secret: 's' });
      },
    });
  });
  beforeEach(() => void (view = () => true));
  const gate = (): any => app.gate.forUser(ann);
  const load = (model: any, id: number, relations = {}): Promise<any> =>
    app.source.manager.findOneOrFail<any>(model, { where: { id }, relations });

  it('knows plain objects by their relations: in an entity without rules, in each other, and embedded', async () => {
    const agent = (id: number, more = {}) => ({ id, secret: 's', ...more });
    const head = agent(1, { mentor: agent(2), contact: { deputy: agent(4) } });
    expect(json(await gate().redact(Object.assign(new Office(), { head })))).toEqual({
      head: { id: 1, mentor: { id: 2 }, contact: { deputy: { id: 4 } } },
    });
  });

  it('knows a row of a schema that is bound, loaded, or given a class', async () => {
    await app
      .as(ann)
      .get('/1')
      .expect(200, [{ id: 1, secret: 's' }, { id: 2 }]);
    class Presenter {}
    const memo = Object.setPrototypeOf(await load(Memo, 2), Presenter.prototype);
    expect(json(await gate().redact(memo))).toEqual({ id: 2 });
    const row = Object.assign(new Presenter(), { id: 2, secret: 's' });
    expect(await gate().fields('view', Memo, row)).toEqual(['id']);
  });

  it('shows nothing that a getter derives from a private field, once a field is hidden', async () => {
    const agent = await load(Agent, 1);
    expect([agent.hint, (await gate().redact(agent)).hint]).toEqual(['co', undefined]);
  });

  it('takes a column with an underscore for a field of its own', async () => {
    expect(json(await gate().redact(await load(Locker, 1)))).toEqual({ id: 1 });
  });

  it('leaves a record out of a list that would tell its hidden link, even if the list comes later', async () => {
    const agent = await load(Agent, 1, { pupils: true });
    const ids = async () => (await (await gate().redact(agent)).pupils).map(({ id }) => id);
    const { pupils } = agent;
    expect(await ids()).toEqual([2]);
    agent.pupils = Promise.resolve(pupils);
    expect(await ids()).toEqual([2]);
    agent.pupils = pupils.map((pupil) => Promise.resolve(pupil));
    const late = await Promise.all<any>((await gate().redact(agent)).pupils);
    expect(late.filter(Boolean).map(({ id }) => id)).toEqual([2]);

    view = ({ id }) => id !== 2;
    agent.pupils = [...pupils, Promise.resolve(null)];
    expect((await gate().redact(agent)).pupils).toHaveLength(1);
    agent.pupils = Promise.resolve(pupils);
    expect(await ids()).toEqual([]);
  });

  it('judges each record after a write, though the rule trips over one', async () => {
    view = ({ id, mentor }) => id === 1 || mentor.id === 2;
    const agents = [
      await app.source.manager.save(await load(Agent, 1)),
      await load(Agent, 2),
      await load(Agent, 3, { mentor: true }),
    ];
    expect((await gate().redact(agents)).map(({ id }) => id)).toEqual([1, undefined, undefined]);
  });

  it('refuses a nested write whose rule needs a further argument', async () => {
    const locker = await load(Locker, 1);
    const update = (holder: object) =>
      outcome(gate().authorizeChanges('update', locker, { holder }));
    expect(await update({ id: 1 })).toBe('ok');
    expect(await update({ id: 1, secret: 'x' })).toEqual(['holder']);
    expect(await update({ id: 9 })).toEqual(['holder']);
  });

  it('lists an embedded object by its parts, and heeds the rules of a subclass that is no entity', async () => {
    expect((await gate().fields('view', Agent)).sort()).toEqual([
      'contact.city',
      'contact.deputy',
      'id',
      'pupils',
    ]);
    expect(await gate().fields('view', Spy)).not.toContain('pupils');
    expect(await app.gate.forUser(bob).fields('view', Spy)).toEqual([]);
  });
});
