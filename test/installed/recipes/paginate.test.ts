import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuthorizationModule, GateService } from 'nestjs-can';
import { paginate } from 'nestjs-paginate';
import { DataSource } from 'typeorm';
import { PostsController } from './paginate.js';
import { Post, PostPolicy, seed } from './post.js';
import { serve } from './serve.js';

@Module({
  imports: [
    TypeOrmModule.forRoot({ type: 'sqljs', entities: [Post], synchronize: true }),
    AuthorizationModule.forRoot({ policies: [PostPolicy] }),
  ],
  controllers: [PostsController],
})
class AppModule {}

void test('a page and its total hold only what the user may view', async (t) => {
  const ask = await serve(t, AppModule, (app) => seed(app.get(DataSource)));
  const page = async (query: string, user?: number) => {
    const { data, meta } = (await ask('GET', `/posts?${query}`, user)).json();
    return [data.map(({ id }: Post) => id), meta.totalItems];
  };

  assert.deepEqual(await page('', 1), [[1, 3], 2]);
  assert.deepEqual(await page('', 2), [[2, 3], 2]);
  assert.deepEqual(await page(''), [[], 0]);
  assert.deepEqual(await page('limit=1&page=2&sortBy=title:DESC', 2), [[2], 2]);
  assert.deepEqual(await page('search=Draft', 2), [[2], 1]);
  assert.deepEqual(await page('filter.authorId=1', 2), [[3], 1]);
  assert.deepEqual(await page('filter=authorId=$eq:1 OR authorId=$eq:2', 2), [[2, 3], 2]);
});

void test('the recipe is needed: beside a builder, nestjs-paginate ignores `where`', async (t) => {
  await serve(t, AppModule, async (app) => {
    await app.init();
    const db = app.get(DataSource);
    await seed(db);
    const where = await app.get(GateService).forUser({ id: 2 }).where('view', Post);
    const builder = db.createQueryBuilder(Post, 'post');
    const { data } = await paginate({ path: '/' }, builder, { sortableColumns: ['id'], where });
    assert.equal(data.length, 3);
  });
});
