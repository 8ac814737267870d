import { describe, expect, it } from '@jest/globals';
import { ApolloDriver } from '@nestjs/apollo';
import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import {
  Body,
  Controller,
  Get,
  Patch,
  Post,
  Query as QueryParam,
  UseInterceptors,
  UsePipes,
  ValidationPipe,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { Field, GraphQLModule, ObjectType, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { MessagePattern, Payload } from '@nestjs/microservices';
import {
  Can,
  CanAny,
  CanChange,
  Fields,
  fromRequest,
  GateService,
  Policy,
  recordOf,
  where,
} from 'nestjs-can';
import { concatMap } from 'rxjs';
import { Column, DataSource, Entity, ManyToOne, PrimaryColumn } from 'typeorm';
import { type Setup, start } from '../support/app.js';
import { expectDoubt } from '../support/doubts.js';

@Entity()
@ObjectType()
class Account {
  @PrimaryColumn() @Field() id: number;
  @Column() @Field() email: string;
  @Column() role: string;
  @Column('simple-json') settings: { theme: string };
}

@Policy(Account)
class OpenPolicy {
  view() {
    return true;
  }
  create() {
    return true;
  }
  update() {
    return true;
  }
  archive() {
    return true;
  }
}

function policyWith(abilities: any, fields: any) {
  @Policy(Account)
  class AccountPolicy extends OpenPolicy {
    @Fields(abilities, fields) guard(me) {
      return me.id === 1;
    }
  }
  return AccountPolicy;
}

const account = recordOf(Account, 'id');
const setupOf = (policy: any, { authorization, ...setup }: Setup = {}): Setup => ({
  entities: [Account],
  authorization: { policies: [policy], ...authorization },
  ...setup,
});
const writing = (...controllers: any[]) =>
  start(setupOf(policyWith('update', ['role']), { controllers }));
const reading = (setup: Setup) =>
  start(
    setupOf(policyWith('view', ['email']), { authorization: { redactResponses: true }, ...setup }),
  );

describe('@Fields', () => {
  it.each<[any, any, RegExp]>([
    [
      'update',
      ['rol'],
      /AccountPolicy\.guard: @Fields names 'rol', which Account does not have\. Did you mean 'role'\?/,
    ],
    ['update', { except: ['emial'] }, /names 'emial', which Account does not have/],
    ['update', ['settings.theme'], /A path leads only into an embedded object/],
    [
      'updte',
      ['role'],
      /names 'updte', which is no ability of AccountPolicy\. Did you mean 'update'\?/,
    ],
    ['view', ['email'], /AccountPolicy\.guard hides fields.*Set redactResponses: true/],
  ])('stops startup for %j and %j', async (abilities, fields, error) => {
    await expect(start(setupOf(policyWith(abilities, fields)))).rejects.toThrow(error);
  });

  it('refuses arguments of the wrong shape, and a place that is no ability', async () => {
    expect(() => policyWith([], ['role'])).toThrow(/takes an ability or several first/);
    for (const fields of [[], 'role', [undefined], {}])
      expect(() => policyWith('update', fields)).toThrow(/takes the fields' names/);
    expect(() => policyWith('update', { only: ['role'] })).toThrow(/has no option 'only'/);
    expect(() => {
      class Static {
        @Fields('update', ['role']) static guard() {}
      }
      return Static;
    }).toThrow(/not on an instance method/);
    @Policy(Account)
    class Hooked extends OpenPolicy {
      @Fields('update', ['role']) before() {}
    }
    await expect(start(setupOf(Hooked))).rejects.toThrow(
      /Hooked\.before: @Fields is not on an ability/,
    );
  });
});

describe('a body', () => {
  it('stops startup without CanChange, if its check has field rules', async () => {
    @Controller()
    class Accounts {
      @Patch(':id') @Can('update', account) update(@Body() _dto: object) {}
      @Patch(':id/part') @Can('update', account) part(
        @Body('email', CanChange) _a: string,
        @Body('role') _b: string,
      ) {}
      @MessagePattern('bare') @Can('update', account) bare(_message: object) {}
    }
    const { message } = await writing(Accounts).catch((error) => error);
    expect(message.split('\n')).toEqual([
      "Accounts.update: it takes a body that nothing checks, but AccountPolicy.guard guards fields of @Can('update', recordOf(Account, 'id')). " +
        'Write @Body(CanChange), or CanChange.with({ ability: false }) if it changes nothing.',
      expect.stringMatching(/^Accounts\.part: it takes a body/),
      expect.stringMatching(/^Accounts\.bare: .*@Payload\(CanChange\)/),
    ]);
  });

  it('needs none as a key, as no change, or under an ability that no rule binds', async () => {
    @Controller()
    class Accounts {
      @MessagePattern('touch') @Can('update', account) touch(@Payload('id') _id: number) {}
      @Post(':id/mail') @Can('update', account) mail(
        @Body(CanChange.with({ ability: false })) dto: object,
      ) {
        return dto;
      }
      @Post(':id/archive') @Can('archive', account) archive(@Body() _dto: object) {}
      @Patch(':id')
      @CanAny(['archive', 'update'], account)
      @Can('view', account)
      update(@Body(CanChange.with({ ability: 'update' })) _dto: object) {}
    }
    const app = await writing(Accounts);
    await app.source.manager.insert(Account, {
      id: 1,
      email: 'a',
      role: 'b',
      settings: { theme: 'c' },
    });
    await app.as({ id: 2 }).post('/1/mail').send({ role: 'x' }).expect(201, { role: 'x' });
    await app.as({ id: 2 }).patch('/1').send({ role: 'x' }).expect(403);
  });

  it("is judged with the check's further arguments, but only by the check's own ability", async () => {
    @Policy(Account)
    class RolePolicy {
      create(_me, draft?: Account, isForced = false) {
        return !!isForced || draft?.role !== 'admin';
      }
      update(_me, { role }: Account, barred: string) {
        return role !== barred;
      }
      archive(_me, { role }: Account, isForced = false) {
        return !!isForced || role !== 'owner';
      }
    }
    const barred = fromRequest(() => 'admin');
    @Controller()
    class Accounts {
      @Post() @Can('create', Account) create(
        @Body(CanChange.with({ after: 'create' })) _dto: object,
      ) {}
      @Patch(':id') @Can('update', account, barred) update(@Body(CanChange) _dto: object) {}
      @Patch(':id/old') @Can('update', account, barred) archive(
        @Body(CanChange.with({ after: 'archive' })) _dto: object,
      ) {}
    }
    const app = await start(setupOf(RolePolicy, { controllers: [Accounts] }));
    await app.source.manager.insert(Account, { id: 1, email: 'a', role: 'b', settings: {} });
    const client = app.as({ id: 1 });
    await client.post('/').send({ id: 2, role: 'c' }).expect(201);
    await client.post('/').send({ id: 2, role: 'admin' }).expect(403);
    await client.patch('/1').send({ role: 'owner' }).expect(200);
    await client.patch('/1').send({ role: 'admin' }).expect(403);
    await client.patch('/1/old').send({ role: 'c' }).expect(200);
    await client.patch('/1/old').send({ role: 'owner' }).expect(403);
  });

  it('is not compared with a plain object that may be the body itself', async () => {
    @Controller()
    class Accounts {
      @Post()
      @Can('archive', Account, fromRequest((request) => request.body))
      archive(@Body(CanChange) _dto: object) {}
    }
    const app = await start(setupOf(policyWith('archive', ['role']), { controllers: [Accounts] }));
    await app.as({ id: 2 }).post('/').send({ role: 'x' }).expect(500);
    expect(app.logs.error).toEqual([
      expect.stringMatching(/CanChange cannot tell whether the plain object/),
    ]);
  });

  it('stops startup where CanChange could not do its work', async () => {
    @Controller()
    class Accounts {
      @Patch('a') none(@Body(CanChange) _dto: object) {}
      @Patch('b/:id') @Can('update', account) @Can('archive', account) two(
        @Body(CanChange) _dto: object,
      ) {}
      @Patch('c/:id') @Can('update', account) other(
        @Body(CanChange.with({ ability: 'updte' })) _dto: object,
      ) {}
      @Patch('d/:id') @Can('update', account) after(
        @Body(CanChange.with({ after: 'vew' })) _dto: object,
      ) {}
      @Patch('e/:id') @Can('update', account) early(
        @Body(CanChange, ValidationPipe) _dto: object,
      ) {}
      @Patch('f/:id') @Can('update', account) query(@QueryParam(CanChange) _dto: object) {}
      @Patch('g/:id') @Can('update', account) @UsePipes(CanChange) all(@Body() _dto: object) {}
      @Patch('h/:id') @Can('update', account) made(@Body(new CanChange()) _dto: object) {}
    }
    const { message } = await writing(Accounts).catch((error) => error);
    expect(message.split('\n')).toEqual(
      [
        /none: CanChange finds no check on a model/,
        /two: CanChange could belong to .* Choose one, as in CanChange\.with\(\{ ability: 'archive' \}\)/,
        /other: .*names 'updte', but the handler checks 'update'/,
        /after: .*names 'vew', which is no ability for Account\. Did you mean 'view'/,
        /early: a pipe stands after CanChange/,
        /query: CanChange checks a body/,
        /all: CanChange is in @UsePipes/,
        /made: Nest creates CanChange/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
    expect(() => CanChange.with({ after: true } as any)).toThrow(
      /after must be an ability's name, or false/,
    );
    await expect(start({ authorization: false, providers: [CanChange] })).rejects.toThrow(
      /CanChange needs AuthorizationModule/,
    );
  });

  it('gets a warning without CanChange under create or update of a restricted model', async () => {
    @Controller()
    class Accounts {
      constructor(gate: GateService) {
        gate.restrict(Account, () => where({ role: 'a' }));
      }
      @Post() @Can('create', Account) create(@Body() _dto: object) {}
      @Patch(':id') @Can('update', account) update(@Body(CanChange) _dto: object) {}
      @Post(':id') @Can('archive', account) archive(@Body() _dto: object) {}
    }
    await expectDoubt(
      setupOf(OpenPolicy, { controllers: [Accounts] }),
      /Accounts\.create: Account is restricted, but the body .* Write @Body\(CanChange\)/,
    );
  });
});

describe('redactResponses', () => {
  const imports = [CacheModule.register()];
  const accountsWith = (...interceptors: any[]) => {
    @Controller()
    @UseInterceptors(...interceptors)
    class Accounts {
      @Get() show() {
        return Object.assign(new Account(), { id: 1, email: 'secret' });
      }
    }
    return [Accounts];
  };

  it('stops startup beside a CacheInterceptor that tracks by URL alone', async () => {
    class Renamed extends CacheInterceptor {}
    await expect(reading({ imports, controllers: accountsWith(CacheInterceptor) })).rejects.toThrow(
      /Accounts: CacheInterceptor keeps one answer for all users.*trackBy/,
    );
    await expect(
      reading({
        imports,
        controllers: accountsWith(),
        providers: [{ provide: APP_INTERCEPTOR, useClass: Renamed }],
      }),
    ).rejects.toThrow(/A global interceptor: Renamed keeps one answer/);
  });

  it("gives nobody another's fields beside a CacheInterceptor that tracks the user", async () => {
    class ByUser extends CacheInterceptor {
      override trackBy(context) {
        return `${context.getArgByIndex(0).user.id}`;
      }
    }
    const app = await reading({ imports, controllers: accountsWith(ByUser) });
    for (const cache of ['MISS', 'HIT']) {
      await app
        .as({ id: 1 })
        .get('/')
        .expect(200, { id: 1, email: 'secret' })
        .expect('x-cache', cache);
      await app.as({ id: 2 }).get('/').expect(200, { id: 1 });
    }
  });

  it('redacts the records of a web stream', async () => {
    class First {
      intercept(_context, next) {
        const first = async (stream: ReadableStream) => (await stream.getReader().read()).value;
        return next.handle().pipe(concatMap(first));
      }
    }
    @Controller()
    class Accounts {
      @Get() @UseInterceptors(First) show() {
        const record = Object.assign(new Account(), { id: 1, email: 'secret' });
        return new ReadableStream({ start: (stream) => stream.enqueue(record) });
      }
    }
    const app = await reading({ controllers: [Accounts] });
    await app.as({ id: 2 }).get('/').expect(200, { id: 1 });
  });

  it("gives GraphQL no record that passes only by a client's values", async () => {
    @Entity()
    class Topic {
      @PrimaryColumn('int') id;
      @Column('boolean') isOpen;
      @ManyToOne(() => Topic) next;
    }
    @Policy(Topic)
    class TopicPolicy {
      view() {
        return where({ isOpen: true });
      }
    }
    @Resolver()
    class Topics {
      constructor(private readonly source: DataSource) {}
      @Query('topics') async topics() {
        const { manager } = this.source;
        const merged = async (id: number) =>
          manager.merge(Topic, await manager.findOneByOrFail(Topic, { id: 1 }), {
            next: { id, isOpen: true },
          });
        return [await merged(2), await merged(3)];
      }
    }
    const graphql = GraphQLModule.forRoot<any>({
      driver: ApolloDriver,
      typeDefs: 'type Topic { id: Int, next: Topic } type Query { topics: [Topic] }',
      playground: false,
    });
    const app = await start({
      entities: [Topic],
      imports: [graphql],
      providers: [Topics],
      authenticate: false,
      authorization: { policies: [TopicPolicy], redactResponses: true, getUser: () => ({ id: 1 }) },
      seed: ({ manager }) =>
        manager.insert(
          Topic,
          [1, 2, 3].map((id) => ({ id, isOpen: id < 3 })),
        ),
    });
    const query = '{ topics { next { id } } }';
    const { body } = await app.as(null).post('/graphql').send({ query });
    expect(body).toEqual({ data: { topics: [{ next: { id: 2 } }, { next: null }] } });
  });

  it('leaves responses alone when false, also after another app has set it', async () => {
    const controllers = accountsWith();
    await reading({ controllers });
    const app = await reading({ controllers, authorization: { redactResponses: false } });
    await app.as({ id: 2 }).get('/').expect(200, { id: 1, email: 'secret' });
  });

  it('stops startup for a guarded field that GraphQL requires, and for resolvers that it cannot reach', async () => {
    @Resolver(() => Account)
    class Accounts {
      @Query(() => Account) account() {}
      @ResolveField(() => String) extra() {}
    }
    const graphql = GraphQLModule.forRoot<any>({
      driver: ApolloDriver,
      autoSchemaFile: true,
      playground: false,
    });
    const { message } = await reading({ imports: [graphql], providers: [Accounts] }).catch(
      (error) => error,
    );
    expect(message.split('\n')).toEqual([
      expect.stringMatching(
        /^Accounts\.extra: .*fieldResolverEnhancers: \['guards', 'interceptors'\]/,
      ),
      'AccountPolicy.guard may hide Account.email, which GraphQL requires. Make that field nullable.',
    ]);
  });
});
