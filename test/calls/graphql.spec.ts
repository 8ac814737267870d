import { EventEmitter, once } from 'node:events';
import { afterEach, beforeAll, describe, expect, it } from '@jest/globals';
import { Module, Scope, Injectable, UseGuards } from '@nestjs/common';
import {
  Args,
  ArgsType,
  Field,
  ID,
  Int,
  Mutation,
  ObjectType,
  Parent,
  Query,
  ResolveField,
  Resolver,
  Subscription,
} from '@nestjs/graphql';
import { IsString } from 'class-validator';
import { Can, fromRequest, GateService, ParamBinding, SkipAuthorization } from 'nestjs-can';
import type { App, Setup } from '../support/app.js';
import { ann, bob, guest, Post, postBy } from '../support/blog.js';
import { ask, connect, graph, TokenGuard } from './graphql-app.js';
import {
  Barrier,
  DENIED,
  NOT_FOUND,
  rules,
  seen,
  strictValidation,
  UNAUTHENTICATED,
  UNAUTHORIZED,
  until,
  userOf,
} from './transports.js';

const forbidden = { ...UNAUTHORIZED, code: 'FORBIDDEN' };
const unauthenticated = { ...UNAUTHENTICATED, code: 'UNAUTHENTICATED' };
const notFound = { ...NOT_FOUND, code: 'NOT_FOUND' };
const id = { type: () => ID };
const optionalId = { type: () => ID, nullable: true };

@ObjectType()
class Article {
  @Field(() => Int) id: number;
}

@ArgsType()
class NameArgs {
  @Field(() => String) @IsString() name: string;
}

const handled: Post[] = [];
const crowd = new Barrier(10);

@Resolver(() => Article)
class PostsResolver {
  constructor(private gate: GateService) {}

  @Query(() => Article, { nullable: true })
  @Can('view', 'post')
  post(@Args('post', optionalId, ParamBinding) post: Post) {
    return post;
  }

  @Query(() => Article, { nullable: true })
  open(@Args('id', optionalId, ParamBinding) post?: Post) {
    return post;
  }

  @Query(() => [Article])
  posts() {
    return [postBy(ann), Object.assign(postBy(bob), { id: 2 })];
  }

  @Query(() => Boolean, { nullable: true })
  @Can('be-named', 'name')
  named(@Args() _args: NameArgs) {
    return true;
  }

  @Query(() => Boolean, { nullable: true })
  @Can('be-named', 'name')
  maybeNamed(@Args('name', { type: () => String, nullable: true }) _name?: string) {
    return true;
  }

  @Query(() => Boolean, { nullable: true })
  @Can('fail', 'post')
  fail(@Args('post', id) _post: string) {}

  @Query(() => Boolean, { nullable: true })
  async authorize() {
    return (await this.gate.authorize('update', postBy(ann))).allowed;
  }

  @Query(() => Article)
  async overlap() {
    await crowd.wait();
    return { id: (await this.gate.allows('be-ann')) ? ann.id : bob.id };
  }

  @Mutation(() => Boolean, { nullable: true })
  @Can('update', 'post')
  update(@Args('id', { type: () => Int }, ParamBinding) post: Post) {
    handled.push(post);
    return seen.has(post);
  }

  @Mutation(() => Boolean, { nullable: true })
  @Can('archive', 'post')
  archive(@Args('post', id) _post: string) {}

  @Subscription(() => Article)
  @Can('update', 'post')
  async *changed(@Args('post', id, ParamBinding) post: Post) {
    handled.push(post);
    yield { changed: post };
  }

  @ResolveField(() => Boolean)
  async isAnn() {
    return this.gate.allows('be-ann');
  }

  @ResolveField(() => Boolean, { nullable: true })
  async authorized(@Parent() post: object) {
    return (await this.gate.authorize('update', post)).allowed;
  }

  @ResolveField(() => Article, { nullable: true })
  related(@Args('post', id, ParamBinding) post: Post) {
    return post;
  }
}

@Resolver(() => Article)
class CheckedFields {
  @ResolveField(() => String, { nullable: true })
  @Can('update', fromRequest((_request, context) => context.getArgByIndex(0)))
  notes() {
    return 'private';
  }

