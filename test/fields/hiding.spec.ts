import { beforeAll, describe, expect, it } from '@jest/globals';
import { Fields, Policy } from 'nestjs-can';
import { idsOf } from '../support/forum.js';
import { gates } from '../support/gate.js';
import { Crate, depot, Label, Maker, Saw, Slot, Tool } from './depot.js';

type Depot = Awaited<ReturnType<typeof depot>>;

describe('what a user may not view', () => {
  let t: Depot;
  beforeAll(async () => void (t = await depot()));

  class Box {
    constructor(public inner: unknown) {}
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
  class Page extends Array {}

  it.each<[string, (record: object) => unknown, (copy: any) => any]>([
    [
      'instances within each other',
      (it) => new Box(new Box(new Box(it))),
      (box) => box.inner.inner.inner,
    ],
    [
      'an instance, after it was met',
      (it) => [it, new Box(new Box(it))],
      ([, box]) => box.inner.inner,
    ],
    ['a private field', (it) => new Box(new Vault(it)), (box) => box.inner.inner],
    [
      'an object without a prototype',
      (it) => Object.assign(Object.create(null), { it }),
      ({ it }) => it,
    ],
    ['a property of a list', (it) => Object.assign(new Page(), { it }), ({ it }) => it],
    ['a toJSON', (it) => ({ toJSON: () => it }), (copy) => copy.toJSON()],
    ['a Map', (it) => new Map([[1, it]]), (map) => map.get(1)],
  ])('is taken out of a record in %s', async (_, wrap, unwrap) => {
    const copy = unwrap(await t.gate.redact(wrap(await t.load(Maker, 1))));
    expect([copy.name, copy.secret]).toEqual(['old', undefined]);
  });

  it('is taken out of a record that only a restriction guards', async () => {
    const slots = await t.app.source.manager.find(Slot, { order: { line: 'ASC', place: 'ASC' } });
    expect((await t.gate.redact(slots)).map(({ tenantId }) => tenantId)).toEqual([1, undefined, 1]);
  });

  it.each<[string, (crate: any) => unknown]>([
    ['a relative', (crate) => (crate.labels[1].ownerId = 1)],
    ['a relative and the record', (crate) => (crate.labels[1].ownerId = crate.name = 1)],
  ])('stays hidden if a body has changed %s', async (_, change) => {
    const crate = await t.load(Crate, 1, { labels: true });
    change(crate);
    expect(idsOf((await t.gate.redact(crate)).labels)).toEqual([1]);
  });

  it('is left out of a Map and a Set under a record', async () => {
    const crate = await t.load(Crate, 1, { labels: true });
    const labels = new Map(crate.labels.map((label) => [label.id, label]));
    const copy = await t.gate.redact(
      Object.assign(crate, { byId: labels, set: new Set(crate.labels) }),
    );
    expect([[...copy.byId.keys()], idsOf([...copy.set])]).toEqual([[1], [1]]);
  });

  it('stays hidden under a record whose own link it is', async () => {
    const crate = await t.gate.redact(await t.load(Crate, 1, { seal: true }));
    expect(crate.seal).toBeNull();
  });

  it.each<[string, any, object, number[]]>([
    ['an open field', Crate, { name: 'old' }, [1, 4, 5]],
    ['a hidden field beside an open one', Crate, { name: 'old', secret: 's' }, []],
    ['a hidden part of an embedded object', Crate, { place: { street: 'Main' } }, []],
    ['a hidden relation', Crate, { insurer: { name: 'old' } }, []],
    ["a relative's hidden field", Crate, { maker: { secret: 's' } }, []],
    ['the other side of a hidden relation', Maker, { insured: { name: 'old' } }, []],
    ['a guarded field of a relative that may be viewed', Crate, { labels: { ownerId: 1 } }, [1]],
    ['a guarded field of one that may not', Crate, { labels: { ownerId: 2 } }, []],
    ["a relative's open field", Label, { crates: { name: 'old' } }, [1]],
    ["a subclass's hidden field", Tool, { secret: 's' }, [1]],
    ['a field that the parent class hides', Saw, { name: 'n' }, []],
  ])('is not told by a filter on %s', async (_, model, filter, ids) => {
    const where = await t.gate.where('view', model, filter);
    expect(idsOf(await t.app.source.manager.find(model, { where, withDeleted: true }))).toEqual(
      ids,
    );
  });

  it("is not among a class's fields if one subclass hides it", async () => {
    expect(await t.gate.fields('view', Tool)).not.toContain('secret');
    expect(await t.gate.fields('view', Saw)).not.toContain('name');
  });

  it.each<[string, object, number[]]>([
    ['a relation', { labels: { name: 'old' } }, [1]],
    ['a relation and a column', { labels: { name: 'old' }, name: 'new' }, []],
    ['two relations', { maker: { name: 'old' }, labels: { name: 'new' } }, []],
    ['a relation that other users have too', { maker: { name: 'old' } }, [1, 4, 5]],
  ])('is out of reach of a builder and a write with a filter on %s', async (_, filter, ids) => {
    const { manager } = t.app.source;
    const where = await t.gate.where('view', Crate, filter);
    const builder = manager.createQueryBuilder(Crate, 'it').withDeleted().where(where);
    expect(idsOf(await builder.getMany())).toEqual(ids);
    expect((await manager.update(Crate, where, { name: 'old' })).affected).toBe(ids.length);
  });

  it('has no fields if the ability denies', async () => {
    t.app.gate.define('never', () => false).define('viewAny', () => false);
    expect(await t.gate.fields('never', Crate)).toEqual([]);
    expect(await t.gate.fields('viewAny', Crate)).toEqual([]);
  });
});

describe('a change that reaches another record', () => {
  let t: Depot;
  beforeAll(async () => void (t = await depot()));

  it("needs that record's own ability, beside a link that needs only its restrictions", async () => {
    const body = { maker: { id: 2 }, packer: { id: 2, name: 'x' } };
    await expect(
      t.gate.authorizeChanges('update', await t.load(Crate, 1), body, { after: false }),
    ).rejects.toMatchObject({ fields: ['packer'] });
  });

  it('is refused wherever it stands among changes that are allowed', async () => {
    const crate = await t.load(Crate, 1);
    const [own, theirs] = [1, 2].map((id) => ({ id, name: 'x' }));
    for (const parts of [
      [own, theirs],
      [theirs, own],
    ])
      await expect(t.gate.authorizeChanges('update', crate, { parts })).rejects.toMatchObject({
        fields: ['parts'],
      });
  });

  it.each<[string, any, object, string[]?]>([
    ['delete, for a list without it', Crate, { bolts: [] }, ['bolts']],
    ['delete, for a soft delete', Crate, { packer: { id: 1, deletedAt: new Date() } }, ['packer']],
    ['create, for the subclass that the body names', Tool, { kind: 'Saw' }, undefined],
  ])('is refused, whatever a hook says, if its policy lacks %s', async (_, model, body, fields) => {
    const [ability, subject] =
      model === Tool ? ['create', Tool] : ['update', await t.load(model, 1)];
    const remove = t.app.gate.before(() => true);
    const error = await t.gate.authorizeChanges(ability, subject, body).catch((error) => error);
    remove();
    expect([error?.status, error?.fields]).toEqual([403, fields]);
  });
});

describe('the first use of an entity', () => {
  it('hides a relation under each of its names, and from its other side', async () => {
    const t = await depot();
    const [crate, maker] = await t.gate.redact([
      await t.load(Crate, 1, { insurer: true, seal: true }),
      await t.load(Maker, 1, { insured: true }),
    ]);
    expect(Object.keys(crate).filter((key) => /insurer|secret/.test(key))).toEqual([]);
    expect([crate.makerId, crate.seal, { ...crate.place }]).toEqual([1, null, { city: 'Oslo' }]);
    expect(maker.insured).toEqual([]);
    const body = { insurerId: 2, insurerKey: 2 };
    await expect(
      t.gate.authorizeChanges('update', await t.load(Crate, 1), body),
    ).rejects.toMatchObject({ fields: Object.keys(body) });
  });
});

describe('a record of a class that is no entity', () => {
  class Card {
    #pin = 1234;
    name = 'Ann';
    homes = [{ city: 'Oslo', street: 'Main' }, [{ street: 'Side' }]];
    office = { city: 'Rome', street: 'Via', tell: () => 'Via' };
    get pin() {
      return this.#pin;
    }
    get motto() {
      return 'secret';
    }
    toJSON() {
      return { pin: this.#pin };
    }
  }
  const redacted = async (fields: any) => {
    @Policy(Card)
    class CardPolicy {
      view() {
        return true;
      }
      @Fields('view', fields)
      know() {
        return false;
      }
    }
    const { asAnn } = await gates({ policies: [CardPolicy], redactResponses: false });
    return asAnn.redact(new Card());
  };

  it('loses the parts that a rule names, and the getters', async () => {
    const card = await redacted(['homes.street', 'office.street', 'pin', 'motto']);
    expect([card.homes, card.office]).toEqual([[{ city: 'Oslo' }, null], { city: 'Rome' }]);
    expect([card.name, card.pin, card.motto]).toEqual(['Ann', undefined, undefined]);
    expect(() => card.toJSON()).toThrow();
  });

  it('loses all but the parts that a rule leaves open', async () => {
    const card = await redacted({ except: ['name', 'office.city'] });
    expect(Object.fromEntries(Object.entries(card))).toEqual({
      name: 'Ann',
      office: { city: 'Rome' },
    });
  });
});
