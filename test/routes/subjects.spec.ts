import { describe, expect, it } from '@jest/globals';
import { Controller, Delete, Get, Param } from '@nestjs/common';
import {
  AuthorizeResource,
  Can,
  fromRequest,
  ParamBinding,
  Policy,
  recordOf,
  RouteKey,
} from 'nestjs-can';
import { of } from 'rxjs';
import { ChildEntity, Column, Entity, ManyToOne, PrimaryColumn, TableInheritance } from 'typeorm';
import { type App, platforms, type Setup, start } from '../support/app.js';
import { ann } from '../support/blog.js';
import { expectDoubt, strictly } from '../support/doubts.js';

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'type' } })
class Post {
  @PrimaryColumn() id: number;
  @Column({ default: false }) locked: boolean;
}
@ChildEntity()
class Article extends Post {}

@Policy(Post)
class PostPolicy {
  delete(_user, post: Post) {
    return !post.locked;
  }
  update(_user, _post: Post) {
    return true;
  }
  reorder(_user, posts: Post[]) {
    return posts.length > 0;
  }
}
@Policy(Article)
class ArticlePolicy {
  delete() {
    return false;
  }
}

const make = <T extends object>(type: new () => T, values: Partial<T>) =>
  Object.assign(new type(), values);
const posts = (setup: Setup = {}): Setup => ({
  entities: [Post, Article],
  seed: (source) => source.manager.save([make(Post, { id: 1 }), make(Article, { id: 2 })]),
  ...setup,
  authorization: { policies: [PostPolicy, ArticlePolicy], ...setup.authorization },
});

function resource(prefix: string, path: string, options = {}) {
  @Controller(prefix)
  @AuthorizeResource(Post, options)
  class PostsController {
    @Delete(path)
    remove() {}
  }
  return posts({ controllers: [PostsController] });
}

describe("a resource's record", () => {
  it.each([
    ['users/:id/posts', ':pid'],
    ['users/:id/entries', ':pid'],
    ['', 'users/:id/posts/:pid'],
    ['users/:id/posts/:pid', ''],
  ])("is not taken to be a prefix's :id in %s/%s", async (prefix, path) => {
    await expect(start(resource(prefix, path))).rejects.toThrow(
      /PostsController.remove: .* would check 'id', but the record seems to be 'pid'. Set the option param/,
    );
  });

  it('is in doubt where the path does not tell', async () => {
    await expectDoubt(
      resource('users/:id/posts', ''),
      /may be something else's. Set the option param/,
    );
  });

  it.each([
    ['posts/:id', '', {}, '/posts/1'],
    ['entries', ':id/versions/:version', {}, '/entries/1/versions/2'],
    ['posts/:id/versions', ':version', {}, '/posts/1/versions/2'],
    ['users/:id/posts', ':pid', { param: 'pid' }, '/users/2/posts/1'],
  ])('is plain in %s/%s with %j', async (prefix, path, options, url) => {
    const app = await start(strictly(resource(prefix, path, options)));
    await app.as(ann).delete(url).expect(200);
  });
});

describe('text where a rule takes a record', () => {
  const routeWith = (...args: any[]) => {
    @Controller()
    class PostsController {
      @Delete(':id')
      @Can('delete', ...args)
      remove() {}
    }
    return posts({ controllers: [PostsController] });
  };

  it('is one warning on a route, which names recordOf', async () => {
    const doubt =
      /PostsController.remove: .* gives PostPolicy.delete the text of 'id'.*recordOf\(Post, 'id'\)/;
    await expectDoubt(routeWith(Post, 'id'), doubt, (app) => app.as(ann).delete('/1').expect(200));
  });

  it('is a warning in a call, and from fromRequest', async () => {
    const doubt = /PostPolicy.delete is about one record, but is given a string.*recordOf/;
    await expectDoubt(posts(), doubt, (app) => app.gate.forUser(ann).allows('delete', Post, '1'));
    const app = await start(
      strictly(
        routeWith(
          Post,
          fromRequest((request) => request.params.id),
        ),
      ),
    );
    await app.as(ann).delete('/1').expect(500);
  });

  it('is meant if the check names the policy', async () => {
    const app = await start(strictly(routeWith(PostPolicy, 'id')));
    await app.as(ann).delete('/1').expect(200);
  });
});

