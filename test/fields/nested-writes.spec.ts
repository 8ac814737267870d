import { beforeAll, describe, expect, it } from '@jest/globals';
import { Policy, where } from 'nestjs-can';
import { gates } from '../support/gate.js';
import { Crate, depot, Label, Maker, type Verdict, verdictOf } from './depot.js';

type Depot = Awaited<ReturnType<typeof depot>>;

interface Options {
  id?: number;
  relations?: object;
  after?: string;
}

const [one, both] = [{ id: 1 }, [{ id: 1 }, { id: 2 }]];

const CASES: [string, object, Verdict, Options?][] = [
  ['a link to a record of the tenant', { maker: { id: 2 } }, 'allowed'],
  ["a link to another tenant's record", { maker: { id: 3 } }, ['maker']],
  ['the same by its key', { makerId: 3 }, ['makerId']],
  [
    'a relation that is allowed beside a key that is not',
    { maker: { id: 2 }, makerId: 3 },
    ['makerId'],
  ],
  ['a link to a soft-deleted record', { maker: { id: 4 } }, ['maker']],
  ['a link to no record', { makerId: 9 }, ['makerId']],
  ['a key of the wrong type', { makerId: true }, 400],
  ['a bare key beside its column', { maker: 2 }, 400],
  ["a bare key of another tenant's record", { packer: 3 }, ['packer']],
  ['a record without its key', { maker: { name: 'x' } }, 400],
  ['a guess at a hidden link', { insurer: one }, ['insurer']],
  ['a hidden link by its column', { insurerId: 2 }, ['insurerId']],
  ['a hidden link by its id', { insurerKey: 2 }, ['insurerKey']],
  ['a hidden link without a key', { insurer: {} }, ['insurer']],
  ['one part of a key', { line: 2 }, 'allowed'],
  ["one part of another tenant's key", { spot: 2 }, ['spot']],
  ['a key with a part of the wrong type', { slot: { line: 1, place: true } }, 400],
  ['half a key', { slot: { line: 2 } }, 400],
  ['a part of an embedded object', { place: { city: 'Rome' } }, 'allowed'],
  ['a guarded part of it', { place: { street: 'Side' } }, ['place.street']],
  ['null for all of it', { place: null }, ['place.street']],
  ['text for all of it', { place: 'x' }, ['place.street']],
  ['a dotted key', { 'place.city': 'Rome' }, 400],
  ['a hidden field under an underscore', { _secret: 'x' }, 400],
  ['a method', { toString: 'x' }, 400],
  ['a prototype', { prototype: {} }, 400],
  ['a promise', { maker: Promise.resolve({ id: 3 }) }, 400],
  ['an inherited field', Object.create({ secret: 'x' }), ['secret']],
  ['a value that the field rule would then allow', { name: 'new' }, ['name']],
  ['another id', { id: 5 }, ['id']],
  ['its id as text', { id: '1' }, 400],
  ['a soft delete', { deletedAt: new Date() }, 'allowed'],
  ['a restore', { deletedAt: null }, ['deletedAt'], { id: 4 }],
  ['another tenant, whatever it must pass after', { tenantId: 2 }, [], { after: 'delete' }],
  ['a key that the rule reads', { makerId: 2 }, 'allowed', { after: 'keep' }],
  ['a key that the rule refuses', { makerId: 5 }, [], { after: 'keep' }],
  ['a relation whose key the rule refuses', { maker: { id: 5 } }, [], { after: 'keep' }],
  ['no relation, where the rule needs one', { maker: null }, [], { after: 'keep' }],
  ['a relation that a condition refuses', { packer: { id: 2 } }, [], { after: 'pack' }],
  ['a list that a condition refuses', { parts: [{ id: 5 }] }, [], { after: 'pack' }],
  ["a change to the user's own nested record", { packer: { id: 1, name: 'x' } }, 'allowed'],
  ["a change to another's", { packer: { id: 2, name: 'x' } }, ['packer']],
  ['a change that hands it over', { packer: { id: 1, ownerId: 2 } }, ['packer']],
  ['a guarded field of it', { packer: { id: 1, secret: 'x' } }, ['packer']],
  ['a guess at a hidden field of it', { packer: { id: 1, secret: 's' } }, ['packer']],
  ['a soft delete of it', { packer: { id: 1, deletedAt: new Date() } }, ['packer']],
  ['its key as text', { packer: { id: '1', name: 'x' } }, 400],
  [
    'another in place of the loaded one',
    { packer: { id: 5 } },
    400,
    { relations: { packer: true } },
  ],
  [
    'a change to the loaded one',
    { carrier: { secret: 'x' } },
    ['carrier'],
    { relations: { carrier: true } },
  ],
  [
    'two changes to one row',
    { packer: { id: 1, name: 'x' }, carrier: { id: 1, name: 'y' } },
    ['carrier'],
  ],
  ['a new nested record', { packer: { id: 9, tenantId: 1 } }, 'allowed'],
  ['one for another tenant', { packer: { id: 9, tenantId: 2 } }, ['packer']],
  ['one with a guarded field', { packer: { id: 9, tenantId: 1, secret: 'x' } }, ['packer']],
  ["one with a soft-deleted row's key", { packer: { id: 4, tenantId: 1 } }, ['packer']],
  ['one where only updates cascade', { carrier: { id: 9, tenantId: 1 } }, ['carrier']],
  ["the user's own record for a list", { parts: [one, { id: 5 }] }, 'allowed'],
  ["another's record for a list", { parts: [one, { id: 5 }, { id: 2 }] }, ['parts']],
  ['a guarded field in a list', { parts: [{ id: 1, secret: 'x' }] }, ['parts']],
  [
    'a new record in a list for another tenant',
    { parts: [one, { id: 9, tenantId: 2 }] },
    ['parts'],
  ],
  [
    "two new records, one with a row's key",
    { parts: [one, { id: 4, tenantId: 1 }, { id: 9, tenantId: 1 }] },
    ['parts'],
  ],
  ['a record twice in a list', { parts: [one, one] }, 400],
  ['a bare key in a list', { parts: [one, 2] }, 400],
  ['a key of the wrong type in a list', { parts: [one, { id: true }] }, 400],
  ['a record in place of a list', { parts: one }, 400],
  ["a list without another's soft-deleted record", { parts: [] }, ['parts'], { id: 5 }],
  ['a list without a record that would be deleted', { bolts: [] }, ['bolts']],
  ['null for that list', { bolts: null }, ['bolts']],
  ['no record for a list without a cascade', { bolts: [one, { id: 9 }] }, ['bolts']],
  ['a record without a key for that list', { bolts: [one, {}] }, 400],
  ['null for a record that needs its link', { seal: null }, ['seal']],
  ['one more link in a guarded list', { labels: [one, { id: 5 }] }, ['labels'], { id: 4 }],
  ['one link less in it', { labels: [] }, ['labels'], { id: 4 }],
  ['a guess at it', { labels: [one] }, ['labels'], { id: 4 }],
  [
    'a guess at a hidden link that is loaded',
    { insurer: one },
    ['insurer'],
    { relations: { insurer: true } },
  ],
  ['one more link', { labels: [...both, { id: 5 }] }, 'allowed'],
  ["a link to another tenant's record in a list", { labels: [...both, { id: 3 }] }, ['labels']],
  ['a link that its other side guards', { labels: [{ id: 2 }] }, ['labels'], { id: 5 }],
  ['a list without such a link', { labels: [one] }, ['labels']],
];

