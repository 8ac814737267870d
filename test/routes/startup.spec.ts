import { describe, expect, it } from '@jest/globals';
import {
  Controller,
  Get,
  Injectable,
  Module,
  Param,
  Patch,
  Query,
  Scope,
  UsePipes,
} from '@nestjs/common';
import { Query as GqlQuery } from '@nestjs/graphql';
import { MessagePattern } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import {
  Can,
  CanAny,
  CanGuard,
  fromRequest,
  Gate,
  GateService,
  ParamBinding,
  Policy,
  RouteBindings,
  SkipAuthorization,
} from 'nestjs-can';
import { start } from '../support/app.js';
import { ann, blog, bob, Post, PostsController } from '../support/blog.js';

function checked(...decorators: MethodDecorator[]) {
  @Controller()
  class Posts {
    @Patch(':post/:tab')
    update() {}
  }
  const { prototype } = Posts;
  Reflect.decorate(
    decorators,
    prototype,
    'update',
    Object.getOwnPropertyDescriptor(prototype, 'update'),
  );
  return { controllers: [Posts] };
}

class Comment {}
class Needy extends Gate {
  constructor(readonly flag: boolean) {
    super();
  }
  handle() {}
}

describe('startup fails with the handler, the cause and the fix', () => {
  it.each<[string, MethodDecorator]>([
    [
      "@Can('updte', 'post') names no ability of PostPolicy. Did you mean 'update'?",
      Can('updte', 'post'),
    ],
    [
      "@CanAny(['update', 'zzz'], 'post') names no ability of PostPolicy. Define it, or list it in dynamicAbilities.",
      CanAny(['update', 'zzz'], 'post'),
    ],
    ["@Can('acess-admin') names no gate. Did you mean 'access-admin'?", Can('acess-admin')],
    ["@Can('update') names no gate. Define it", Can('update')],
    [
      "@Can('update', 'article') names no route parameter 'article'. The handler's route parameters are 'post', 'tab'.",
      Can('update', 'article'),
    ],
    [
      "@Can('update', 'pots') names no route parameter 'pots'. Did you mean 'post'?",
      Can('update', 'pots'),
    ],
    [
      "@Can('update', 'tab') names no gate, and 'tab' is plain text, which has no policy. Bind it",
      Can('update', 'tab'),
    ],
    [
      "@Can('create', Comment) names no gate, and Comment has no policy. Add a @Policy(Comment) class",
      Can('create', Comment),
    ],
    [
      "@Can('updat', fromRequest(…), …) names no gate and no ability of any policy. Did you mean 'update'?",
      Can(
        'updat',
        fromRequest(() => 1),
        {},
      ),
    ],
    [
      "@Can('update', undefined) has undefined as an argument. Look for a circular import.",
      Can('update', undefined as any),
    ],
    [
      '@Can(new Needy(…), …) has a function as an argument. Wrap it in fromRequest().',
      Can(new Needy(true), () => 1),
    ],
    ['@Can(…) has an array as its ability. Stack @Can', Can(['update'] as any)],
    [
      '@Can(Comment) has a function as its ability. Give a name or a Gate class.',
      Can(Comment as any),
    ],
    ['@CanAny([]) could never pass.', CanAny([])],
    ['Needy has dependencies, but is no provider.', Can(Needy)],
    ['ParamBinding is in @UsePipes. Put it on one parameter', UsePipes(ParamBinding)],
  ])('%s', async (message, decorator) => {
    const starting = blog({
      ...checked(decorator),
      authorization: { gates: { 'access-admin': () => true } },
    });
    await expect(starting).rejects.toThrow(`Posts.update: ${message}`);
  });

  it('lists every wrong handler at once', async () => {
    @Controller()
    class Wrong {
      @Get(':a/:b')
      @Can('update', 'post')
      ambiguous(@Param('a', ParamBinding) _a: Post, @Param('b', ParamBinding) _b: Post) {}
      @Get()
      query(@Query('post', ParamBinding) _post: Post) {}
      @Get(':post')
      made(@Param('post', new ParamBinding()) _post: Post) {}
    }
    await expect(blog({ controllers: [Wrong] })).rejects.toThrow(
      /^Wrong.ambiguous: .* could mean any of 'a', 'b'.*\nWrong.query: ParamBinding binds one route parameter.*\nWrong.made: .*without new/,
    );
  });
});

