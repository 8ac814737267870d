import { describe, expect, it } from '@jest/globals';
import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import { type App, type Setup, start } from '../support/app.js';
import { ann, bob, guest } from '../support/blog.js';
import { PostsController, UserCacheInterceptor } from './cache.js';
import { Post, PostPolicy, seed } from './post.js';

const cached = (setup?: Setup) =>
  start({
    entities: [Post],
    authorization: { policies: [PostPolicy] },
    imports: [CacheModule.register({ ttl: 60_000 })],
    controllers: [PostsController],
    seed,
    ...setup,
  });

const list = async (app: App, user: unknown) =>
  (await app.as(user).get('/posts').expect(200)).body.map(({ id }) => id);

describe('the recipe for CacheInterceptor', () => {
  it('is needed: Nest’s own interceptor serves Ann’s list to Bob', async () => {
    const app = await cached({
      override: (builder) =>
        builder.overrideInterceptor(UserCacheInterceptor).useClass(CacheInterceptor),
    });
    expect([await list(app, ann), await list(app, bob)]).toEqual([
      [1, 3],
      [1, 3],
    ]);
  });

  it('gives each user their own list, from the cache the second time', async () => {
    const app = await cached();
    for (let round = 0; round < 2; round++) {
      expect(await list(app, ann)).toEqual([1, 3]);
      expect(await list(app, bob)).toEqual([2, 3]);
      expect(app.queries).toHaveLength(2);
    }
    expect(await list(app, guest)).toEqual([]);
  });

  it('shares nothing between users who have no id', async () => {
    const app = await cached();
    app.gate.before((user: { sub: string }) => user.sub === 'admin');
    expect(await list(app, { sub: 'admin' })).toEqual([1, 2, 3]);
    expect(await list(app, { sub: 'bob' })).toEqual([]);
  });

  it('checks a route before it reads the cache', async () => {
    const app = await cached();
    await app.as(ann).get('/posts/1').expect(200);
    await app.source.manager.update(Post, 1, { title: 'New' });
    expect((await app.as(ann).get('/posts/1')).body.title).toBe('Draft of Ann');
    await app.source.manager.update(Post, 1, { authorId: bob.id });
    await app.as(ann).get('/posts/1').expect(403);
  });
});
