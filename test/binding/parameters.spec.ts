import { describe, expect, it } from '@jest/globals';
import {
  Body,
  Controller,
  Get,
  Injectable,
  NotFoundException,
  type OnModuleInit,
  Param,
  Patch,
  ValidationPipe,
} from '@nestjs/common';
import { IsEmail, IsString } from 'class-validator';
import { Can, ParamBinding, RouteBindings } from 'nestjs-can';
import { Column, Entity, PrimaryColumn } from 'typeorm';
import { platforms, type Setup, start } from '../support/app.js';
import { answers, found, route } from './routes.js';

@Entity()
class User {
  @PrimaryColumn() id: number;
  @Column() @IsEmail() name: string;
}

@Entity()
class BlogPost {
  @PrimaryColumn() id: number;
  @Column() name: string;
}

const ann = { id: 1, name: 'ann' };
const hello = { id: 1, name: 'hello' };
const nameless = { id: 2, name: '' };

describe.each(platforms)('ParamBinding on %s', (platform) => {
  const open = (controllers: Setup['controllers'], setup: Setup = {}) =>
    start({
      platform,
      controllers,
      entities: [User, BlogPost],
      async seed({ manager }) {
        await manager.insert(User, { ...ann });
        await manager.insert(BlogPost, [{ ...hello }, { ...nameless }, { id: 3, name: 'a/b é' }]);
      },
      ...setup,
    });

  it("takes the entity from an explicit binding, else the type, else the parameter's name", async () => {
    @Controller()
    class Routes {
      @Get('explicit/:owner')
      explicit(@Param('owner', ParamBinding) record: BlogPost) {
        return { record };
      }
      @Get('type/:user')
      type(@Param('user', ParamBinding) record: BlogPost) {
        return { record };
      }
    }
    const app = await open(
      [Routes, route('camel/:blogPost', { blogPost: {} }), route(':blog_post', { blog_post: {} })],
      { authorization: { bindings: { owner: User } } },
    );
    const expected = {
      '/explicit/1': 'ann',
      '/type/1': 'hello',
      '/camel/1': 'hello',
      '/1': 'hello',
    };
    expect(await answers(app, expected)).toEqual(expected);
  });

  it('binds a parameter whose type is erased, by its name or the option entity', async () => {
    @Controller()
    class Routes {
      @Get('name/:user')
      byName(@Param('user', ParamBinding) record: Pick<User, 'id'>) {
        return { record };
      }
      @Get('option/:id')
      byOption(@Param('id', ParamBinding.with({ entity: User })) record: User | string) {
        return { record };
      }
    }
    const app = await open([Routes]);
    expect([await found(app, '/name/1'), await found(app, '/option/1')]).toEqual(['ann', 'ann']);
  });

  it('gives every bound parameter as one object, and leaves the others text', async () => {
    @Controller('users/:user')
    class Routes {
      @Get(':tab/:blogPost')
      show(
        @Param(ParamBinding) models: { user: User; blogPost: BlogPost },
        @Param('user', ParamBinding) user: User,
        @Param() text: object,
      ) {
        return { models, text, isShared: models.user === user };
      }
    }
    const app = await open([Routes]);
    await app
      .as(null)
      .get('/users/1/all/1')
      .expect({
        models: { user: ann, blogPost: hello },
        text: { user: '1', tab: 'all', blogPost: '1' },
        isShared: true,
      });
    expect(app.queries).toHaveLength(2);
    await app.as(null).get('/users/1/all/9').expect(404);
  });

  it('gives undefined for an absent optional parameter, without a query', async () => {
    @Controller()
    class Routes {
      @Get([platform === 'express' ? 'one{/:id}' : 'one/:id?', 'two/:id', 'two'])
      show(@Param('id', ParamBinding) user?: User) {
        return [user === undefined ? 'absent' : user.name];
      }
    }
    const app = await open([Routes]);
    for (const path of ['/one', '/two']) await app.as(null).get(path).expect(['absent']);
    expect(app.queries).toEqual([]);
    await app.as(null).get('/one/1').expect(['ann']);
    await app.as(null).get('/two/9').expect(404);
  });

  it('decodes the text once, and finds nothing for an empty one', async () => {
    const app = await open([route('posts/:blogPost', { blogPost: { key: 'name' } })]);
    const expected = { '/posts/a%2Fb%20%C3%A9': 'a/b é', '/posts/%2568ello': 404, '/posts/': 404 };
    expect(await answers(app, expected)).toEqual(expected);
  });

  it('hands the record to the pipes after it', async () => {
    @Controller()
    class Routes {
      @Get(':user')
      show(@Param('user', ParamBinding, { transform: ({ name }) => name }) name: string) {
        return [name];
      }
    }
    await (await open([Routes])).as(null).get('/1').expect(['ann']);
  });

  it('looks the record up again for each request', async () => {
    const app = await open([route(':user', { user: {} })]);
    expect(await found(app, '/1')).toBe('ann');
    await app.source.manager.update(User, 1, { name: 'anna' });
    expect(await found(app, '/1')).toBe('anna');
  });

  it.each([
    {},
    { transform: true },
    { transform: true, transformOptions: { enableImplicitConversion: true } },
    { whitelist: true, forbidNonWhitelisted: true },
    { validateCustomDecorators: true, forbidUnknownValues: true },
    {
      transform: true,
      whitelist: true,
      forbidNonWhitelisted: true,
      validateCustomDecorators: true,
    },
  ])('leaves the record untouched under a global ValidationPipe(%j)', async (options) => {
    class Changes {
      @IsString() name: string;
    }
    let seen: unknown;
    @Controller()
    class Routes {
      @Patch(':user')
      @Can('see', 'user')
      update(
        @Param('user', ParamBinding) user: User,
        @Param(ParamBinding) all: { user: User },
        @Body() _changes: Changes,
      ) {
        return { user, areTheSame: user === seen && all.user === seen };
      }
    }
    const app = await open([Routes], {
      authorization: { gates: { see: (_, user) => Boolean((seen = user)) } },
      configure: (nest) => nest.useGlobalPipes(new ValidationPipe(options)),
    });
    await app.as(ann).patch('/1').send({ name: 'a' }).expect({ user: ann, areTheSame: true });
    await app.as(ann).patch('/1').send({}).expect(400);
    await app.as(ann).patch('/01').send({ name: 'a' }).expect(404);
  });

  it('fails, and does not run the handler, if a global pipe replaces the parameter', async () => {
    const app = await open([route(':user', { user: {} })], {
      configure: (nest) => nest.useGlobalPipes({ transform: () => ann }),
    });
    expect(await found(app, '/1')).toBe(500);
    expect(app.logs.error.join()).toContain('let global pipes leave custom parameters alone');
  });

  it('keeps apart two apps from the same controllers', async () => {
    @Controller()
    class Routes {
      @Get(':id')
      show(@Param('id', ParamBinding) record: User) {
        return { record };
      }
    }
    const first = await open([Routes]);
    const second = await open([Routes], { authorization: { bindings: { id: BlogPost } } });
    const third = await open([Routes]);
    await third.source.manager.update(User, 1, { name: 'anna' });
    const names = await Promise.all([first, second, third].map((app) => found(app, '/1')));
    expect(names).toEqual(['ann', 'hello', 'anna']);
  });

  describe('with a function', () => {
    const resolving = (thing, options = {}) =>
      start({
        platform,
        controllers: [route(':thing', { thing: options })],
        authorization: { bindings: { thing } },
      });

    it('gives it the text and the call, once for the check and the handler', async () => {
      @Controller()
      class Routes {
        @Get(':thing')
        @Can('see', 'thing')
        show(@Param('thing', ParamBinding) thing: object) {
          return thing;
        }
      }
      let calls = 0;
      const thing = async (text, context) => {
        return { text, userId: context.switchToHttp().getRequest().user.id, call: ++calls };
      };
      const app = await start({
        platform,
        controllers: [Routes],
        authorization: { bindings: { thing }, gates: { see: (_, { call }) => call === 1 } },
      });
      await app.as(ann).get('/007').expect({ text: '007', userId: 1, call: 1 });
    });

    it.each([
      ['null', () => null, 404],
      ['undefined', async () => undefined, 404],
      ['a thrown 404', () => Promise.reject(new NotFoundException()), 404],
      ['a thrown error', () => JSON.parse('{'), 500],
      ['a plain row', (name) => ({ name }), 'x'],
    ])('passes on %s', async (_, thing, answer) => {
      expect(await found(await resolving(thing), '/x')).toBe(answer);
    });

    it('takes 0 for a value, not for a missing record', async () => {
      await (await resolving(Number)).as(null).get('/0').expect(200, { record: 0 });
    });

    it('runs missing if it finds nothing', async () => {
      const app = await resolving(() => null, { missing: (name) => ({ name }) });
      expect(await found(app, '/x')).toBe('x');
    });
  });

  describe('with RouteBindings', () => {
    it('counts bindings that onModuleInit defines', async () => {
      @Injectable()
      class AppBindings implements OnModuleInit {
        constructor(private readonly bindings: RouteBindings) {}
        async onModuleInit() {
          await Promise.resolve();
          this.bindings.model('handle', User, { key: 'name' }).bind('echo', (name) => ({ name }));
        }
      }
      const app = await open([route('a/:handle', { handle: {} }), route('b/:echo', { echo: {} })], {
        providers: [AppBindings],
      });
      expect([await found(app, '/a/ann'), await found(app, '/b/hi')]).toEqual(['ann', 'hi']);
    });

    it('applies a binding that is defined after startup', async () => {
      const app = await open([route(':user', { user: {} })]);
      expect(await found(app, '/ann')).toBe(404);
      app.nest.get(RouteBindings).model('user', User, { key: 'name' });
      expect(await found(app, '/ann')).toBe('ann');
    });
  });
});

describe('an Express wildcard', () => {
  it('is bound as its whole path', async () => {
    const app = await start({
      controllers: [route('files/*file', { file: {} })],
      authorization: { bindings: { file: (name) => ({ name }) } },
    });
    expect(await found(app, '/files/a/b.txt')).toBe('a/b.txt');
  });
});
