import { beforeAll, describe, expect, it } from '@jest/globals';
import { allOf, allowed, anyOf, Fields, noneOf, Policy, where } from 'nestjs-can';
import { LessThan, MoreThan } from 'typeorm';
import { type App, start } from '../support/app.js';
import { Doc, Folder, Team } from '../composed/drive.js';

let rules: { view: unknown; status: unknown };

@Policy(Folder)
class FolderPolicy {
  view() {
    return rules.view;
  }
  @Fields('view', ['status'])
  viewStatus() {
    return rules.status;
  }
  mine() {
    return anyOf(mine, where({ parent: allowed('mine') }));
  }
  theirs() {
    return anyOf(theirs, where({ parent: allowed('theirs') }));
  }
  either() {
    return anyOf(mine, theirs, where({ parent: allowed('either') }));
  }
}

const [mine, theirs, home] = [where({ ownerId: 1 }), where({ ownerId: 2 }), where({ tenantId: 1 })];
const under = (parent: unknown) => where({ parent });
const many = (count: number) => Array.from({ length: count }, (_, id) => where({ id }));

describe('gate.fields for a class', () => {
  let app: App;
  beforeAll(async () => {
    app = await start({
      entities: [Team, Folder, Doc],
      authorization: { policies: [FolderPolicy], redactResponses: false },
    });
  });

  async function hasStatus(view: unknown, status: unknown) {
    rules = { view, status };
    return (await app.gate.forUser({ id: 1 }).fields('view', Folder)).includes('status');
  }

  it.each<[string, unknown, unknown]>([
    ['another value', mine, theirs],
    ['the same value in another column', mine, home],
    ['only one of two ways', anyOf(mine, theirs), mine],
    ['a further condition', mine, allOf(mine, home)],
    ['none of the parts', allOf(mine, home), theirs],
    ['only other ways', mine, anyOf(theirs, home)],
    ['another relation', under({ tenantId: 1 }), where({ docs: { tenantId: 1 } })],
    ['another condition on the relation', under({ ownerId: 1 }), under({ ownerId: 2 })],
    ['a column in place of a relation', under({ ownerId: 1 }), mine],
    ['a relation in place of a column', mine, under({ ownerId: 1 })],
    ['more than a related record', under(anyOf(true)), under(mine)],
    ['another list', where({ docs: MoreThan(1) }), where({ teams: MoreThan(1) })],
    ['another count', where({ docs: MoreThan(1) }), where({ docs: MoreThan(2) })],
    ['a count the other way', where({ docs: MoreThan(1) }), where({ docs: LessThan(1) })],
    ['a count in place of a record', where({ docs: { id: 1 } }), where({ docs: MoreThan(1) })],
    ['a record in place of a count', where({ docs: MoreThan(1) }), where({ docs: { id: 1 } })],
    ['a wider negation', noneOf(mine), noneOf(mine, theirs)],
    ['the opposite', noneOf(mine), mine],
    ['the negation of it', under({ ownerId: 1 }), noneOf(mine)],
    ['a relation in place of a negation', noneOf(mine), under({ ownerId: 1 })],
    ['another recursive rule', allowed('mine'), allowed('theirs')],
    ['a narrower recursive rule', allowed('either'), allowed('mine')],
    ['one step of a recursive rule', allowed('mine'), anyOf(mine, under(mine))],
    ['the same, too late to be found', anyOf(...many(200), mine), anyOf(...many(200))],
  ])('leaves out a field whose rule asks for %s', async (_, view, status) => {
    expect(await hasStatus(view, status)).toBe(false);
  });

  it('fails if the ability does', async () => {
    rules = {
      get view() {
        throw new Error('Out of order');
      },
      status: true,
    };
    await expect(app.gate.forUser({ id: 1 }).fields('view', Folder)).rejects.toThrow(
      'Out of order',
    );
  });

  it.each<[string, unknown, unknown]>([
    ['one of the parts', allOf(mine, home), mine],
    ['both parts', allOf(mine, home), allOf(home, mine)],
    ['more ways', anyOf(mine, theirs), anyOf(home, theirs, mine)],
    ['less of the related record', under(allOf(mine, home)), under(mine)],
    ['the same count', where({ docs: MoreThan(1) }), where({ docs: MoreThan(1) })],
    ['a narrower negation', noneOf(mine, theirs), noneOf(mine)],
    ['a wider recursive rule', allowed('mine'), allowed('either')],
  ])('has a field whose rule asks for %s', async (_, view, status) => {
    expect(await hasStatus(view, status)).toBe(true);
  });
});
