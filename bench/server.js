// One route on Fastify and sql.js: `hand`, `ambient` (this module's default) or `explicit`.
import { Controller, ForbiddenException, Get, NotFoundException, Param, Req } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { TypeOrmModule } from '@nestjs/typeorm';
import { DataSource } from 'typeorm';
import { policyOf, Post, posts, PostSchema, users } from './blog.js';
import { addHandler, library, moduleOf, serve } from './support.js';

const variant = process.argv[2];
const imports = [
  TypeOrmModule.forRoot({ type: 'sqljs', entities: [PostSchema], synchronize: true }),
];
const Posts = Reflect.decorate([Controller()], class Posts {});
let repository;
let gate;

addHandler(Posts, 'open', [Get('open')], [], () => ({ hello: 'world' }));
if (variant === 'hand') {
  const parameters = [
    [Param('post'), String],
    [Req(), Object],
  ];
  addHandler(Posts, 'show', [Get('posts/:post')], parameters, async (id, { user }) => {
    const post = await repository.findOneBy({ id: Number(id) });
    if (!post) throw new NotFoundException();
    if (user.role !== 'admin' && user.id !== post.authorId) throw new ForbiddenException();
    return post;
  });
} else {
  const can = await library();
  const parameters = [[Param('post', can.ParamBinding), Post]];
  addHandler(
    Posts,
    'show',
    [Get('posts/:post'), can.Can('update', 'post')],
    parameters,
    (post) => post,
  );
  // The records lack the rule's columns, so the checks share a query.
  const keys = can.oncePerRequest(async ({ id }) => [new Post(id + 1), new Post(id + 2)]);
  addHandler(Posts, 'shared', [Get('shared')], [[Req(), Object]], async ({ user }) => {
    await keys(user);
    return Promise.all((await keys(user)).map((post) => gate.allows('view', post)));
  });
  imports.push(
    can.AuthorizationModule.forRoot({
      policies: [policyOf(can)],
      ambientUser: variant === 'ambient',
    }),
  );
}

const adapter = new FastifyAdapter();
adapter
  .getInstance()
  .decorateRequest('user', null)
  .addHook('onRequest', (request, _reply, done) => {
    request.user = users[request.headers['x-user']];
    done();
  });
const app = await NestFactory.create(moduleOf({ imports, controllers: [Posts] }), adapter, {
  logger: ['error'],
});
repository = app.get(DataSource).getRepository(Post);
if (variant !== 'hand') gate = app.get((await library()).GateService);
await repository.insert(posts);
await serve(app);
