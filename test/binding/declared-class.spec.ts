import { beforeAll, describe, expect, it } from '@jest/globals';
import { Controller, Get, Param } from '@nestjs/common';
import { Can, GateService, ParamBinding, Policy, recordOf, where } from 'nestjs-can';
import { type App, start } from '../support/app.js';
import { ann, blog, bob, guest, Post, postBy } from '../support/blog.js';
import { expectDoubt } from '../support/doubts.js';
import { Doc, DocPolicy, entities, seedTeam, Team } from '../support/teams.js';

const asIs = { transform: (value) => value };

describe('a plain row from a function', () => {
  class Invoice {}
  class Receipt {}
  class Document {
    ownerId = ann.id;
  }
  @Policy(Invoice)
  class InvoicePolicy {
    before(_user, _ability, row) {
      return row.locked ? false : null;
    }
    view(user) {
      return where({ ownerId: user.id });
    }
  }
  @Policy(Receipt)
  class ReceiptPolicy {
    view() {
      return true;
    }
  }

  @Controller()
  class Rows {
    constructor(private gate: GateService) {}

    @Get('typed/:row')
    @Can('view', 'row')
    typed(@Param('row', ParamBinding) _row: Invoice) {}

    @Get('option/:row')
    @Can('view', 'row')
    option(@Param('row', ParamBinding.with({ entity: Invoice })) _row: unknown) {}

    @Get('inside/:row')
    async inside(@Param('row', ParamBinding) row: Invoice) {
      await this.gate.authorize('view', row);
    }

    @Get('gate/:row')
    @Can('own', 'row')
    own(@Param('row', ParamBinding) _row: Invoice) {}

    @Get('piped/:row')
    @Can('view', 'row')
    piped(@Param('row', ParamBinding, asIs) _row: Receipt) {}

    @Get('receipt/:row')
    @Can('view', 'row')
    receipt(@Param('row', ParamBinding) _row: Receipt) {}

    @Get('docs/:doc')
    @Can('update', 'doc')
    doc(@Param('doc', ParamBinding) _doc: Doc) {}
  }

  const cached = { ownerId: ann.id, locked: false };
  const rows = {
    plain: () => ({ ...cached }),
    bare: () => Object.assign(Object.create(null), cached),
    locked: () => ({ ...cached, locked: true }),
    instance: () => new Document(),
    cached: () => cached,
  };
  let app: App;
  beforeAll(async () => {
    app = await start({
      entities,
      seed: ({ manager }) => seedTeam(manager, 'Plan', ann),
      controllers: [Rows],
      authorization: {
        policies: [InvoicePolicy, ReceiptPolicy, DocPolicy],
        gates: { own: (user, row) => row.ownerId === user.id },
        bindings: { row: (kind) => rows[kind]?.(), doc: () => ({ id: 1, teamId: 1 }) },
      },
    });
  });
  const statuses = (path: string) =>
    Promise.all([ann, bob].map(async (user) => (await app.as(user).get(path)).status));

  it.each(['typed', 'option', 'inside'])("is answered by its model's policy: %s", async (way) => {
    expect(await statuses(`/${way}/plain`)).toEqual([200, 403]);
    expect(await statuses(`/${way}/bare`)).toEqual([200, 403]);
    expect(await statuses(`/${way}/locked`)).toEqual([403, 403]);
    expect(await statuses(`/${way}/none`)).toEqual([404, 404]);
  });

  it('is refused to a guest', () => app.as(guest).get('/typed/plain').expect(401));

  it("is still a gate's first argument", async () => {
    expect(await statuses('/gate/plain')).toEqual([200, 403]);
  });

  it("has an entity's condition asked of the database", async () => {
    expect(await statuses('/docs/1')).toEqual([200, 403]);
  });

  it('may be an instance of another class only by the option entity', async () => {
    expect(await statuses('/typed/instance')).toEqual([403, 403]);
    expect(await statuses('/option/instance')).toEqual([200, 403]);
  });

  it('is not taken for the class that a later pipe makes of it', async () => {
    expect(await statuses('/piped/plain')).toEqual([403, 403]);
  });

  it('never changes its policy, if a cache gives it to two routes', async () => {
    expect(await statuses('/typed/cached')).toEqual([200, 403]);
    expect(await statuses('/receipt/cached')).toEqual([500, 500]);
    expect(app.logs.error[0]).toMatch("'row' is taken as Receipt, but its binding finds Invoice");
    expect(await statuses('/typed/cached')).toEqual([200, 403]);
  });

  it.each([
    ['/typed/1', 404, '/receipt/1'],
    ['/receipt/1', 200, '/typed/1'],
  ])('never changes its restrictions either: %s first', async (first, status, second) => {
    const shared = { tenant: 'zeta' };
    const own = await start({
      controllers: [Rows],
      authorization: {
        policies: [DocPolicy],
        gates: { own: () => true, view: () => true },
        bindings: { row: () => shared, doc: () => null },
      },
      configure: (nest) => nest.get(GateService).restrict(Invoice, () => where({ tenant: 'acme' })),
    });
    await own.as(ann).get(first).expect(status);
    await own.as(ann).get(second).expect(500);
    expect(own.logs.error[0]).toMatch(/has been bound as .* other restrictions.* return a copy/);
    await own.as(ann).get(first).expect(status);
  });

  it.each([
    ['with', [InvoicePolicy]],
    ['without', []],
  ])('is held to the restrictions of a model %s a policy', async (_, policies) => {
    const own = await start({
      controllers: [Rows],
      authorization: {
        policies: [...policies, DocPolicy],
        gates: { own: () => true, view: () => true },
        bindings: { row: (tenant) => ({ ownerId: ann.id, tenant }), doc: () => null },
      },
      configure: (nest) => nest.get(GateService).restrict(Invoice, () => where({ tenant: 'acme' })),
    });
    for (const way of ['typed', 'option', 'inside', 'gate']) {
      await own.as(ann).get(`/${way}/acme`).expect(200);
      await own.as(ann).get(`/${way}/zeta`).expect(404);
    }
  });
});

