import { describe, expect, it } from '@jest/globals';
import { ApolloServerPluginInlineTraceDisabled } from '@apollo/server/plugin/disabled';
import { ApolloFederationDriver } from '@nestjs/apollo';
import { Args, Query, ResolveField, ResolveReference, Resolver } from '@nestjs/graphql';
import { Can, GateService, ParamBinding } from 'nestjs-can';
import { ann, bob, guest, Post } from '../support/blog.js';
import { ask, graph } from './graphql-app.js';
import { DENIED, NOT_FOUND, notIds, seen } from './transports.js';

const notFound = { ...NOT_FOUND, code: 'NOT_FOUND' };

describe('a schema-first app', () => {
  const typeDefs = `
    scalar Json
    interface Node { id: Int }
    type Post implements Node { id: Int, secret: String }
    type Query { post(post: Json, user: Json): Post, untaken(post: ID!): Boolean }`;

  @Resolver('Post')
  class PostsResolver {
    @Query()
    @Can('update', 'post')
    post(@Args('post', ParamBinding) post: Post) {
      return seen.has(post) && post;
    }
    @Query()
    @Can('update', 'post')
    untaken() {
      return true;
    }
  }

  it('binds and checks an argument, whether or not the resolver takes it', async () => {
    const app = await graph([PostsResolver], { typeDefs });
    const query = '{ post(post: 1) { id } untaken(post: 1) }';
    expect(await ask(app, ann, query)).toEqual({ post: { id: 1 }, untaken: true });
    expect((await ask(app, bob, query)).errors).toEqual({ post: DENIED, untaken: DENIED });
  });

  it('takes neither a record nor the user from an argument', async () => {
    const app = await graph([PostsResolver], { typeDefs });
    const query = 'query ($post: Json, $user: Json) { post(post: $post, user: $user) { id } }';
    for (const [, post] of notIds)
      expect((await ask(app, bob, query, { post })).errors).toEqual({ post: notFound });
    const { errors } = await ask(app, guest, query, { post: 1, user: ann });
    expect([errors.post.statusCode, app.queries]).toEqual([401, []]);
  });

  it("fails to start if a class's check covers a field that has no guards", async () => {
    @Resolver('Post')
    @Can('be-ann')
    class Fields {
      @ResolveField()
      secret() {}
    }
    await expect(graph([Fields], { typeDefs })).rejects.toThrow(
      'Fields.secret: Nest runs no guard',
    );
  });

  it('fails to start on a check on __resolveType, where Nest never runs a guard', async () => {
    @Resolver('Node')
    class Nodes {
      @ResolveField()
      @Can('be-ann')
      __resolveType() {}
    }
    await expect(graph([Nodes], { typeDefs, fieldResolverEnhancers: ['guards'] })).rejects.toThrow(
      'Nodes.__resolveType: @Can covers no handler',
    );
  });
});

describe("a subgraph's reference resolver", () => {
  const subgraph = (fieldResolverEnhancers?: string[]) =>
    graph([References], {
      driver: ApolloFederationDriver,
      typeDefs:
        'type Post @key(fields: "id") { id: ID!, title: String } type Query { ok: Boolean }',
      fieldResolverEnhancers,
      plugins: [ApolloServerPluginInlineTraceDisabled()],
    });
  const query =
    'query ($all: [_Any!]!) { _entities(representations: $all) { ... on Post { title } } }';
  const references = (...ids: unknown[]) => ({
    all: ids.map((id) => ({ __typename: 'Post', id, authorId: bob.id, user: ann })),
  });

  @Resolver('Post')
  class References {
    constructor(private gate: GateService) {}

    @ResolveReference()
    @Can('update', 'post')
    async reference(@Args('id', ParamBinding) post: Post) {
      const isAnn = await this.gate.allows('be-ann');
      return { title: `post ${post.id}, checked: ${seen.has(post)}, for Ann: ${isAnn}` };
    }
  }

  it('stops startup without guards on fields', async () => {
    await expect(subgraph()).rejects.toThrow('References.reference: Nest runs no guard');
  });

  it.each([[['guards']], [['guards', 'interceptors']]])(
    'binds and checks each reference by itself, with %j',
    async (enhancers) => {
      const app = await subgraph(enhancers);
      expect(await ask(app, bob, query, references(1, '2', 9))).toEqual({
        _entities: [null, { title: 'post 2, checked: true, for Ann: false' }, null],
        errors: { '_entities.0': DENIED, '_entities.2': notFound },
      });
      expect(app.queries).toHaveLength(3);
      expect(await ask(app, ann, query, references(1))).toEqual({
        _entities: [{ title: 'post 1, checked: true, for Ann: true' }],
      });
    },
  );

  it('answers 404 to a reference whose key is no id', async () => {
    const app = await subgraph(['guards']);
    const ids = [undefined, ...notIds.map(([, id]) => id)];
    const { errors } = await ask(app, bob, query, references(...ids));
    expect([Object.values(errors), app.queries]).toEqual([ids.map(() => notFound), []]);
  });
});
