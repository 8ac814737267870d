import { describe, expect, it } from '@jest/globals';
import {
  Body,
  Catch,
  Controller,
  Get,
  Header,
  Inject,
  Injectable,
  NotFoundException,
  Param,
  Patch,
  Scope,
  UnauthorizedException,
  UseFilters,
  UseGuards,
  UseInterceptors,
  ValidationPipe,
} from '@nestjs/common';
import { APP_GUARD, REQUEST } from '@nestjs/core';
import { MessagePattern } from '@nestjs/microservices';
import { IsString } from 'class-validator';
import { AllowGuest, Can, CanGuard, Decision, GateService, ParamBinding, Policy } from 'nestjs-can';
import { of, throwError } from 'rxjs';
import { type App, HeaderAuth, platforms } from '../support/app.js';
import { ann, blog, bob, guest, Post } from '../support/blog.js';

/** Signs the user in after a pause, as a real guard would, and leaves guests to `@Can`. */
@Injectable()
class JwtGuard {
  async canActivate(context) {
    await new Promise((resolve) => setImmediate(resolve));
    return new HeaderAuth().canActivate(context);
  }
}

const can = () => Can('update', 'post');

/** A controller whose one handler has these decorators, from top to bottom. */
function controller(onMethod: MethodDecorator[], onClass: ClassDecorator[] = []) {
  @Controller('posts')
  class Decorated {
    @Patch(':post')
    update(@Param('post', ParamBinding) post: Post) {
      return post;
    }
  }
  const { prototype } = Decorated;
  Object.defineProperty(
    prototype,
    'update',
    Reflect.decorate(
      onMethod,
      prototype,
      'update',
      Object.getOwnPropertyDescriptor(prototype, 'update'),
    )!,
  );
  return [Reflect.decorate(onClass, Decorated) as any];
}

const statuses = async (app: App, path = '/posts/1') => {
  const responses = await Promise.all([ann, bob, guest].map((user) => app.as(user).patch(path)));
  return responses.map(({ status }) => status);
};

