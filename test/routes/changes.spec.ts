import { beforeAll, describe, expect, it } from '@jest/globals';
import { Body, Controller, Patch, Post, UseInterceptors } from '@nestjs/common';
import { EventPattern } from '@nestjs/microservices';
import {
  AuthorizeResource,
  Can,
  CanAny,
  CanChange,
  Fields,
  fromRequest,
  Gate,
  GateService,
  Policy,
  recordOf,
  where,
} from 'nestjs-can';
import { ChildEntity, Column, DataSource, Entity, PrimaryColumn, TableInheritance } from 'typeorm';
import { type App, type Setup, start } from '../support/app.js';
import { ann } from '../support/blog.js';

class Party {}
class Account extends Party {
  id = 1;
  name = 'Acme';
  role = 'member';
  plan = 'free';
  seats = 1;
  limits = {};
}

@Policy(Account)
class AccountPolicy {
  view() {
    return true;
  }
  create(_user, team?: string) {
    return team !== 'closed';
  }
  update(_user, { plan, seats }: Account) {
    return plan !== 'trial' || seats === 1;
  }
  archive() {
    return true;
  }
  rename() {
    return true;
  }
  purge() {
    return false;
  }
  afford(_user, { seats }: Account) {
    return seats <= 10;
  }
  @Fields<any>(['create', 'update'], ['role', 'limits', 'address.country'])
  administer() {
    return false;
  }
  @Fields<any>('rename', { except: ['name'] })
  changeMore() {
    return false;
  }
}

const account = recordOf(Account, 'id');
const authorization = { policies: [AccountPolicy], bindings: { id: () => new Account() } };

