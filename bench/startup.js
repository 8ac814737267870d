// Starts an app of 200 controllers with 10 handlers each, with or without checks and bindings.
import { Controller, Get, Param } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TypeOrmModule } from '@nestjs/typeorm';
import { policyOf, Post, PostSchema } from './blog.js';
import { addHandler, library, moduleOf } from './support.js';

const can = process.argv[2] === 'with' && (await library());
const imports = [TypeOrmModule.forRoot({ type: 'sqljs', entities: [PostSchema] })];
if (can)
  imports.push(
    can.AuthorizationModule.forRoot({ policies: [policyOf(can)], requireAuthorization: true }),
  );

for (let index = 0; index < 200; index++) {
  const Posts = Reflect.decorate([Controller(`c${index}`)], class Posts {});
  for (let at = 0; at < 10; at++) {
    const decorators = [Get(`h${at}/:post`), ...(can ? [can.Can('update', 'post')] : [])];
    const parameter = can ? [Param('post', can.ParamBinding), Post] : [Param('post'), String];
    addHandler(Posts, `h${at}`, decorators, [parameter], (post) => post);
  }
  imports.push(moduleOf({ controllers: [Posts] }));
}

const app = await NestFactory.create(moduleOf({ imports }), { logger: ['error'] });
await app.init();
process.send({
  cost: performance.now() * 1e6,
  answers: app
    .getHttpAdapter()
    .getInstance()
    .router.stack.filter(({ route }) => route).length,
});
