import { describe, expect, it } from '@jest/globals';
import { Controller, Get, Module, Param, Patch } from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { Can, ParamBinding, SkipAuthorization } from 'nestjs-can';
import { type Setup, start } from '../support/app.js';
import { ann, blog, bob, Post, PostsController } from '../support/blog.js';

/** Starts an app in which every ability is allowed, and tells which were checked for a path. */
async function tracing(setup: Setup) {
  const app = await start({ ...setup, authorization: { dynamicAbilities: [/./] } });
  const asked: string[] = [];
  app.gate.before((_user, ability) => asked.push(ability) > 0);
  return async (path: string) => {
    await app.as(ann).get(path).expect(200);
    return asked.splice(0);
  };
}

describe('stacked checks', () => {
  @Can('base')
  class Base {
    @Get('inherited')
    @Can('base-method')
    inherited() {}

    @Get('overridden')
    @Can('base-method')
    overridden() {}

    @Get('open')
    @SkipAuthorization()
    open() {}

    @Get('reopened')
    @SkipAuthorization()
    reopened() {}

    @Get('dropped')
    @Can('base-method')
    dropped() {}
  }

  @Can('class-1')
  @Controller()
  @Can('class-2')
  class Child extends Base {
    @Can('method-1')
    @Get('overridden')
    @Can('method-2')
    override overridden() {}

    @Get('reopened')
    override reopened() {}

    override dropped() {}

    @Get('own')
    @Can('above')
    @SkipAuthorization()
    @Can('below')
    own() {}
  }

  @Can('module')
  @Module({ controllers: [Child] })
  class Feature {}

  const outer = ['module', 'base', 'class-1', 'class-2'];

  it('run outermost first, then from top to bottom', async () => {
    const checksOf = await tracing({ imports: [Feature] });
    expect(await checksOf('/overridden')).toEqual([
      ...outer,
      'base-method',
      'method-1',
      'method-2',
    ]);
    expect(await checksOf('/inherited')).toEqual([...outer, 'base-method']);
  });

  it('must all pass', async () => {
    const app = await start({ imports: [Feature], authorization: { dynamicAbilities: [/./] } });
    for (const denied of [...outer, 'base-method', 'method-1', 'method-2']) {
      const remove = app.gate.before(async (_user, ability) => ability !== denied);
      await app.as(ann).get('/overridden').expect(403);
      remove();
    }
  });

  it("are lifted by @SkipAuthorization, but never the handler's own, nor for an override", async () => {
    const checksOf = await tracing({ imports: [Feature] });
    expect(await checksOf('/open')).toEqual([]);
    expect(await checksOf('/own')).toEqual(['above', 'below']);
    expect(await checksOf('/reopened')).toEqual(outer);
  });

  it("are lifted for a skipping class's handlers, but not for those that a subclass adds", async () => {
    @SkipAuthorization()
    @Can('open-class')
    class Open extends Base {}
    @Controller()
    class Added extends Open {
      @Get('added')
      added() {}
    }
    @Module({ controllers: [Added] })
    @Can('module')
    class Other {}
    const checksOf = await tracing({ imports: [Other] });
    expect(await checksOf('/inherited')).toEqual(['open-class', 'base-method']);
    expect(await checksOf('/added')).toEqual(['module', 'base', 'open-class']);
  });

  it("keep a parent's check when a subclass redeclares the route without @Can", async () => {
    @Controller('articles')
    class Articles extends PostsController {
      @Patch(':post')
      override update(@Param('post', ParamBinding) post: Post) {
        return post;
      }
    }
    const app = await blog({ controllers: [Articles] });
    await app.as(ann).patch('/articles/1').expect(200);
    await app.as(bob).patch('/articles/1').expect(403);
  });

  it('follow a handler that a mixin copies', async () => {
    const mixed = () => {
      class Mixin {
        @Get()
        @Can('mixin')
        secret() {}
      }
      @Controller()
      class Mixed {}
      Object.defineProperty(
        Mixed.prototype,
        'secret',
        Object.getOwnPropertyDescriptor(Mixin.prototype, 'secret')!,
      );
      return [Mixed];
    };
    expect(await (await tracing({ controllers: mixed() }))('/')).toEqual(['mixin']);
    await (
      await start({ controllers: mixed(), authorization: false })
    )
      .as(ann)
      .get('/')
      .expect(500);
  });

  it('stay apart for two subclasses that share a handler', async () => {
    class Shared {
      @Get()
      index() {}
    }
    @Controller('checked')
    @Can('class')
    class Checked extends Shared {}
    @Controller('free')
    class Free extends Shared {}
    const checksOf = await tracing({ controllers: [Checked, Free] });
    expect([await checksOf('/checked'), await checksOf('/free')]).toEqual([['class'], []]);
    const plain = await start({ controllers: [Free], authorization: false });
    await plain.as(null).get('/free').expect(200);
  });
});

describe('@Can on a module', () => {
  function feature(path: string, ...decorators: ClassDecorator[]): any {
    @Controller(path)
    class Pages {
      @Get()
      index() {}
    }
    return Reflect.decorate([...decorators, Module({ controllers: [Pages] })], class Feature {});
  }

  it('covers RouterModule children at any depth, and no other module', async () => {
    const [admin, users, logs, deep] = [
      feature('', Can('admin')),
      feature('', Can('users')),
      feature('logs'),
      feature(''),
    ];
    const [status, sibling] = [feature('status', SkipAuthorization()), feature('')];
    const router = RouterModule.register([
      {
        path: 'admin',
        module: admin,
        children: [
          {
            path: 'users',
            module: users,
            children: [{ path: 'x', children: [{ path: 'y', module: deep }] }],
          },
          logs,
          status,
        ],
      },
      { path: 'sibling', module: sibling },
    ]);
    const checksOf = await tracing({
      imports: [admin, users, logs, deep, status, sibling, router],
    });
    expect(await checksOf('/admin')).toEqual(['admin']);
    expect(await checksOf('/admin/logs')).toEqual(['admin']);
    expect(await checksOf('/admin/users/x/y')).toEqual(['admin', 'users']);
    expect([await checksOf('/admin/status'), await checksOf('/sibling')]).toEqual([[], []]);
  });

  it("covers a dynamic module's controllers, from a base class and from a module with none", async () => {
    @Controller()
    class Pages {
      @Get()
      index() {}
    }
    @Can('base')
    @SkipAuthorization()
    class BaseModule {}
    @Module({})
    class Dynamic extends BaseModule {}
    @Module({})
    @Can('group')
    class Group {}
    const router = RouterModule.register([{ path: 'group', module: Group, children: [Dynamic] }]);
    const checksOf = await tracing({
      imports: [Group, { module: Dynamic, controllers: [Pages] }, router],
    });
    expect(await checksOf('/group')).toEqual(['group', 'base']);
  });
});