  @ResolveField(() => Boolean, { nullable: true })
  @Can('update', 'post')
  links(@Args('post', id, ParamBinding) post: Post) {
    return seen.has(post);
  }
}

const codeFirst = (providers: any[], options: object = {}, setup?: Setup) =>
  graph(
    providers,
    { autoSchemaFile: true, subscriptions: { 'graphql-ws': true }, ...options },
    setup,
  );

describe('a code-first schema', () => {
  let app: App;
  beforeAll(async () => {
    app = await codeFirst(
      [PostsResolver, CheckedFields],
      { fieldResolverEnhancers: ['guards', 'interceptors'] },
      {
        configure: (nest) =>
          nest.useGlobalGuards(new TokenGuard()).useGlobalPipes(strictValidation()),
      },
    );
  });
  afterEach(() => void (app.queries.length = handled.length = app.logs.error.length = 0));

  it('hands over the record that the policy saw, in one query', async () => {
    expect(await ask(app, ann, 'mutation { update(id: 1) }')).toEqual({ update: true });
    expect(app.queries).toHaveLength(1);
  });

  it("puts a denial's status, message and code in the error, and logs none", async () => {
    const { body } = await app
      .as(null)
      .post('/graphql')
      .set({ token: 'Bob' })
      .send({ query: 'mutation { update(id: 1) archive(post: 1) }' });
    expect(body.errors.map(({ message, extensions }) => [message, extensions])).toEqual([
      [DENIED.message, DENIED],
      ['Locked.', { statusCode: 423, message: 'Locked.', code: 'FORBIDDEN' }],
    ]);
    expect([handled, app.logs.error]).toEqual([[], []]);
  });

  it('answers 401 to a guest before any query', async () => {
    const { errors } = await ask(app, guest, 'mutation { update(id: 1) }');
    expect(errors).toEqual({ update: unauthenticated });
    expect(app.queries).toEqual([]);
  });

  it('binds and checks each alias by itself', async () => {
    const query = '{ a: post(post: 1) { id } b: post(post: 2) { id } c: post(post: 9) { id } }';
    expect(await ask(app, ann, query)).toEqual({
      a: { id: 1 },
      b: null,
      c: null,
      errors: { b: notFound, c: notFound },
    });
    expect(app.queries).toHaveLength(3);
  });

  it('answers 404, with no query, to text that is no key', async () => {
    const { errors } = await ask(app, ann, '{ post(post: "1abc") { id } }');
    expect([errors, app.queries]).toEqual([{ post: notFound }, []]);
  });

  it('answers 404 if an argument that a policy needs is absent or null', async () => {
    const { errors } = await ask(app, ann, '{ a: post { id } b: post(post: null) { id } }');
    expect(errors).toEqual({ a: notFound, b: notFound });
  });

  it('answers 404 if an argument that a gate needs is absent', async () => {
    const query = '{ a: maybeNamed(name: "Ann") b: maybeNamed }';
    expect(await ask(app, ann, query)).toEqual({ a: true, b: null, errors: { b: notFound } });
  });

  it('binds without a check, and leaves an absent argument undefined', async () => {
    const query = '{ a: open(id: 2) { id } b: open { id } c: open(id: 9) { id } }';
    expect(await ask(app, guest, query)).toEqual({
      a: { id: 2 },
      b: null,
      c: null,
      errors: { c: notFound },
    });
  });

  it('gives a gate an argument of an @ArgsType class', async () => {
    const query = '{ a: named(name: "Ann") b: named(name: "Bob") }';
    expect(await ask(app, ann, query)).toEqual({ a: true, b: null, errors: { b: forbidden } });
  });

  it("keeps a rule's error an internal one", async () => {
    const { errors } = await ask(app, ann, '{ fail(post: 1) }');
    expect(errors).toEqual({ fail: { code: 'INTERNAL_SERVER_ERROR' } });
    expect(app.logs.error).toEqual(['the secret of the rule']);
  });

  it('sends the denial of gate.authorize, from a query and from a field', async () => {
    expect(await ask(app, bob, '{ authorize posts { authorized } }')).toEqual({
      authorize: null,
      posts: [{ authorized: null }, { authorized: true }],
      errors: { authorize: DENIED, 'posts.0.authorized': DENIED },
    });
  });

  it('checks a field for each item of a list', async () => {
    expect(await ask(app, ann, '{ posts { notes } }')).toEqual({
      posts: [{ notes: 'private' }, { notes: null }],
      errors: { 'posts.1.notes': DENIED },
    });
  });

  it("binds a field's argument for each item and alias", async () => {
    expect(await ask(app, ann, '{ posts { a: links(post: 1) b: links(post: 2) } }')).toEqual({
      posts: Array(2).fill({ a: true, b: null }),
      errors: { 'posts.0.b': DENIED, 'posts.1.b': DENIED },
    });
    expect(app.queries).toHaveLength(4);
  });

  it('checks a subscription as it starts, each one of a connection by itself', async () => {
    const subscribe = connect(app, { token: 'Ann' });
    expect(await subscribe('subscription { changed(post: 1) { id notes isAnn } }')).toEqual([
      { changed: { id: 1, notes: 'private', isAnn: true } },
    ]);
    expect(await subscribe('subscription { changed(post: 2) { id } }')).toEqual([
      { errors: { changed: DENIED } },
    ]);
    expect([handled.length, app.queries.length]).toEqual([1, 2]);
  });

  it("never takes the user from a connection's parameters", async () => {
    const subscribe = connect(app, { user: ann, req: { user: ann } });
    expect(await subscribe('subscription { changed(post: 1) { id } }')).toEqual([
      { errors: { changed: unauthenticated } },
    ]);
  });

  it('knows the user of a query that comes over the socket', async () => {
    expect(await connect(app, { token: 'Ann' })('{ authorize }')).toEqual([{ authorize: true }]);
  });
});