describe.each(platforms)('@Can on %s', (platform) => {
  const appGuard = (useClass) => ({ provide: APP_GUARD, useClass });

  it.each<[string, () => object]>([
    ['above @Can', () => ({ controllers: controller([UseGuards(JwtGuard), can()]) })],
    ['below @Can', () => ({ controllers: controller([can(), UseGuards(JwtGuard)]) })],
    ['on the class', () => ({ controllers: controller([can()], [UseGuards(JwtGuard)]) })],
    ['as APP_GUARD', () => ({ providers: [appGuard(JwtGuard)] })],
    [
      'through useGlobalGuards',
      () => ({ configure: (app) => app.useGlobalGuards(new JwtGuard()) }),
    ],
    [
      'on the handler, under a class with @Can',
      () => ({ controllers: controller([UseGuards(JwtGuard)], [can()]) }),
    ],
    [
      'after CanGuard in @UseGuards',
      () => ({
        controllers: controller([UseGuards(CanGuard, JwtGuard), can()], [UseGuards(CanGuard)]),
      }),
    ],
    [
      'after CanGuard as APP_GUARD',
      () => ({ providers: [appGuard(CanGuard), appGuard(JwtGuard)] }),
    ],
    [
      'after CanGuard in useGlobalGuards',
      () => ({ configure: (app) => app.useGlobalGuards(app.get(CanGuard), new JwtGuard()) }),
    ],
    [
      'after a new CanGuard()',
      () => ({ configure: (app) => app.useGlobalGuards(new CanGuard(), new JwtGuard()) }),
    ],
    [
      'as a request-scoped APP_GUARD',
      () => ({ providers: [{ ...appGuard(JwtGuard), scope: Scope.REQUEST }] }),
    ],
  ])('decides once, after authentication %s', async (_where, setup) => {
    const app = await blog({ platform, authenticate: false, ...setup() });
    let decisions = 0;
    app.gate.decisions$.subscribe(() => decisions++);
    expect(await statuses(app)).toEqual([200, 403, 401]);
    expect(decisions).toBe(3);
  });

  it('works with ambientUser: false', async () => {
    expect(await statuses(await blog({ platform, authorization: { ambientUser: false } }))).toEqual(
      [200, 403, 401],
    );
  });

  it('gives the handler the instance that the policy saw, in one query', async () => {
    const seen: Post[] = [];
    @Controller()
    class Seeing {
      @Get(':post')
      @Can('see', 'post')
      @Can('see', 'post')
      show(@Param('post', ParamBinding) post: Post) {
        seen.push(post);
      }
    }
    const app = await blog({
      platform,
      controllers: [Seeing],
      authorization: { gates: { see: (_user, post: Post) => seen.push(post) > 0 } },
    });
    await app.as(ann).get('/1').expect(200);
    expect(seen).toHaveLength(3);
    expect(new Set(seen).size).toBe(1);
    expect(app.queries).toHaveLength(1);
  });

  it('leaves the record untouched by a strict ValidationPipe, and denies before validating', async () => {
    IsString()(Post.prototype, 'title');
    class UpdatePost {
      @IsString() title: string;
    }
    @Controller()
    class Validated {
      @Patch(':post')
      @Can('update', 'post')
      update(@Param('post', ParamBinding) post: Post, @Body() _body: UpdatePost) {
        return { ...(post as object), isPost: post instanceof Post };
      }
    }
    const pipe = new ValidationPipe({
      transform: true,
      whitelist: true,
      forbidNonWhitelisted: true,
      validateCustomDecorators: true,
    });
    const app = await blog({
      platform,
      controllers: [Validated],
      configure: (nest) => nest.useGlobalPipes(pipe),
    });
    await app
      .as(ann)
      .patch('/1')
      .send({ title: 'New' })
      .expect(200, { id: 1, authorId: 1, title: 'Hello', isPost: true });
    await app.as(ann).patch('/1').send({ title: 1 }).expect(400);
    await app.as(bob).patch('/1').send({ title: 1 }).expect(403);
  });

  it('denies before an interceptor can answer from its cache', async () => {
    const app = await blog({
      platform,
      controllers: controller([UseInterceptors({ intercept: () => of('cached') }), can()]),
    });
    expect(await statuses(app)).toEqual([200, 403, 401]);
  });

  it("keeps a class's own interceptors where it also takes messages", async () => {
    const refuse = UseInterceptors({ intercept: () => throwError(() => new NotFoundException()) });
    @Controller('posts')
    @refuse
    class Mixed {
      @Patch(':post')
      @MessagePattern('update')
      @Can('update', 'post')
      update() {}
    }
    const app = await blog({ platform, controllers: [Mixed] });
    expect(await statuses(app)).toEqual([404, 403, 401]);
  });

  it('answers 401 to a guest before looking the post up', async () => {
    const app = await blog({ platform });
    const body = {
      statusCode: 401,
      error: 'Unauthorized',
      message: 'This action is unauthorized.',
    };
    await app.as(guest).patch('/posts/1').expect(401, body);
    await app.as(guest).patch('/posts/999').expect(401, body);
    expect(app.queries).toEqual([]);
    await app.as(bob).patch('/posts/999').expect(404);
  });

  it('takes request.user = false, as Passport leaves it, for a guest', async () => {
    const passport = {
      canActivate: (context) => !(context.switchToHttp().getRequest().user = false),
    };
    const app = await blog({ platform, controllers: controller([UseGuards(passport), can()]) });
    await app.as(ann).patch('/posts/1').expect(401);
  });

  it('hides a record exactly as if it were missing, even from an exception filter', async () => {
    @Policy(Post)
    class Hiding {
      @AllowGuest()
      update() {
        return Decision.denyAsNotFound();
      }
    }
    @Catch(NotFoundException)
    class Page {
      catch(_error, host) {
        host.switchToHttp().getResponse().status(404).send('No such page');
      }
    }
    for (const extra of [Header('x-found', 'yes'), UseFilters(Page)]) {
      const app = await blog({
        platform,
        controllers: controller([extra, can()]),
        authorization: { policies: [Hiding] },
      });
      const answer = async (user, path) => {
        const { status, headers, text } = await app.as(user).patch(path);
        return { status, text, headers: { ...headers, date: undefined } };
      };
      const missing = await answer(bob, '/posts/999');
      expect(missing.status).toBe(404);
      expect([await answer(bob, '/posts/1'), await answer(guest, '/posts/1')]).toEqual([
        missing,
        missing,
      ]);
    }
  });

  it.each<[unknown, unknown, object]>([
    [false, bob, { statusCode: 403, error: 'Forbidden', message: 'This action is unauthorized.' }],
    [
      Decision.deny('Not yours', 'owner'),
      bob,
      { statusCode: 403, error: 'Forbidden', message: 'Not yours', code: 'owner' },
    ],
    [
      Decision.deny('Sign in', 7),
      guest,
      { statusCode: 401, error: 'Unauthorized', message: 'Sign in', code: 7 },
    ],
    [
      Decision.denyWithStatus(402, 'Pay'),
      guest,
      { statusCode: 402, error: 'Payment Required', message: 'Pay' },
    ],
    [
      Decision.denyAsNotFound('Gone'),
      bob,
      { statusCode: 404, error: 'Not Found', message: 'Gone' },
    ],
    [
      Decision.denyAsNotFound(null, 'x'),
      bob,
      { statusCode: 404, error: 'Not Found', message: 'This action is unauthorized.', code: 'x' },
    ],
  ])('sends %j to %j as its body', async (answer: any, user, body: any) => {
    const app = await blog({ platform });
    app.gate.before(() => answer, { allowGuest: true });
    await app.as(user).patch('/posts/1').expect(body.statusCode, body);
  });

  it("answers a guest whom no rule admits with 401, whatever the default denial's status", async () => {
    const hiding = await blog({
      platform,
      authorization: { defaultDenial: Decision.denyAsNotFound() },
    });
    expect(await statuses(hiding)).toEqual([200, 404, 401]);
    const worded = await blog({ platform, authorization: { defaultDenial: Decision.deny('No') } });
    expect((await worded.as(guest).patch('/posts/1').expect(401)).body.message).toBe('No');
  });

  it('gives exception filters an UnauthorizedException for a guest', async () => {
    @Catch(UnauthorizedException)
    class SignIn {
      catch(_error, host) {
        host.switchToHttp().getResponse().status(303).send();
      }
    }
    const app = await blog({ platform, controllers: controller([UseFilters(SignIn), can()]) });
    expect(await statuses(app)).toEqual([200, 403, 303]);
  });

  it('knows the user inside a rule', async () => {
    const configure = (nest) => {
      const gate: GateService = nest.get(GateService);
      gate.define('via-update', (_user, post: Post) => gate.allows('update', post));
    };
    const app = await blog({
      platform,
      controllers: controller([Can('via-update', 'post')]),
      configure,
    });
    expect(await statuses(app)).toEqual([200, 403, 401]);
  });

  it('keeps the rules of two apps with the same controllers apart', async () => {
    @Policy(Post)
    class Opposite {
      update(user, post) {
        return user.id !== post.authorId;
      }
    }
    const first = await blog({ platform });
    const second = await blog({ platform, authorization: { policies: [Opposite] } });
    expect([await statuses(first), await statuses(second)]).toEqual([
      [200, 403, 401],
      [403, 200, 401],
    ]);
  });

  it('checks a request-scoped controller, and makes no other request-scoped', async () => {
    @Controller('scoped')
    class Scoped {
      constructor(@Inject(REQUEST) readonly request) {}
      @Patch(':post')
      @Can('update', 'post')
      update(@Param('post', ParamBinding) post: Post) {
        return post;
      }
    }
    const [plain] = controller([can()]);
    const app = await blog({ platform, controllers: [Scoped, plain] });
    expect(await statuses(app, '/scoped/1')).toEqual([200, 403, 401]);
    expect(app.nest.get(plain)).toBeInstanceOf(plain);
  });

  it('still checks a handler that another decorator has wrapped', async () => {
    const wrap: MethodDecorator = (_target, _name, descriptor: any) => {
      const inner = descriptor.value;
      descriptor.value = function (...args) {
        return inner.apply(this, args);
      };
    };
    const app = await blog({ platform, controllers: controller([Patch(':post'), wrap, can()]) });
    expect(await statuses(app)).toEqual([200, 403, 401]);
  });

  it.each([true, false])(
    'is replaced by overrideGuard(CanGuard) that answers %p',
    async (answer) => {
      const app = await blog({
        platform,
        override: (builder) =>
          builder.overrideGuard(CanGuard).useValue({ canActivate: () => answer }),
      });
      expect(await statuses(app)).toEqual(Array(3).fill(answer ? 200 : 403));
    },
  );
});
