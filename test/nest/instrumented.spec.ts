import { expect, it } from '@jest/globals';
import { Controller, Get, Module, Param, Scope } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AuthorizationModule, Can, ParamBinding } from 'nestjs-can';
import request from 'supertest';
import { HeaderAuth } from '../support/app.js';
import { ann, bob, Post, postBy, PostPolicy } from '../support/blog.js';

/** Wraps every method, as tracing does in the app that `nest new` writes. */
const instanceDecorator = (instance) =>
  /Posts|Policy/.test(instance?.constructor?.name)
    ? new Proxy(instance, {
        get(target, name) {
          const value = target[name];
          if (typeof value !== 'function' || name === 'constructor') return value;
          const traced = (...args) => value.apply(target, args);
          for (const key of Reflect.getMetadataKeys(value))
            Reflect.defineMetadata(key, Reflect.getMetadata(key, value), traced);
          return traced;
        },
      })
    : instance;

it.each([Scope.DEFAULT, Scope.REQUEST])(
  'checks an instrumented controller of scope %d',
  async (scope) => {
    @Controller({ scope })
    class Posts {
      @Get(':post')
      @Can('update', 'post')
      show(@Param('post', ParamBinding) post: Post) {
        return post;
      }
    }
    const authorization = AuthorizationModule.forRoot({
      policies: [PostPolicy],
      bindings: { post: () => postBy(ann) },
    });
    @Module({ imports: [authorization], controllers: [Posts] })
    class AppModule {}
    const app = await NestFactory.create(AppModule, {
      instrument: { instanceDecorator },
      logger: false,
      abortOnError: false,
    });
    await app.useGlobalGuards(new HeaderAuth()).listen(0, '127.0.0.1');
    const statusOf = async (user) =>
      (await request(app.getHttpServer()).get('/1').set('x-user', JSON.stringify(user))).status;
    const statuses = await Promise.all([ann, bob, null].map(statusOf)).finally(() => app.close());
    expect(statuses).toEqual([200, 403, 401]);
  },
);