describe.each([
  ['req.user', {}],
  ['getUser', { getUser: async (context) => userOf(context.getArgByIndex(2).req.headers.token) }],
])('fields without fieldResolverEnhancers, and a user from %s', (source, options) => {
  let app: App;
  beforeAll(async () => {
    const unguarded = source === 'getUser' ? { configure() {} } : {};
    const authorization = { ...rules, ...options };
    app = await codeFirst([PostsResolver], {}, { authorization, ...unguarded });
  });

  it('know the user of their own request, among overlapping ones', async () => {
    const users = Array.from({ length: 10 }, (_, index) => (index % 3 ? ann : bob));
    const results = users.map((user) => ask(app, user, '{ overlap { id isAnn } }'));
    expect(await Promise.all(results)).toEqual(
      users.map((user) => ({ overlap: { id: user.id, isAnn: user === ann } })),
    );
  });

  it('bind their arguments', async () => {
    const query = '{ post(post: 1) { a: related(post: 2) { id } b: related(post: 9) { id } } }';
    expect(await ask(app, ann, query)).toEqual({
      post: { a: { id: 2 }, b: null },
      errors: { 'post.b': notFound },
    });
  });

  it("leave gate.authorize's denial to Apollo, which nests it", async () => {
    const { errors } = await ask(app, bob, '{ posts { authorized } }');
    expect(errors).toMatchObject({
      'posts.0.authorized': { code: 'FORBIDDEN', originalError: DENIED },
    });
  });
});