describe('the startup check', () => {
  it('counts gates and bindings from any onModuleInit, and dynamic abilities', async () => {
    @Injectable()
    class Late {
      constructor(
        private gate: GateService,
        private bindings: RouteBindings,
      ) {}
      async onModuleInit() {
        await new Promise((resolve) => setTimeout(resolve, 10));
        this.gate.define('late', (_user, tab: { name: string }) => tab.name === 'open');
        this.gate.before((_user, ability) => (ability.startsWith('perm:') ? true : null));
        this.bindings.bind('tab', (name) => ({ name }));
      }
    }
    const app = await blog({
      ...checked(Can('late', 'tab'), Can('perm:edit')),
      providers: [Late],
      authorization: { dynamicAbilities: [/^perm:/] },
    });
    await app.as(ann).patch('/1/open').expect(200);
    await app.as(ann).patch('/1/shut').expect(403);
    app.nest.get(RouteBindings).bind('tab', () => null);
    await app.as(ann).patch('/1/open').expect(404);
  });

  it('exempts only the abilities that are listed as dynamic', async () => {
    const authorization = { dynamicAbilities: ['export', /^perm:/] };
    await expect(blog({ ...checked(Can('exporter')), authorization })).rejects.toThrow(
      /names no gate/,
    );
  });

  it('warns of a class where the method takes a record, and never grants by accident', async () => {
    @Policy(Post)
    class Lenient {
      update(_user, post?) {
        return !post?.locked;
      }
      create() {
        return true;
      }
    }
    const app = await blog({
      ...checked(Can('create', Post), Can('update', Post, 'post'), Can('update', Post)),
      authorization: { policies: [Lenient] },
    });
    expect(app.logs.warn).toEqual([
      expect.stringMatching(/^Posts.update: @Can\('update', Post\).*Lenient.update takes a record/),
    ]);
    await app.as(bob).patch('/1/tab').expect(500);
  });

  it('lists, under requireAuthorization, each handler that nobody thought about', async () => {
    @Controller()
    class Mixed {
      @Get('a')
      first() {}
      @Get('b')
      @SkipAuthorization()
      open() {}
      @Get(':post')
      second(@Param('post', ParamBinding) _post: Post) {}
      helper() {}
    }
    const setup = {
      controllers: [Mixed, PostsController],
      authorization: { requireAuthorization: true },
    };
    await expect(blog(setup)).rejects.toThrow(
      /^requireAuthorization is on.*@SkipAuthorization\(\).*:\n  Mixed.first\n  Mixed.second$/,
    );
    SkipAuthorization()(Mixed);
    await (await blog(setup)).as(null).get('/a').expect(200);
  });
});

