// A GraphQL page of 100 posts with one checked field, on Express and sql.js: `hand`, `guard` or `gate`.
import { ApolloDriver } from '@nestjs/apollo';
import { ForbiddenException } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Context, GraphQLModule, Parent, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { TypeOrmModule } from '@nestjs/typeorm';
import DataLoader from 'dataloader';
import { DataSource, EntitySchema, In } from 'typeorm';
import { addHandler, library, moduleOf, serve } from './support.js';

const variant = process.argv[2];
const id = { type: Number, primary: true };
class Post {}
const entities = [
  new EntitySchema({ name: 'Member', columns: { id } }),
  new EntitySchema({
    name: 'Post',
    target: Post,
    columns: { id, title: { type: String } },
    relations: { members: { type: 'many-to-many', target: 'Member', joinTable: true } },
  }),
];
const user = { id: 1 };
let posts;
let gate;

/** Which of some posts the user is a member of, in one query. */
async function memberships(ids) {
  const rows = await posts.find({
    select: { id: true },
    where: { id: In(ids), members: { id: user.id } },
  });
  const found = new Set(rows.map((row) => row.id));
  return ids.map((one) => found.has(one));
}

const can = variant !== 'hand' && (await library());
class Posts {}
const parent = [Parent(), Object];
addHandler(Posts, 'posts', [Query()], [], () => posts.find({ order: { id: 'ASC' } }));
if (variant === 'hand') {
  addHandler(
    Posts,
    'secret',
    [ResolveField()],
    [parent, [Context(), Object]],
    async (post, all) => {
      if (!(await all.loader.load(post.id))) throw new ForbiddenException();
      return post.title;
    },
  );
} else if (variant === 'gate') {
  addHandler(Posts, 'secret', [ResolveField()], [parent], async (post) => {
    if (!(await gate.allows('update', post))) throw new ForbiddenException();
    return post.title;
  });
} else {
  const record = can.fromRequest((_request, context) => context.getArgByIndex(0));
  const decorators = [ResolveField(), can.Can('update', record)];
  addHandler(Posts, 'secret', decorators, [parent], (post) => post.title);
}
Reflect.decorate([Resolver('Post')], Posts);

const imports = [
  TypeOrmModule.forRoot({ type: 'sqljs', entities, synchronize: true }),
  GraphQLModule.forRoot({
    driver: ApolloDriver,
    typeDefs: 'type Post { id: Int!, secret: String } type Query { posts: [Post!]! }',
    playground: false,
    includeStacktraceInErrorResponses: false,
    fieldResolverEnhancers: variant === 'guard' ? ['guards'] : [],
    context: ({ req }) => ({
      req: Object.assign(req, { user }),
      loader: variant === 'hand' && new DataLoader(memberships),
    }),
  }),
];
if (can) {
  class PostPolicy {
    update(me) {
      return can.where({ members: { id: me.id } });
    }
  }
  can.Policy(Post)(PostPolicy);
  imports.push(can.AuthorizationModule.forRoot({ policies: [PostPolicy] }));
}

const app = await NestFactory.create(moduleOf({ imports, providers: [Posts] }), { logger: false });
gate = can && app.get(can.GateService);
const { manager } = app.get(DataSource);
posts = manager.getRepository(Post);
await manager.insert('Member', [{ id: 1 }, { id: 2 }]);
for (let at = 1; at <= 100; at++)
  await posts.save({ id: at, title: `Title ${at}`, members: [{ id: at % 50 ? 1 : 2 }] });
await serve(app);