describe('a resolver', () => {
  it.each([
    [['interceptors'], { isAnn: false }],
    [[], undefined],
  ])(
    "never gives a subscriber's field the publisher's user, with the enhancers %j",
    async (fieldResolverEnhancers, news) => {
      const events = new EventEmitter();
      @Resolver()
      class News {
        @Subscription(() => Article)
        async *news() {
          await once(events, 'news');
          yield { news: postBy(ann) };
        }
        @Mutation(() => Boolean)
        publish() {
          return events.emit('news');
        }
      }
      const app = await codeFirst([PostsResolver, News], { fieldResolverEnhancers });
      const received = connect(app, { token: 'Bob' })('subscription { news { isAnn } }');
      await until(() => events.listenerCount('news'));
      await ask(app, ann, 'mutation { publish }');
      const [event] = await received;
      expect(event.news).toEqual(news);
      expect(Object.keys(event.errors ?? {})).toEqual(news ? [] : ['news.isAnn']);
    },
  );

  it('is checked after its own guard, above or below @Can', async () => {
    @Resolver()
    class Guarded {
      @Query(() => Boolean, { nullable: true })
      @UseGuards(TokenGuard)
      @Can('be-ann')
      above() {
        return true;
      }
      @Query(() => Boolean, { nullable: true })
      @Can('be-ann')
      @UseGuards(TokenGuard)
      below() {
        return true;
      }
    }
    const app = await codeFirst([Guarded], {}, { configure() {} });
    for (const field of ['above', 'below']) {
      expect(await ask(app, ann, `{ ${field} }`)).toEqual({ [field]: true });
      expect((await ask(app, bob, `{ ${field} }`)).errors).toEqual({ [field]: forbidden });
    }
  });

  it('is checked when it is request-scoped', async () => {
    @Resolver()
    @Injectable({ scope: Scope.REQUEST })
    class Scoped {
      constructor(private gate: GateService) {}
      @Query(() => Boolean, { nullable: true })
      @Can('update', 'post')
      scoped(@Args('post', id, ParamBinding) post: Post) {
        return seen.has(post) && this.gate.can('be-ann');
      }
    }
    const app = await codeFirst([Scoped]);
    expect(await ask(app, ann, '{ a: scoped(post: 1) b: scoped(post: 2) }')).toEqual({
      a: true,
      b: null,
      errors: { b: DENIED },
    });
    expect(app.queries).toHaveLength(2);
  });
});

describe('a check on a group of resolvers', () => {
  // A class for each heir: @nestjs/graphql 13 gives an abstract resolver's queries to only one.
  function queries() {
    @Resolver({ isAbstract: true })
    class Queries {
      @Query(() => Boolean, { nullable: true })
      closed() {
        return true;
      }
      @Query(() => Boolean)
      @SkipAuthorization()
      free() {
        return true;
      }
    }
    return Queries;
  }
  @Resolver()
  @Can('be-ann')
  class CheckedResolver extends queries() {}
  @Resolver()
  class PlainResolver extends queries() {}
  @Module({ providers: [PlainResolver] })
  @Can('be-ann')
  class CheckedModule {}

  it.each([
    ['class', { providers: [CheckedResolver] }],
    ['module', { imports: [CheckedModule] }],
  ])('covers a %s', async (_, setup) => {
    const app = await codeFirst([], {}, setup);
    expect(await ask(app, ann, '{ closed }')).toEqual({ closed: true });
    expect(await ask(app, bob, '{ closed free }')).toEqual({
      closed: null,
      free: true,
      errors: { closed: forbidden },
    });
  });

  it('is asked for by requireAuthorization', async () => {
    const authorization = { ...rules, requireAuthorization: true };
    await expect(codeFirst([PlainResolver], {}, { authorization })).rejects.toThrow(
      /on purpose:\n {2}PlainResolver\.closed$/,
    );
  });
});

describe('startup with GraphQL', () => {
  it.each([[undefined], [['interceptors']]])(
    'fails on a checked field if fieldResolverEnhancers is %j',
    async (fieldResolverEnhancers) => {
      await expect(
        codeFirst([PostsResolver, CheckedFields], { fieldResolverEnhancers }),
      ).rejects.toThrow(/CheckedFields\.notes: .*Set fieldResolverEnhancers: \['guards'\]/);
    },
  );

  it('fails on a misspelt argument or ability', async () => {
    @Resolver()
    class Typos {
      @Query(() => Boolean)
      @Can('update', 'pots')
      argument(@Args('post', id) _post: string) {}
      @Query(() => Boolean)
      @Can('updte', 'post')
      ability(@Args('post', id) _post: string) {}
    }
    await expect(codeFirst([Typos])).rejects.toThrow(
      /Typos\.argument: .*no argument 'pots'\. Did you mean 'post'\?.*\nTypos\.ability: .*'update'\?/,
    );
  });

  it('fails on a checked resolver that a factory makes, whose guards Nest would not find', async () => {
    @Resolver()
    class Made {
      @Query(() => Boolean)
      @Can('be-ann')
      made() {}
    }
    await expect(codeFirst([{ provide: Made, useFactory: () => new Made() }])).rejects.toThrow(
      'Made.made',
    );
  });
});