describe('a record of another model than the handler takes', () => {
  class Invoice {}
  class CreditNote extends Invoice {}
  class Receipt {
    tenant = 'zeta';
  }
  const policy = (model: any, answer: boolean) => {
    @Policy(model)
    class FixedPolicy {
      view() {
        return answer;
      }
    }
    return FixedPolicy;
  };
  const policies = [Invoice, Receipt, Doc].map((model) => policy(model, true));
  policies.push(policy(CreditNote, false));

  const cached = {};
  const rows = {
    plain: () => ({}),
    list: () => [{}],
    team: () => new Team(),
    doc: () => new Doc(),
    receipt: () => new Receipt(),
    invoice: () => new Invoice(),
    cached: () => cached,
  };
  const find = (kind: string) => rows[kind]();

  @Controller()
  class Rows {
    @Get('typed/:row')
    @Can('view', 'row')
    typed(@Param('row', ParamBinding) _row: Invoice) {}

    @Get('option/:row')
    @Can('view', 'row')
    option(@Param('row', ParamBinding.with({ entity: Invoice })) _row: unknown) {}

    @Get('credit/:row')
    @Can('view', 'row')
    credit(@Param('row', ParamBinding) _row: CreditNote) {}

    @Get('missing/:doc')
    @Can('view', 'doc')
    missing(@Param('doc', ParamBinding.with({ missing: find })) _doc: Doc) {}
  }

  let app: App;
  beforeAll(async () => {
    app = await start({
      entities,
      controllers: [Rows],
      authorization: { policies, bindings: { row: find } },
      configure: (nest) => nest.get(GateService).restrict(Receipt, () => where({ tenant: 'acme' })),
    });
  });

  it.each([
    ['is an error if its own policy would answer', { '/typed/invoice': 200, '/typed/doc': 500 }],
    ['is an error from missing too', { '/missing/doc': 200, '/missing/invoice': 500 }],
    ['has no policy as a plain row from missing', { '/missing/plain': 403 }],
    [
      'is not made that model by the option entity, as a list, an entity or a class with a policy',
      { '/option/plain': 200, '/option/list': 403, '/option/team': 403, '/option/receipt': 404 },
    ],
    ["keeps a subclass's policy in a cache", { '/credit/cached': 403, '/typed/cached': 403 }],
  ])('%s', async (_, expected) => {
    const actual = {};
    for (const url of Object.keys(expected)) actual[url] = (await app.as(ann).get(url)).status;
    expect(actual).toEqual(expected);
  });

  it('stops startup if an explicit binding finds it', async () => {
    const authorization = { policies, bindings: { row: Doc } };
    await expect(start({ entities, controllers: [Rows], authorization })).rejects.toThrow(
      "'row' is taken as Invoice, but its binding finds Doc",
    );
  });
});

describe('a parameter typed as an unrelated class', () => {
  class Article {}
  const doubt =
    /'id' is typed as Article, but its binding finds Post, and no pipe converts it\..* Add a pipe/;
  const taking = (pipe) => {
    @Controller()
    class Articles {
      @Get(':id')
      show(@Param('id', pipe) _article: Article) {}
    }
    return { entities: [Post], controllers: [Articles] };
  };

  it('warns with the option entity', () =>
    expectDoubt(taking(ParamBinding.with({ entity: Post })), doubt));

  it('warns with an explicit binding', () =>
    expectDoubt({ ...taking(ParamBinding), authorization: { bindings: { id: Post } } }, doubt));

  it('warns once when a function finds an entity', async () => {
    const app = await start({
      ...taking(ParamBinding),
      authorization: { bindings: { id: () => postBy(ann) } },
    });
    for (const id of [1, 2]) await app.as(ann).get(`/${id}`).expect(200);
    expect(app.logs.warn).toEqual([expect.stringMatching(doubt)]);
  });

  it('does not warn after a pipe, for an interface, or where only a check takes it', async () => {
    const post = ParamBinding.with({ entity: Post });
    @Controller()
    class Articles {
      @Get('piped/:id')
      piped(@Param('id', post, asIs) _article: Article) {}

      @Get('erased/:id')
      erased(@Param('id', post) _article: { id: number }) {}

      @Get('checked/:id')
      @Can('update', recordOf(Post, 'id'))
      checked(@Param('id') _id: string) {}
    }
    expect((await blog({ controllers: [Articles] })).logs.warn).toEqual([]);
  });
});
