import { describe, expect, it } from '@jest/globals';
import { Comment } from '../../sample/comments/comment.entity.js';
import { databases } from '../support/databases.js';
import { blog, idsOf, newDatabase } from './blog.js';

describe.each(databases)('posts and comments on $name', (database) => {
  const start = async () => blog(await newDatabase(database));

  it('lists what each user may view, a page at a time, with their abilities', async () => {
    const { as } = await start();
    expect(idsOf(await as('guest').get('/posts'))).toEqual([2, 1]);
    expect(idsOf(await as('Eve').get('/posts'))).toEqual([4, 3, 2, 1]);
    expect(idsOf(await as('Ann').get('/posts?perPage=2&page=2'))).toEqual([1]);

    const { body } = await as('Ann').get('/posts?perPage=2').expect(200);
    expect(body).toMatchObject({
      total: 3,
      page: 1,
      perPage: 2,
      items: [
        { id: 3, abilities: { update: true, publish: false, delete: true } },
        { id: 2, abilities: { update: false, publish: false, delete: false } },
      ],
    });
    expect(body.items[1].author).toEqual({ id: 2, name: 'Bob' });
  });

  it('takes a post from a draft to the public, and keeps its slug', async () => {
    const { as } = await start();
    const draft = { title: 'Crème brûlée 🍮', body: 'Cream.' };
    const { body: post } = await as('Bob').post('/posts').send(draft).expect(201);
    expect(post).toMatchObject({ ...draft, slug: 'creme-brulee', published: false, authorId: 2 });
    await as('guest').get('/posts/by-slug/creme-brulee').expect(404);

    await as('Bob').patch(`/posts/${post.id}`).send({ title: 'Custard' }).expect(200);
    await as('Bob').patch(`/posts/${post.id}`).expect(200);
    await as('Eve').post(`/posts/${post.id}/publish`).expect(200);
    const { body } = await as('guest').get('/posts/by-slug/creme-brulee').expect(200);
    expect(body).toMatchObject({ title: 'Custard', body: 'Cream.', published: true });
  });

  it('gives every title a slug of its own that finds its post', async () => {
    const { as } = await start();
    const titles = [
      'Twin',
      'Twin',
      'Twin',
      'Comments',
      '日本語',
      'x'.repeat(200),
      '🍮'.repeat(200),
    ];
    const created = await Promise.all(
      titles.map((title) => as('Ann').post('/posts').send({ title, body: 'x' }).expect(201)),
    );
    expect(new Set(created.map(({ body }) => body.slug)).size).toBe(titles.length);
    for (const { body } of created) await as('Ann').get(`/posts/by-slug/${body.slug}`).expect(body);
  });

  it('archives, restores and permanently deletes a post', async () => {
    const { as, source } = await start();
    await as('Bob').delete('/posts/2').expect(204);
    await as('Bob').get('/posts/2').expect(404);
    expect(idsOf(await as('guest').get('/posts'))).toEqual([1]);
    expect(idsOf(await as('Eve').get('/posts/archived'))).toEqual([5, 2]);
    expect((await as('Bob').get('/posts/archived')).body.items).toMatchObject([
      { id: 2, abilities: { restore: true, forceDelete: false } },
    ]);

    expect((await as('Bob').post('/posts/2/restore')).body).toMatchObject({ deletedAt: null });
    expect(idsOf(await as('guest').get('/posts/2/comments'))).toEqual([3]);

    await as('Max').delete('/posts/2/permanent').expect(204);
    await as('Max').post('/posts/2/restore').expect(404);
    expect(await source.manager.countBy(Comment, { postId: 2 })).toBe(0);
  });

  it('adds, edits, pages and deletes the comments of a post', async () => {
    const { as } = await start();
    const { body } = await as('Bob').post('/posts/1/comments').send({ body: 'Hi' }).expect(201);
    expect(body).toMatchObject({ body: 'Hi', postId: 1 });
    expect(body.author).toEqual({ id: 2, name: 'Bob', email: 'bob@example.com', role: 'author' });

    await as('Bob').patch(`/posts/1/comments/${body.id}`).send({ body: 'Hello' }).expect(200);
    await as('Ann').delete('/posts/1/comments/1').expect(204);
    const page = await as('guest').get('/posts/1/comments?perPage=1&page=2');
    expect(page.body).toMatchObject({ total: 2, items: [{ id: body.id, body: 'Hello' }] });
  });
});

it('refuses bad bodies and pages with 400, and changes nothing', async () => {
  const { as } = await blog();
  const before = (await as('Ann').get('/posts')).body;
  const titles = ['', ' \n', null, 7, ['a'], 'a\0b', '\ud800', 'x'.repeat(201), '❤️'.repeat(101)];
  const others = [{ published: true }, { authorId: 2 }, { id: 2 }, { body: 'x'.repeat(10_001) }];
  for (const bad of [...titles.map((title) => ({ title })), ...others]) {
    await as('Ann').patch('/posts/3').send(bad).expect(400);
    await as('Ann')
      .post('/posts')
      .send({ title: 'x', body: 'x', ...bad })
      .expect(400);
  }
  for (const body of [[], [{ title: 'x', authorId: 2 }]]) {
    await as('Ann').patch('/posts/3').send(body).expect(400);
    await as('Ann').post('/posts').send(body).expect(400);
    await as('Ann').post('/posts/1/comments').send(body).expect(400);
    await as('Max').post('/admin/users').send(body).expect(400);
    await as('guest').post('/auth/login').send(body).expect(400);
  }
  for (const query of ['page=0', 'page=1.5', 'page=x', 'page=1e9', 'page=1&page=2', 'perPage=51']) {
    await as('Ann').get(`/posts?${query}`).expect(400);
    await as('Ann').get(`/?${query}`).expect(400);
  }
  await as('Ann').get('/posts').expect(before);
});