describe('CanChange', () => {
  class AccountDto {}
  class Open extends Gate {
    handle() {
      return true;
    }
  }
  const updating = CanChange.with({ ability: 'update' });
  const archiving = CanChange.with({ ability: 'archive' });
  const affordable = CanChange.with({ after: 'afford' });
  const pick = (name: string) => ({ transform: (body) => ({ [name]: body[name] }) });
  const slow = { transform: (value) => new Promise((resolve) => setImmediate(resolve, value)) };
  const trimming = {
    intercept(context, next) {
      const { body } = context.switchToHttp().getRequest();
      body.team = body.team.trim();
      return next.handle();
    },
  };

  @Controller()
  class Creating {
    @Post('new')
    @Can('create', Account)
    whole(@Body(affordable) _dto: object) {}

    @Post('new/typed')
    @Can('create', Account)
    typed(@Body(CanChange) _dto: AccountDto) {}

    @Post('new/objects')
    @Can('create', Account)
    objects(@Body('limits', CanChange) _a: object, @Body('address', CanChange) _b: object) {}

    @Post('new/trimmed')
    @Can('create', Account, fromRequest((request) => request.body.team))
    @UseInterceptors(trimming)
    trimmed(@Body(CanChange) _dto: object) {}
  }

  @Controller(':id')
  class Choosing {
    @Post('labels')
    @Can('rename', account)
    labels(@Body('labels', CanChange) _labels: unknown) {}

    @Post('purge')
    @CanAny(['archive', 'purge'], account)
    purge(@Body(CanChange.with({ ability: 'purge', after: false })) _dto: object) {}

    @Post('abilities')
    @CanAny(['archive', 'update'], account)
    abilities(
      @Body('name', archiving) _name: string,
      @Body('role', updating) _role: string,
      @Body('plan', archiving) _plan: string,
    ) {}

    @Post('picked')
    @CanAny(['archive', 'update'], account)
    picked(
      @Body(pick('name'), archiving) _name: object,
      @Body(pick('role'), slow, updating) _role: object,
      @Body(pick('plan'), archiving) _plan: object,
    ) {}
  }

  @Controller(':id')
  @Can('update', account)
  class Updating {
    @Post('whole') whole(@Body(CanChange) _dto: object) {}
    @Post('limits') limits(@Body('limits', CanChange) _limits: unknown) {}
    @Post('viewed') @Can('view', account) viewed(@Body(CanChange) _dto: object) {}
    @Post('gated') @Can(Open, account) gated(@Body(CanChange) _dto: object) {}
    @Post('two') two(@Body('plan', CanChange) _a: string, @Body('seats', CanChange) _b: number) {}

    @Post('three')
    three(
      @Body('plan', CanChange) _plan: string,
      @Body('input', CanChange) _input: unknown,
      @Body('seats', CanChange) _seats: number,
    ) {}

    @Post('emptied')
    emptied(
      @Body('plan', CanChange) _plan: string,
      @Body({ transform: () => undefined }, CanChange) _rest: object,
      @Body('seats', CanChange) _seats: number,
    ) {}

    @Post('slow')
    slow(
      @Body('name', CanChange) _name: string,
      @Body('role', slow, CanChange) _role: string,
      @Body('plan', CanChange) _plan: string,
    ) {}

    @Post('after')
    after(
      @Body('name', CanChange) _name: string,
      @Body('seats', affordable) _seats: number,
      @Body('plan', CanChange) _plan: string,
    ) {}
  }

  let app: App;
  beforeAll(async () => {
    app = await start({ controllers: [Creating, Choosing, Updating], authorization });
  });

  const [role, name] = [{ role: 'admin' }, { name: 'New' }];
  const both = { plan: 'trial', seats: 5 };

  it.each<[string, string, object, object]>([
    ['an object that has a length', '/1/whole', { length: 0, ...role }, { length: 0 }],
    ['an empty list in place of a new record', '/new', [], { seats: 1 }],
    ['an empty list in place of a field', '/1/limits', { limits: [] }, { limits: {} }],
    ["a new record's field that is an object", '/new/objects', { limits: { a: 1 } }, {}],
    [
      "a new record's embedded object",
      '/new/objects',
      { address: { country: 'NO' } },
      { address: { city: 'Oslo' } },
    ],
    ['an empty list under a name that is no field', '/1/labels', { labels: [] }, {}],
    ['text under a name that is no field', '/1/labels', { labels: 'new' }, {}],
    ['what a holder holds', '/1/three', { input: role }, { input: name }],
    ['a list beside other parts', '/1/three', { input: [role], seats: 2 }, { input: [name] }],
    ['two parts as one change', '/1/two', both, { seats: 5 }],
    ['two parts as one, beside an absent body', '/1/emptied', both, { seats: 5 }],
    [
      "a holder's field with a later part, beside its own absent part",
      '/1/three',
      { input: { plan: 'trial' }, seats: 5 },
      { input: { plan: 'paid' }, seats: 5 },
    ],
    [
      "a holder's field with an earlier part, beside its own absent part",
      '/1/three',
      { plan: 'trial', input: { seats: 5 } },
      { plan: 'paid', input: { seats: 5 } },
    ],
    ['a value that an earlier part contradicts', '/1/three', { plan: 'free', input: both }, {}],
    ['a value that a later part contradicts', '/1/three', { input: both, seats: 1 }, {}],
    ['a slow part by its own name', '/1/slow', role, name],
    ['a slow part by its own options', '/1/picked', role, name],
    ['each part by its own ability', '/1/abilities', role, name],
    ['each part by its own option after', '/1/after', { seats: 50 }, { seats: 5 }],
    ['by an inherited check that writes, not an own one that reads', '/1/viewed', role, name],
    ['by an inherited check, not an own class gate', '/1/gated', role, name],
    ['anew what an interceptor has altered', '/new/trimmed', { team: ' closed' }, { team: ' a' }],
  ])('judges %s', async (_what, path, forbidden, allowed) => {
    await app.as(ann).post(path).send(forbidden).expect(403);
    await app.as(ann).post(path).send(allowed).expect(201);
  });

  it('asks its own ability, where @CanAny may have passed by another', () =>
    app.as(ann).post('/1/purge').send(name).expect(403));

  it('refuses a list where the handler declares one object', () =>
    app.as(ann).post('/new/typed').send([name]).expect(400));

  it('refuses a form that only the handler could read', () =>
    app.as(ann).post('/1/whole').field(role).expect(415));

  it('refuses a misspelt option', () => {
    expect(() => CanChange.with({ aftr: 'view' } as any)).toThrow(/Did you mean 'after'/);
  });
});

