import { describe, expect, it } from '@jest/globals';
import { Comment } from '../../sample/comments/comment.entity.js';
import { databases } from '../support/databases.js';
import { blog, everyone, idsOf, newDatabase } from './blog.js';

// Bob edits Tech (1), which holds Web (2), which holds CSS (3), which Ann edits.
describe.each(databases)('sections on $name', (database) => {
  const start = async () => blog(await newDatabase(database));

  it('gives the drafts of a section to its editor and to those above, not below', async () => {
    const { as } = await start();
    const add = async (path: string, body: object) =>
      (await as('Eve').post(path).send(body).expect(201)).body.id;
    const draftIn = (sectionId: number) => add('/posts', { title: 'x', body: 'x', sectionId });
    const grid = await add('/sections/3/sections', { name: 'Grid' });
    const food = await add('/sections', { name: 'Food', editorId: 1 });
    const [inGrid, inWeb, inFood] = [await draftIn(grid), await draftIn(2), await draftIn(food)];

    expect(idsOf(await as('guest').get('/posts'))).toEqual([2, 1]);
    expect(idsOf(await as('Ann').get('/posts'))).toEqual([inFood, inGrid, 3, 2, 1]);
    expect((await as('Bob').get('/posts?perPage=2')).body).toMatchObject({
      total: 5,
      items: [inWeb, inGrid].map((id) => ({ id, abilities: { publish: true, update: false } })),
    });

    await as('Ann').post(`/posts/${inWeb}/publish`).expect(404);
    await as('Bob').post(`/posts/${inFood}/publish`).expect(404);
    await as('Bob').post(`/posts/${inGrid}/publish`).expect(200);
    await as('guest').get(`/posts/${inGrid}`).expect(200);
    expect((await as('guest').get('/sections')).body).toMatchObject([
      { path: 'Food', editor: { name: 'Ann' } },
      { path: 'Tech', editor: { name: 'Bob' } },
      { path: 'Tech › Web', editor: null },
      { path: 'Tech › Web › CSS' },
      { path: 'Tech › Web › CSS › Grid' },
    ]);
  });

  it('shows a comment to whoever may view its post', async () => {
    const { as, source } = await start();
    const draft = { title: 'x', body: 'x', sectionId: 3 };
    const inCss = (await as('Eve').post('/posts').send(draft).expect(201)).body.id;
    // Draft 3 is Ann's, draft 4 is Bob's, and post 5 is archived.
    for (const postId of [3, 4, 5, inCss])
      await source.manager.insert(Comment, { postId, authorId: 3, body: `On post ${postId}.` });

    const seen = {};
    for (const name of everyone) {
      const { text } = await as(name).get('/').expect(200);
      seen[name] = Array.from(text.matchAll(/On post (\d+)/g), ([, id]) => Number(id));
    }
    const all = [inCss, 4, 3];
    expect(seen).toEqual({ guest: [], Ann: [inCss, 3], Bob: [inCss, 4], Eve: all, Max: all });
  });

  it('refuses an id that names no section or user with 400, and changes nothing', async () => {
    const { as } = await start();
    const before = [(await as('Eve').get('/posts')).body, (await as('Eve').get('/sections')).body];
    for (const id of [999, 0, 1.5, 2 ** 31, '1abc', true, [1], {}]) {
      await as('Eve').post('/posts').send({ title: 'x', body: 'x', sectionId: id }).expect(400);
      await as('Eve').post('/sections').send({ name: 'x', editorId: id }).expect(400);
    }
    await as('Ann').post('/sections/3/sections').send({ name: 'x', parentId: 1 }).expect(400);
    await as('Ann').patch('/posts/3').send({ sectionId: 3 }).expect(403);
    await as('Eve').get('/posts').expect(before[0]);
    await as('Eve').get('/sections').expect(before[1]);
  });
});
