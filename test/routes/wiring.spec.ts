// Handlers are wired up in their metadata, which outlasts an app, so each test declares its own.
import { text } from 'node:stream/consumers';
import { describe, expect, it } from '@jest/globals';
import { CACHE_MANAGER, CacheInterceptor } from '@nestjs/cache-manager';
import {
  Controller,
  Delete,
  Get,
  Module,
  Param,
  Post as HttpPost,
  Res,
  UseInterceptors,
} from '@nestjs/common';
import { ExternalContextCreator, Reflector } from '@nestjs/core';
import { MessagePattern, Payload, Server } from '@nestjs/microservices';
import { MessageBody, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import {
  AllowGuest,
  AuthorizeResource,
  Can,
  CanAny,
  CanGuard,
  Fields,
  fromRequest,
  GateService,
  HostParam,
  oncePerRequest,
  ParamBinding,
  Policy,
  recordOf,
  RouteKey,
  SkipAuthorization,
  where,
} from 'nestjs-can';
import { firstValueFrom, map, of, range, toArray } from 'rxjs';
import { Column, Entity, ManyToOne, PrimaryColumn } from 'typeorm';
import { type Setup, start } from '../support/app.js';
import { ann, blog, bob, guest, Post, PostPolicy } from '../support/blog.js';
import { strictly } from '../support/doubts.js';
import { Doc, entities, seedTeam, Team } from '../support/teams.js';

const gates = { ann: (user: any) => user.id === ann.id, anyone: () => true };

/** Each line of what stops startup under `strict`. */
const problemsOf = (setup: Setup) =>
  start(strictly(setup)).then(
    () => [],
    ({ message }) => message.split('\n'),
  );
const matching = (...patterns: RegExp[]) => patterns.map((one) => expect.stringMatching(one));

/** A transport whose messages are never serialized, so that one object may be in several. */
class InProcess extends Server {
  listen(started) {
    started();
  }
  close() {}
  on() {}
  unwrap(): any {}

  attach = (nest) => (nest.connectMicroservice({ strategy: this }), nest.startAllMicroservices());

  /** Gives every reply to a message. */
  async deliver(pattern: string, payload: object, context: object) {
    const reply = await this.getHandlerByPattern(pattern)!(payload, context);
    return firstValueFrom(this.transformToObservable(reply).pipe(toArray()));
  }
}

describe('a body that an interceptor reads', () => {
  const reading = {
    async intercept(context, next) {
      const request = context.switchToHttp().getRequest();
      request.body = { key: await text(request) };
      return next.handle();
    },
  };

  it('is waited for, whatever stands beside the argument that needs it', async () => {
    const key = fromRequest((request) => request.body?.key ?? '1');
    const handled: string[] = [];
    @Controller()
    @UseInterceptors({
      intercept: (context, next) =>
        context.switchToHttp().getRequest().headers.replay ? of('replayed') : next.handle(),
    })
    class Imports {
      @HttpPost('text')
      @Can('ann')
      @Can('is', 1, key)
      @UseInterceptors(reading)
      text() {
        handled.push('text');
      }

      @HttpPost('record')
      @Can('update', recordOf(Post, key), 1)
      @UseInterceptors(reading)
      record() {
        handled.push('record');
      }
    }
    const is = (_user, wanted: number, given: string) => Number(given) === wanted;
    const app = await blog({ controllers: [Imports], authorization: { gates: { ...gates, is } } });
    for (const path of ['/text', '/record']) {
      await app.as(ann).post(path).type('text').send('2').expect(403);
      await app.as(ann).post(path).type('text').send('1').expect(201);
      await app.as(bob).post(path).type('text').send('1').expect(403);
      await app.as(ann).post(path).set('replay', '1').field('key', '2').expect(415);
    }
    expect(handled).toEqual(['text', 'record']);
  });
});

describe('redactResponses', () => {
  class Member {
    name = 'Ann';
    email = 'ann@example.com';
    token = 'secret';
  }
  @Policy(Member)
  class MemberPolicy {
    view() {
      return true;
    }
    @Fields<Member>('view', ['email']) viewEmail() {
      return false;
    }
  }
  async function members() {
    @Controller()
    class Members {
      @Get()
      @UseInterceptors({
        intercept: (_context, next) =>
          next
            .handle()
            .pipe(
              map((shown: any) =>
                Object.fromEntries(Object.entries(shown).filter(([key]) => key !== 'token')),
              ),
            ),
      })
      show() {
        return new Member();
      }
      @Get('raw')
      raw(@Res() response) {
        response.json(new Member());
      }
    }
    const authorization = { policies: [MemberPolicy], redactResponses: true };
    // For a context of another library's, Nest 11 finds only a provider's interceptors.
    const app = await start({ controllers: [Members], providers: [Members], authorization });
    return { app, controller: app.nest.get(Members) };
  }

  it("covers a handler without a check, and keeps that handler's interceptors", async () => {
    const { app } = await members();
    await app.as(bob).get('/').expect(200, { name: 'Ann' });
    await app.as(bob).get('/raw').expect(500);
  });

  it("stops startup beside Nest's cache, however it is given", async () => {
    class Renamed extends CacheInterceptor {}
    @Controller()
    class Members {
      @Get() @UseInterceptors(CacheInterceptor) byClass() {}
      @Get() @UseInterceptors(Renamed) bySubclass() {}
      @Get() @UseInterceptors(new CacheInterceptor({}, new Reflector())) byInstance() {}
    }
    expect(
      await problemsOf({
        controllers: [Members],
        providers: [{ provide: CACHE_MANAGER, useValue: {} }],
        authorization: { redactResponses: true },
      }),
    ).toEqual(
      matching(
        /^Members.byClass: CacheInterceptor keeps one answer/,
        /^Members.bySubclass: Renamed keeps one answer/,
        /^Members.byInstance: CacheInterceptor keeps one answer/,
      ),
    );
  });

  it('refuses to answer where another library calls a handler in a context of its own', async () => {
    const { app, controller } = await members();
    const job = app.nest
      .get(ExternalContextCreator)
      .create(
        controller as any,
        Reflect.get(controller, 'show'),
        'show',
        undefined,
        undefined,
        undefined,
        undefined,
        { interceptors: true },
        'job',
      );
    await expect(job()).rejects.toThrow(/Members.show .* does not know its user/);
  });
});

describe('one object that is sent in two calls at once', () => {
  const authorization = {
    getUser: () => ann,
    gates: { slow: () => new Promise<boolean>((resolve) => setImmediate(resolve, true)) },
    bindings: {
      note: (id: string, context) => `${id} of ${context.getArgs().find((arg) => arg.site).site}`,
    },
  };
  const message = { note: '1' };

  it('gives each consumer the record of its own context', async () => {
    @Controller()
    class Notes {
      @MessagePattern('show')
      @Can('slow', 'note')
      show(@Payload('note', ParamBinding) note: string) {
        return note;
      }
    }
    const server = new InProcess();
    await start({ controllers: [Notes], authorization, configure: server.attach });
    const replies = ['a', 'b'].map((site) => server.deliver('show', message, { site }));
    expect(await Promise.all(replies)).toEqual([['1 of a'], ['1 of b']]);
  });

  it('gives each socket the record of its own connection', async () => {
    @WebSocketGateway()
    class Notes {
      @SubscribeMessage('show')
      @Can('slow', 'note')
      show(@MessageBody('note', ParamBinding) note: string) {
        return note;
      }
    }
    let connect;
    const adapter = {
      create: () => ({}),
      bindClientConnect: (_server, callback) => (connect = callback),
      bindMessageHandlers: (client, [{ callback }]) => (client.show = callback),
      close() {},
      dispose() {},
    };
    const configure = (nest) => nest.useWebSocketAdapter(adapter);
    await start({ providers: [Notes], authorization, configure });
    const clients: any[] = [{ site: 'a' }, { site: 'b' }];
    for (const client of clients) connect(client);
    const replies = clients.map(async (client) => firstValueFrom(await client.show(message)));
    expect(await Promise.all(replies)).toEqual(['1 of a', '1 of b']);
  });
});

describe('a message', () => {
  it('reaches no handler before the hooks of onModuleInit are in', async () => {
    const handled: string[] = [];
    @Controller()
    class Early {
      constructor(private gate: GateService) {}
      onModuleInit() {
        this.gate.before(() => false);
      }
      @MessagePattern('checked') @Can('anyone') checked() {
        handled.push('checked');
      }
      @MessagePattern('asking') async asking() {
        if (await this.gate.allows('anyone')) handled.push('asking');
      }
    }
    const server = new InProcess();
    let replies;
    await start({
      controllers: [Early],
      authorization: { gates },
      async configure(nest) {
        await server.attach(nest);
        replies = Promise.allSettled(
          ['checked', 'asking'].map((pattern) => server.deliver(pattern, {}, { user: ann })),
        );
        await new Promise((resolve) => setImmediate(resolve));
      },
    });
    expect(await replies).toMatchObject([{ status: 'rejected' }, { status: 'fulfilled' }]);
    expect(handled).toEqual([]);
  });

  it('remembers nothing from one reply to the next', async () => {
    let count = 0;
    const once = oncePerRequest(() => ++count);
    @Controller()
    class Feed {
      @MessagePattern('feed') feed() {
        return range(0, 3).pipe(map(() => `${once()}=${once()}`));
      }
    }
    const server = new InProcess();
    await start({ controllers: [Feed], configure: server.attach });
    expect(await server.deliver('feed', {}, {})).toEqual(['1=1', '2=2', '3=3']);
  });
});

describe('the record of a check', () => {
  it('belongs to the parent at a path, and not to a field that is named like that path', async () => {
    @Controller()
    class Docs {
      @MessagePattern('show')
      @Can('anyone', recordOf(Team, 'input.team'))
      @Can('anyone', recordOf(Doc, 'input.doc', { parent: 'input.team' }))
      show() {
        return 'shown';
      }
    }
    const server = new InProcess();
    await start({
      entities,
      seed: ({ manager }) => seedTeam(manager, 'Plan'),
      controllers: [Docs],
      authorization: { gates },
      configure: server.attach,
    });
    const show = (team: number) =>
      server.deliver('show', { 'input.team': 1, input: { team, doc: 1 } }, { user: ann });
    expect(await show(1)).toEqual(['shown']);
    await expect(show(2)).rejects.toMatchObject({ statusCode: 404 });
  });

  it("goes to its model's policy, not to a gate, if a function finds a row of another class", async () => {
    class Row {
      authorId = ann.id;
    }
    @Controller()
    class Posts {
      @Get('plain/:id') @Can('update', recordOf(Post, 'id')) plain() {}
    }
    const app = await start({
      controllers: [Posts],
      authorization: {
        policies: [PostPolicy],
        gates: { update: () => true },
        bindings: { id: () => new Row() },
      },
    });
    await app.as(ann).get('/plain/1').expect(200);
    await app.as(bob).get('/plain/1').expect(403);
  });

  it('must be there if a policy needs it, though a gate beside it would not', async () => {
    @Controller()
    class Posts {
      @Get(['', ':post']) @CanAny(['anyone', 'update'], 'post') show() {}
    }
    const app = await blog({ controllers: [Posts], authorization: { gates } });
    await app.as(bob).get('/1').expect(200);
    await app.as(bob).get('/').expect(404);
  });

  it('is not told from a missing one to a guest whom a restriction refuses', async () => {
    @Policy(Post)
    class OpenPolicy {
      @AllowGuest() update() {
        return true;
      }
    }
    const app = await blog({ authorization: { policies: [OpenPolicy] } });
    app.gate.restrict(Post, ({ id }: any) => where({ authorId: id }));
    for (const id of [1, 99]) await app.as(guest).patch(`/posts/${id}`).expect(401);
    expect(app.queries).toEqual([]);
  });
});

describe('a decorator', () => {
  it('on a subclass lifts nothing from its parent', async () => {
    @Controller('closed')
    @Can('ann')
    class Closed {
      @Get() index() {}
    }
    @Controller('open')
    @SkipAuthorization()
    class Open extends Closed {}
    const app = await start({ controllers: [Closed, Open], authorization: { gates } });
    await app.as(bob).get('/open').expect(200);
    await app.as(bob).get('/closed').expect(403);
  });

  it('on a module stops an app without AuthorizationModule', async () => {
    @Module({})
    @Can('ann')
    class Admin {}
    await expect(start({ imports: [Admin], authorization: false })).rejects.toThrow(
      /Admin has a check, but the app has no AuthorizationModule/,
    );
  });

  it('that comes after the app was created stops startup, on one handler of several', async () => {
    @Controller()
    class Pages {
      @Get('a') first() {}
      @Get('b') second() {}
    }
    const { prototype } = Pages;
    const descriptor = Object.getOwnPropertyDescriptor(prototype, 'second')!;
    const configure = () => Can('ann')(prototype, 'second', descriptor);
    expect(await problemsOf({ controllers: [Pages], authorization: { gates }, configure })).toEqual(
      matching(/^Pages.second: its checks changed after the app was created/),
    );
  });

  it('on a module is replaced by a guard that answers with an Observable', async () => {
    @Controller()
    class Pages {
      @Get() index() {}
    }
    @Module({ controllers: [Pages] })
    @Can('anyone')
    class Site {}
    const app = await start({
      imports: [Site],
      authorization: { gates },
      override: (builder) =>
        builder.overrideGuard(CanGuard).useValue({ canActivate: () => of(false) }),
    });
    await app.as(ann).get('/').expect(403);
  });

  it('refuses at once what it would have to ignore', () => {
    const name = Symbol('run');
    class Service {
      [name]() {}
    }
    const descriptor = Object.getOwnPropertyDescriptor(Service.prototype, name)!;
    expect(() => Can('ann')(Service.prototype, name, descriptor)).toThrow(/no guard can run/);
    expect(() => recordOf(Post, 'id', true as any)).toThrow(/takes its options as an object/);
    expect(() => AuthorizeResource(Post, { parm: 'key' } as any)).toThrow(/Did you mean 'param'/);
  });
});

describe('startup under strict', () => {
  it('finds each check that a mixin or a wrapper leaves behind', async () => {
    /** A controller with a copy of the handler of a class that has two checks. */
    function mixed(name: string, ...decorators: ClassDecorator[]) {
      @Can('ann')
      @Can('anyone')
      class Reporting {
        @Get() report() {}
      }
      const type = { [name]: class {} }[name]!;
      Object.assign(type.prototype, { report: Reflect.get(Reporting.prototype, 'report') });
      return Reflect.decorate([Controller(), ...decorators], type) as any;
    }
    const wrap: MethodDecorator = (_target, _name, descriptor: any) => {
      const inner = descriptor.value;
      descriptor.value = () => inner();
    };
    @Controller()
    class Wrapped {
      @Get() index() {}
      @wrap @Can('ann') helper() {}
    }
    const controllers = [
      Wrapped,
      mixed('Bare'),
      mixed('Half', Can('anyone')),
      mixed('Skipping', SkipAuthorization()),
      mixed('Whole', Can('anyone'), Can('ann')),
    ];
    expect(await problemsOf({ controllers, authorization: { gates } })).toEqual(
      matching(
        /^Wrapped.helper: @Can covers no handler/,
        /^Bare.report was copied from Reporting/,
        /^Half.report was copied from Reporting/,
        /^Skipping.report was copied from Reporting/,
      ),
    );
  });

  class BlogPost {}
  @Policy(BlogPost)
  class BlogPostPolicy {
    delete(_user, _post: BlogPost) {
      return true;
    }
    publish(_user, _post: BlogPost) {
      return true;
    }
  }
  const find = () => new BlogPost();
  const authorization = { gates, policies: [BlogPostPolicy], bindings: { id: find, other: find } };

  it("finds each path in which a resource's :id may be something else's", async () => {
    const [wrong, unclear] = [/seems to be 'key'/, /may be something else's/];
    const paths: [string, string | string[], RegExp][] = [
      ['users/:id/entries', ':key', wrong],
      ['', 'users/:id/blog-posts/:key', wrong],
      ['', 'users/:id/posts/:key', wrong],
      ['', ':id/posts/:key', wrong],
      ['', 'posts/:slug/users/:id/posts/:key', wrong],
      ['', ['posts/:id', 'users/:id/posts/:key'], wrong],
      ['', 'users/:id/:blogPostId', /seems to be 'blogPostId'/],
      ['users/:id', ':key', unclear],
      ['', 'users/:id/latest/post', unclear],
      ['', ['posts/:id', 'users/:id/posts'], unclear],
      ['', ':key', /finds no parameter for the record/],
    ];
    const controllers = paths.map(([prefix, path], at) => {
      @Controller(prefix)
      @AuthorizeResource(BlogPost)
      class Posts {
        @Delete(path) remove() {}
      }
      return Object.defineProperty(Posts, 'name', { value: `Posts${at}` });
    });
    expect(await problemsOf({ controllers, authorization })).toEqual(
      matching(...paths.map(([, , problem]) => problem)),
    );
  });

  it('finds each handler whose record would go unchecked', async () => {
    @Controller()
    @Can('anyone')
    @AuthorizeResource(BlogPost, { except: ['search'] })
    class Resource {
      @Get() search() {}
      @Get() unmapped() {}
      @Delete(':id/:blogPostId') remove(@Param('id', ParamBinding) _owner: object) {}
      @Delete(':id/:other') destroy(@Param('other', ParamBinding) _post: BlogPost) {}
      @Delete() @SkipAuthorization() @Can('ann') delete() {}
    }
    @Controller()
    class Texts {
      @Get(':slug') @Can('publish', BlogPost, 'slug') bySlug() {}
      @Get(':blogPostId') @Can('publish', BlogPost, 'blogPostId') byId() {}
      @Get(':key') @Can('delete', BlogPost, 'key') byKey() {}
      @Get(':key') @Can('anyone', 'kye') misspelt() {}
    }
    expect(await problemsOf({ controllers: [Resource, Texts], authorization })).toEqual(
      matching(
        /^Resource.search is in the option except/,
        /^Resource.unmapped: .* has no ability for a handler/,
        /^Resource.remove: .* seems to be 'blogPostId'/,
        /^Resource.destroy: .* seems to be 'other'/,
        /^Resource.delete: .* lifts .* also @Can\('anyone'\)/,
        /^Texts.bySlug: .* the text of 'slug', not a record/,
        /^Texts.byId: .* the text of 'blogPostId', not a record/,
        /^Texts.byKey: .* the text of 'key', not a record/,
        /^Texts.misspelt: .* names no route parameter 'kye'/,
      ),
    );
  });

  it('finds each lookup that could be of another record than is meant', async () => {
    @Entity()
    class Site {
      @PrimaryColumn() id: number;
    }
    @Entity()
    class Book {
      @PrimaryColumn() id: number;
      @RouteKey() @Column() slug: string;
    }
    @Entity()
    class Page {
      @PrimaryColumn() edition: number;
      @PrimaryColumn() number: number;
      @RouteKey() @Column() slug: string;
      @ManyToOne(() => Book) book: Book;
    }
    const unscoped = ParamBinding.with({ parent: false });
    @Controller({ host: ':site.example.com' })
    class Hosted {
      @Get(':book/:page') @Can('anyone', 'page') nested() {}

      @Get(':id')
      @Can('anyone', 'site')
      twice(@HostParam('site', ParamBinding) _own: Site, @Param('id', unscoped) _other: Site) {}

      @Get(':site') hidden(@HostParam('site', ParamBinding) _own: Site) {}
    }
    @Controller()
    class Keys {
      @Get(':id') @Can('anyone', recordOf(Book, 'id'), 1) beside() {}
      @Get(':number') @Can('anyone', recordOf(Page, 'number')) composite() {}
    }
    expect(
      await problemsOf({
        entities: [Site, Book, Page],
        controllers: [Hosted, Keys],
        authorization: { gates, scopeBindings: true },
      }),
    ).toEqual(
      matching(
        /^Hosted.nested: scopeBindings cannot tie 'book' to the subdomain/,
        /^Hosted.twice: .* could mean any of 'id', 'site'/,
        /^Hosted.hidden: .* has the name of a parameter of the path/,
        /^Keys.beside: .* 'id' is named like its primary key/,
        /^Keys.composite: .* 'number' is named like its primary key/,
      ),
    );
  });
});