it('judges what a body inherits, which merge reads too, alone or beside another part', async () => {
  @Entity()
  class Member {
    @PrimaryColumn() id: number;
    @Column({ default: '' }) name: string;
    @Column({ default: 'member' }) role: string;
    @Column({ default: 'free' }) plan: string;
  }
  @Policy(Member)
  class MemberPolicy {
    update(_user, { plan, name }: Member) {
      return plan !== 'trial' || name === '';
    }
    @Fields<Member>('update', ['role']) promote() {
      return false;
    }
  }
  class MemberDto {
    #body: Member;
    constructor(body: Member) {
      this.#body = body;
    }
    get role() {
      return this.#body.role;
    }
    get plan() {
      return this.#body.plan;
    }
  }
  const inheriting = {
    transform: ({ asClass, role, plan }) =>
      asClass ? new MemberDto({ role, plan } as Member) : Object.create({ role, plan }),
  };
  @Controller(':id')
  @Can('update', recordOf(Member, 'id'))
  class Members {
    constructor(private db: DataSource) {}

    @Patch('alone')
    async alone(@Body(inheriting, CanChange) dto: object) {
      const { manager } = this.db;
      await manager.save(
        manager.merge(Member, await manager.findOneByOrFail(Member, { id: 1 }), dto),
      );
    }
    @Patch('beside')
    beside(@Body(inheriting, CanChange) dto: object, @Body('name', CanChange) _name: string) {
      return this.alone(dto);
    }
    @Patch('twice')
    twice(@Body(inheriting, CanChange) dto: object, @Body('input', CanChange) _input: object) {
      return this.alone(dto);
    }
  }
  const app = await start({
    entities: [Member],
    seed: ({ manager }) => manager.insert(Member, { id: 1 }),
    controllers: [Members],
    authorization: { policies: [MemberPolicy] },
  });
  for (const [path, body, status] of [
    ['/1/alone', { role: 'admin' }, 403],
    ['/1/beside', { role: 'admin', name: 'New' }, 403],
    ['/1/beside', { plan: 'trial', name: 'New' }, 403],
    ['/1/beside', { role: 'member', plan: 'paid', name: 'New' }, 200],
    ['/1/twice', { role: 'admin', input: { role: 'member' } }, 403],
    ['/1/twice', { role: 'member', input: { role: 'admin' } }, 403],
    ['/1/twice', { role: 'member', input: { role: 'member' } }, 200],
  ] as const) {
    for (const asClass of [true, false])
      await app
        .as(ann)
        .patch(path)
        .send({ asClass, ...body })
        .expect(status);
  }
  expect(await app.source.manager.findBy(Member, { role: 'admin' })).toEqual([]);
});

describe('startup', () => {
  const problemsOf = (setup: Setup) =>
    start(setup).then(
      () => [],
      ({ message }) => message.split('\n'),
    );

  it('finds every body that would get past a field rule', async () => {
    class Shop {}
    @Policy([Shop, Party])
    class PartyPolicy {
      update() {
        return true;
      }
    }
    @Controller()
    class Open {
      @Post(':id') @Can('update', AccountPolicy, account) byPolicy(@Body() _dto: object) {}
      @Post(':id') @Can('update', recordOf(Party, 'id')) byAncestor(@Body() _dto: object) {}
      @Post(':id') @Can('update', PartyPolicy, account) byAncestorsPolicy(@Body() _dto: object) {}
      @Post() @Can('update', fromRequest(() => new Account())) unknown(@Body() _dto: object) {}
      @Post(':id') @Can('update', account) namedLikeKey(@Body('id') _id: number) {}
      @EventPattern('changed') @Can('update', account) event(_data: object) {}
    }
    const policies = [AccountPolicy, PartyPolicy];
    const setup = { controllers: [Open], authorization: { ...authorization, policies } };
    expect(await problemsOf(setup)).toEqual(
      ['byPolicy', 'byAncestor', 'byAncestorsPolicy', 'unknown', 'namedLikeKey', 'event'].map(
        (name) => expect.stringContaining(`Open.${name}: it takes a body that nothing checks`),
      ),
    );
  });

  it("does not choose between a resource's mapping and the handler's own check", async () => {
    @Controller()
    @AuthorizeResource(Account)
    class Accounts {
      @Patch(':id') @Can('archive', account) update(@Body(CanChange) _dto: object) {}
    }
    expect(await problemsOf({ controllers: [Accounts], authorization })).toEqual([
      expect.stringMatching(/^Accounts\.update: CanChange could belong to .* Choose one/),
    ]);
  });

  it("doubts a body that could get past a subclass's restriction", async () => {
    @Entity()
    @TableInheritance({ column: { type: 'varchar', name: 'type' } })
    class Item {
      @PrimaryColumn() id: number;
    }
    @ChildEntity()
    class Book extends Item {}
    @Policy(Item)
    class ItemPolicy {
      create() {
        return true;
      }
      update() {
        return true;
      }
    }
    @Controller()
    class Items {
      @Post() @Can('create', Book) create(@Body() _dto: object) {}
      @Patch(':id') @Can('update', recordOf(Item, 'id')) update(@Body() _dto: object) {}
    }
    const { logs } = await start({
      entities: [Item, Book],
      controllers: [Items],
      authorization: { policies: [ItemPolicy] },
      configure: (nest) => nest.get(GateService).restrict(Book, () => where({ id: 1 })),
    });
    expect(logs.warn.filter((warning) => warning.startsWith('Items.'))).toEqual([
      expect.stringMatching(/^Items\.create: Book is restricted/),
      expect.stringMatching(/^Items\.update: Book is restricted/),
    ]);
  });
});