describe('a class before the subject', () => {
  const asAnn = (app: App) => app.gate.forUser(ann);

  it("still picks the policy for a subclass's record, but warns and names the other", async () => {
    const article = make(Article, { id: 2 });
    await expectDoubt(
      posts(),
      /PostPolicy.update answers for a record of Article, whose own policy is ArticlePolicy/,
      async (app) => expect(await asAnn(app).allows('update', Post, article)).toBe(true),
    );
    const app = await start(strictly(posts()));
    expect(asAnn(app).can('delete', PostPolicy, article)).toBe(true);
  });

  it('warns of an array for an ability on one record, and of no other', async () => {
    const locked = [make(Post, { locked: true })];
    await expectDoubt(posts(), /PostPolicy.delete .* an array.*gate.abilities\(\)/, (app) =>
      asAnn(app).allows('delete', Post, locked),
    );
    const app = await start(strictly(posts()));
    expect(asAnn(app).can('reorder', Post, locked)).toBe(true);
    expect(await asAnn(app).abilities(['delete'], Post, locked)).toEqual([{ delete: false }]);
  });
});

describe.each(platforms)("another model's policy on %s", (platform) => {
  it.each([
    ['the table', {}],
    ['a function', { id: (id) => make(id === '2' ? Article : Post, { id }) }],
  ])("does not answer for a subclass's row, found in %s", async (_where, bindings) => {
    @Controller('resource')
    @AuthorizeResource(Post)
    class ResourceController {
      @Delete(':id')
      remove() {}
    }
    @Controller('record')
    class RecordController {
      @Delete(':id')
      @Can('delete', recordOf(Post, 'id'))
      remove() {}
    }
    const controllers = [ResourceController, RecordController];
    const app = await start(
      strictly(posts({ platform, controllers, authorization: { bindings } })),
    );
    for (const path of ['resource', 'record']) {
      await app.as(ann).delete(`/${path}/1`).expect(200);
      await app.as(ann).delete(`/${path}/2`).expect(403);
    }
  });

  it('is not asked about an Observable that a function gives for a record', async () => {
    const bindings = { id: () => of(make(Post, { locked: true })) };
    const app = await start(
      posts({ ...resource('', ':id'), platform, authorization: { bindings } }),
    );
    await app.as(ann).delete('/1').expect(500);
    expect(app.logs.error).toEqual([expect.stringMatching(/subject of a check is an Observable/)]);
  });

  class Role {}
  @Policy(Role)
  class RolePolicy {
    delete() {
      return false;
    }
  }
  @Controller()
  class RolesController {
    @Delete(':id')
    @Can('delete', 'id')
    remove(@Param('id', ParamBinding) _role: Role) {}
  }
  const roles = (id) =>
    posts({
      platform,
      controllers: [RolesController],
      authorization: { policies: [PostPolicy, ArticlePolicy, RolePolicy], bindings: { id } },
    });
  const both = /'id' is taken as Role, but its binding finds Post/;

  it("does not answer through another controller's function", async () => {
    const app = await start(roles(() => new Post()));
    await app.as(ann).delete('/1').expect(500);
    expect(app.logs.error).toEqual([expect.stringMatching(both)]);
  });

  it("does not answer through another controller's entity", async () => {
    await expect(start(roles(Post))).rejects.toThrow(both);
  });
});

describe('a lookup that may not be meant', () => {
  @Entity()
  class Org {
    @PrimaryColumn() id: number;
  }
  @Entity()
  class Team {
    @PrimaryColumn() id: number;
    @ManyToOne(() => Org) org: Org;
  }
  @Entity()
  class Page {
    @PrimaryColumn() id: number;
    @RouteKey() @Column() slug: string;
    @ManyToOne(() => Team) team: Team;
  }
  const pages = (path: string, ...args: any[]): Setup => {
    @Controller()
    class PagesController {
      @Get(path)
      @Can('any', ...args)
      show() {}
    }
    return {
      entities: [Org, Team, Page],
      controllers: [PagesController],
      authorization: { scopeBindings: true, gates: { any: () => true } },
    };
  };

  it('has an optional parent between two bound parameters', async () => {
    const doubt =
      /PagesController.show: 'page' belongs to 'team', which is optional.*its own handler/;
    await expectDoubt(pages('orgs/:org{/teams/:team}/pages/:page', 'page'), doubt);
    await start(strictly(pages('{orgs/:org/teams/:team/}pages/:page', 'page')));
    await start(strictly(pages('orgs/:org{/teams/:team/pages/:page}', 'page')));
  });

  it('goes by the route key, while the handler keeps an id', async () => {
    await expectDoubt(pages(':id', recordOf(Page, 'id')), /by 'slug', the @RouteKey\(\) of Page/);
    await start(strictly(pages(':id', recordOf(Page, 'id', { key: 'id' }))));
  });
});
