import { describe, expect, it } from '@jest/globals';
import { Controller, Get, Param } from '@nestjs/common';
import { AuthorizeResource, Can, ParamBinding, Policy, SkipAuthorization } from 'nestjs-can';
import { DeleteDateColumn, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { type Setup, start } from '../support/app.js';
import { ann, bob, Post } from '../support/blog.js';
import { databases } from '../support/databases.js';

@Entity()
class BlogPost {
  @PrimaryGeneratedColumn() id: number;
  @DeleteDateColumn() deletedAt: Date;
}

const asked: unknown[][] = [];

@Policy(BlogPost)
class Rules {}
for (const ability of [
  'viewAny',
  'create',
  'view',
  'update',
  'delete',
  'restore',
  'forceDelete',
  'extra',
]) {
  Rules.prototype[ability] = (user, ...records) =>
    asked.push([ability, ...records.map(({ id }) => id)]) > 0 && user.id === ann.id;
}

/** A resource controller whose one handler has this name and path. */
function resource(
  name: string,
  path: string,
  options?: { param?: string },
  ...decorators: MethodDecorator[]
) {
  @Controller()
  @AuthorizeResource(BlogPost, options)
  class Resource {}
  const descriptor = { value() {}, writable: true, configurable: true };
  Object.defineProperty(Resource.prototype, name, descriptor);
  Reflect.decorate([Get(path), ...decorators], Resource.prototype, name, descriptor);
  return Resource;
}

/** Post 1 is live and post 2 is soft-deleted. */
async function serve(controllers, { authorization, ...setup }: Setup = {}) {
  const app = await start({
    controllers,
    entities: [BlogPost, Post],
    authorization: { policies: [Rules], ...authorization },
    seed: (source) =>
      source.getRepository(BlogPost).insert([{ id: 1 }, { id: 2, deletedAt: new Date() }]),
    ...setup,
  });
  const checksOf = async (path: string, status = 200, user = ann) => {
    asked.length = 0;
    await app.as(user).get(path).expect(status);
    return [...asked];
  };
  return { app, checksOf };
}

describe('@AuthorizeResource', () => {
  const onClass = { index: 'viewAny', findAll: 'viewAny', create: 'create', store: 'create' };
  const onLive = {
    show: 'view',
    findOne: 'view',
    edit: 'update',
    update: 'update',
    destroy: 'delete',
    remove: 'delete',
    delete: 'delete',
  };
  const onAny = { restore: 'restore', forceDelete: 'forceDelete' };

  it.each(databases)(
    'maps each handler name to its ability and subject on $name',
    async (database) => {
      const names = Object.keys({ ...onClass, ...onLive, ...onAny });
      const { checksOf } = await serve(
        names.map((name) => resource(name, `${name}/:id`)),
        { database },
      );
      for (const [name, ability] of Object.entries(onClass))
        expect(await checksOf(`/${name}/1`)).toEqual([[ability]]);
      for (const [name, ability] of Object.entries(onLive)) {
        expect([await checksOf(`/${name}/1`), await checksOf(`/${name}/2`, 404)]).toEqual([
          [[ability, 1]],
          [],
        ]);
      }
      for (const [name, ability] of Object.entries(onAny))
        expect(await checksOf(`/${name}/2`)).toEqual([[ability, 2]]);
      for (const name of names) await checksOf(`/${name}/1`, 403, bob);
    },
  );

  it.each([
    [':x/:id/:blog_post', undefined, '/9/9/1'],
    [':blogPost/:id', undefined, '/1/9'],
    [':key/:blogPost/:id', { param: 'key' }, '/1/9/9'],
  ])("finds the record's parameter in %s", async (path, options, url) => {
    const { checksOf } = await serve([resource('show', path, options)]);
    expect(await checksOf(url)).toEqual([['view', 1]]);
  });

  it('hands restore the soft-deleted record that the policy saw', async () => {
    @Controller()
    @AuthorizeResource(BlogPost)
    class Restoring {
      @Get(':id')
      restore(@Param('id', ParamBinding) post: { id: number }) {
        return [post.id];
      }
    }
    const { app } = await serve([Restoring]);
    await app.as(ann).get('/2').expect(200, [2]);
    expect(app.queries).toHaveLength(1);
  });

  it("adds a handler's own @Can, which replaces the mapping only beside @SkipAuthorization", async () => {
    const extra = () => Can('extra', 'blogPost');
    const { checksOf } = await serve([
      resource('show', 'adds/:blogPost', {}, extra()),
      resource('show', 'replaces/:blogPost', {}, extra(), SkipAuthorization()),
      resource('publish', 'unmapped/:blogPost', {}, extra()),
      resource('feed', 'open', {}, SkipAuthorization()),
    ]);
    expect(await checksOf('/adds/1')).toEqual([
      ['view', 1],
      ['extra', 1],
    ]);
    expect([
      await checksOf('/replaces/1'),
      await checksOf('/unmapped/1'),
      await checksOf('/open'),
    ]).toEqual([[['extra', 1]], [['extra', 1]], []]);
  });

  it('checks the plain rows of a function', async () => {
    const { checksOf } = await serve([resource('restore', ':id')], {
      authorization: { bindings: { id: (id) => ({ id }) } },
    });
    expect(await checksOf('/row')).toEqual([['restore', 'row']]);
    await checksOf('/row', 403, bob);
  });

  it('stops startup rather than check another record than the handler takes', async () => {
    @Controller()
    @AuthorizeResource(BlogPost)
    class Nested {
      @Get(':id/:other')
      remove(@Param('other', ParamBinding) _post: BlogPost) {}
      @Get(':id/beside/:other')
      show(
        @Param('id', ParamBinding) _post: BlogPost,
        @Param('other', ParamBinding) _other: BlogPost,
      ) {}
    }
    await expect(serve([Nested])).rejects.toThrow(
      /^Nested.remove: .* would check 'id', but the record seems to be 'other'. Set the option param.$/,
    );
    await expect(serve([resource('remove', ':id/:blogPostId')])).rejects.toThrow(
      /seems to be 'blogPostId'/,
    );
    expect(() => AuthorizeResource(BlogPost, { parameter: 'x' } as any)).toThrow(
      /Did you mean 'param'/,
    );
  });

  it("does not take a parent's @SkipAuthorization for the decorator of an unmapped override", async () => {
    class Base {
      @SkipAuthorization()
      feed() {}
    }
    @Controller()
    @AuthorizeResource(BlogPost)
    class Child extends Base {
      @Get()
      override feed() {}
    }
    await expect(serve([Child])).rejects.toThrow(/no ability for a handler named 'feed'/);
  });

  it('stops startup for what it cannot map', async () => {
    await expect(serve([resource('publish', ':id')])).rejects.toThrow(
      /^Resource.publish: .* no ability for a handler named 'publish'. Add @Can/,
    );
    await expect(serve([resource('show', ':slug')])).rejects.toThrow(
      /no parameter for the record among 'slug'.*option param/,
    );
    await expect(serve([resource('show', ':slug', { param: 'slg' })])).rejects.toThrow(
      /Did you mean 'slug'/,
    );
    await expect(
      serve([resource('show', ':id')], { authorization: { bindings: { id: Post } } }),
    ).rejects.toThrow(/would check 'id', which is bound to Post/);
    await expect(
      serve([resource('show', ':id')], { authorization: { policies: [] } }),
    ).rejects.toThrow(/BlogPost has no policy/);
    const circular = resource('index', '');
    AuthorizeResource(undefined as any)(circular);
    await expect(serve([circular])).rejects.toThrow(
      /@AuthorizeResource was given undefined.*circular import/,
    );
  });
});