describe('gate.authorizeChanges', () => {
  let t: Depot;
  beforeAll(async () => void (t = await depot()));

  it.each(CASES.map(([name, body, verdict, options = {}]) => ({ name, body, verdict, options })))(
    'judges $name',
    async ({ body, verdict, options: { id = 1, relations, after } }) => {
      const crate = await t.load(Crate, id, relations);
      expect(await verdictOf(t.gate.authorizeChanges('update', crate, body, { after }))).toEqual(
        verdict,
      );
    },
  );

  it.each<[string, unknown, Verdict]>([
    ['a free key', { id: 9, tenantId: 1 }, 'allowed'],
    ["a row's key", { id: 2, tenantId: 1 }, ['id']],
    ["a soft-deleted row's key", { id: 4, tenantId: 1 }, ['id']],
    ['one key twice', [9, 9].map((id) => ({ id, tenantId: 1 })), ['id']],
    [
      'another tenant in the second',
      [1, 2].map((tenantId) => ({ id: 8 + tenantId, tenantId })),
      [],
    ],
    ['a key and a relation at odds', { id: 9, tenantId: 1, makerId: 1, maker: { id: 2 } }, 400],
    ["another's record in a list", { id: 9, tenantId: 1, parts: [{ id: 2 }] }, ['parts']],
  ])('judges a new record with %s', async (_, body, verdict) => {
    expect(await verdictOf(t.gate.authorizeChanges('create', Crate, body))).toEqual(verdict);
  });

  it("guards a link from the side that does not own it, and a record's hidden link from its list", async () => {
    const [label, maker] = [await t.load(Label, 5), await t.load(Maker, 5)];
    const change = (record, body) => verdictOf(t.gate.authorizeChanges('update', record, body));
    expect(await change(label, { crates: [{ id: 3 }] })).toEqual(['crates']);
    expect(await change(maker, { insured: [one] })).toEqual(['insured']);
  });

  it('keeps the id of a model that is no entity', async () => {
    class Note {
      id = 1;
    }
    @Policy(Note)
    class NotePolicy {
      update() {
        return where({ id: 1 });
      }
    }
    const { asAnn } = await gates({ policies: [NotePolicy] });
    const change = asAnn.authorizeChanges('update', new Note(), { id: 2 }, { after: false });
    expect(await verdictOf(change)).toEqual(['id']);
  });
});