describe('a check where no guard can run', () => {
  const authorization = { gates: { admin: () => false } };

  @Injectable()
  class PostsService {
    @Can('admin')
    publish() {}
  }
  @Injectable()
  @Can('admin')
  class WholeService {}
  @Controller()
  class WithHelper {
    @Get()
    index() {}
    @Can('admin')
    helper() {}
  }
  @Module({})
  @Can('admin')
  class EmptyModule {}

  it.each<[string, object]>([
    ['PostsService.publish', { providers: [PostsService] }],
    [
      'PostsService.publish',
      { providers: [{ provide: 'made', useFactory: () => new PostsService() }] },
    ],
    ['PostsService.publish', { providers: [{ provide: 'value', useValue: new PostsService() }] }],
    [
      'PostsService.publish',
      { providers: [{ provide: 'scoped', useClass: PostsService, scope: Scope.REQUEST }] },
    ],
    ['PostsController.update', { providers: [PostsController] }],
    ['WholeService', { providers: [WholeService] }],
    ['WithHelper.helper', { controllers: [WithHelper] }],
    ['EmptyModule', { imports: [EmptyModule] }],
  ])('stops startup on %s', async (place, setup) => {
    await expect(start({ authorization, ...setup })).rejects.toThrow(
      `${place}: @Can covers no handler here, so no guard would run it.`,
    );
  });

  it('is refused at once on a static method, a getter or a property', () => {
    class Service {
      static run() {}
      get value() {
        return 1;
      }
    }
    for (const [target, name] of [
      [Service, 'run'],
      [Service.prototype, 'value'],
      [Service.prototype, 'field'],
    ] as const) {
      expect(() => Can('admin')(target, name, {})).toThrow(
        `Service.${name}: @Can is not on an instance method`,
      );
    }
  });

  function bound(scope?: Scope) {
    @Controller({ scope })
    class Bound {
      constructor() {
        this.index = this.index.bind(this);
      }
      @Get()
      @Can('admin')
      index() {}
    }
    return [Bound];
  }

  it('stops startup on a handler that is replaced on the instance', async () => {
    await expect(start({ authorization, controllers: bound() })).rejects.toThrow(
      /^Bound.index: the handler has been replaced/,
    );
  });

  it('fails the request if a request-scoped controller does that', async () => {
    const app = await start({ authorization, controllers: bound(Scope.REQUEST) });
    await app.as(ann).get('/').expect(500);
  });

  it("stops startup on a factory's resolver under a module's check, or under requireAuthorization", async () => {
    class Made {
      @GqlQuery(() => String)
      secret() {}
    }
    const providers = [{ provide: 'made', useFactory: () => new Made() }];
    @Module({ providers })
    @Can('admin')
    class AdminModule {}
    await expect(start({ authorization, imports: [AdminModule] })).rejects.toThrow(
      /^Made.secret: its class is made by useFactory.*Provide it as a class.$/,
    );
    await expect(
      start({ authorization: { requireAuthorization: true }, providers }),
    ).rejects.toThrow(/\n  Made.secret$/);
  });

  it("fails it under a module's check too", async () => {
    @Controller({ scope: Scope.REQUEST })
    class Bound {
      constructor() {
        this.index = this.index.bind(this);
      }
      @Get()
      index() {}
    }
    @Module({ controllers: [Bound] })
    @Can('admin')
    class AdminModule {}
    const app = await start({ authorization, imports: [AdminModule] });
    await app.as(ann).get('/').expect(500);
  });

  it('stops startup on a message handler that is replaced on the instance', async () => {
    @Controller()
    class Bound {
      constructor() {
        this.index = this.index.bind(this);
      }
      @MessagePattern('index')
      @Can('admin')
      index() {}
    }
    await expect(start({ authorization, controllers: [Bound] })).rejects.toThrow(
      /^Bound.index: the handler has been replaced/,
    );
  });

  it('stops startup on middleware', async () => {
    @Injectable()
    class Middleware {
      @Can('admin')
      use() {}
    }
    @Module({})
    class Using {
      configure(consumer) {
        consumer.apply(Middleware).forRoutes('posts');
      }
    }
    await expect(start({ authorization, imports: [Using] })).rejects.toThrow(
      /^Middleware.use: @Can covers no handler/,
    );
  });

  it('stops startup on a check that is added after the app was created', async () => {
    const { controllers } = checked();
    const configure = () => Can('admin')(controllers[0]!);
    await expect(start({ authorization, controllers, configure })).rejects.toThrow(
      /^Posts.update: its checks changed after the app was created/,
    );
  });

  it('stops startup on one controller in two modules with different checks', async () => {
    @Controller()
    class Shared {
      @Get()
      index() {}
    }
    @Module({ controllers: [Shared] })
    @Can('admin')
    class AdminModule {}
    await expect(
      start({ authorization, controllers: [Shared], imports: [AdminModule] }),
    ).rejects.toThrow(/Shared.index is served twice with different checks/);
  });
});

describe('without AuthorizationModule', () => {
  @Controller()
  class Free {
    @Get()
    index() {}
  }
  @Can('admin')
  @Module({ controllers: [Free] })
  class AdminModule {}
  @Controller()
  class Overriding extends PostsController {
    @Get()
    override update(): any {}
  }

  it.each<[string, object]>([
    ['PostsController.update', { controllers: [PostsController] }],
    ['Overriding.update', { controllers: [Overriding] }],
    ['AdminModule', { imports: [AdminModule] }],
  ])('a check on %s stops startup', async (place, setup) => {
    await expect(start({ authorization: false, ...setup })).rejects.toThrow(
      `${place} has a check, but the app has no AuthorizationModule`,
    );
  });

  it('a unit test may override CanGuard instead', async () => {
    const builder = Test.createTestingModule({ controllers: [PostsController] });
    const module = await builder
      .overrideGuard(CanGuard)
      .useValue({ canActivate: () => true })
      .compile();
    expect(module.get(PostsController).update(new Post())).toBeInstanceOf(Post);
  });
});
