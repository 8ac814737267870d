import { describe, expect, it } from '@jest/globals';
import { databases } from '../support/databases.js';
import { blog, everyone, newDatabase } from './blog.js';

// Ann wrote post 1, draft 3 and archived post 5. Comment 1 is Bob's and comment 2 Eve's, on post 1.
// Bob edits section 1, which holds 2, which holds Ann's 3. His draft 4 is in section 2.
// The statuses are for a guest, Ann, Bob, the editor Eve and the admin Max.
const READS = {
  'get /': [200, 200, 200, 200, 200],
  'get /auth/me': [401, 200, 200, 200, 200],
  'get /posts': [200, 200, 200, 200, 200],
  'get /posts/archived': [401, 200, 200, 200, 200],
  'get /posts/1': [200, 200, 200, 200, 200],
  'get /posts/3': [404, 200, 404, 200, 200],
  'get /posts/5': [404, 404, 404, 404, 404],
  'get /posts/999': [404, 404, 404, 404, 404],
  'get /posts/1abc': [404, 404, 404, 404, 404],
  'get /posts/99999999999': [404, 404, 404, 404, 404],
  'get /posts/by-slug/hello-world': [200, 200, 200, 200, 200],
  'get /posts/by-slug/notes-for-next-week': [404, 200, 404, 200, 200],
  'get /posts/by-slug/1': [404, 404, 404, 404, 404],
  'get /posts/1/comments': [200, 200, 200, 200, 200],
  'get /posts/3/comments': [404, 200, 404, 200, 200],
  'get /posts/5/comments': [404, 404, 404, 404, 404],
  'get /sections': [200, 200, 200, 200, 200],
  'get /users/1': [200, 200, 200, 200, 200],
  'get /admin/users': [401, 403, 403, 403, 200],
};

// Each is sent an invalid body, so 400 means that the checks passed.
const WRITES_WITH_BODY = {
  'post /posts': [401, 400, 400, 400, 400],
  'patch /posts/1': [401, 400, 403, 400, 400],
  'patch /posts/3': [401, 400, 404, 400, 400],
  'patch /posts/5': [401, 404, 404, 404, 404],
  'patch /posts/999': [401, 404, 404, 404, 404],
  'post /posts/1/comments': [401, 400, 400, 400, 400],
  'post /posts/3/comments': [404, 403, 404, 403, 403],
  'patch /posts/1/comments/1': [401, 403, 400, 403, 403],
  'patch /posts/2/comments/1': [401, 404, 404, 404, 404],
  'post /sections': [401, 403, 403, 400, 400],
  'post /sections/2/sections': [401, 403, 400, 400, 400],
  'post /sections/3/sections': [401, 400, 400, 400, 400],
  'post /sections/999/sections': [401, 404, 404, 404, 404],
  'patch /users/1': [401, 400, 403, 403, 400],
  'post /admin/users': [401, 403, 403, 403, 400],
  'patch /admin/users/1': [401, 403, 403, 403, 400],
  'patch /admin/users/4': [401, 403, 403, 403, 403],
  'patch /admin/users/999': [401, 403, 403, 403, 404],
};

const WRITES = {
  'post /posts/1/publish': [401, 403, 403, 200, 200],
  'post /posts/3/publish': [401, 403, 404, 200, 200],
  'post /posts/4/publish': [401, 404, 200, 200, 200],
  'delete /posts/1': [401, 204, 403, 204, 204],
  'delete /posts/3': [401, 204, 404, 204, 204],
  'delete /posts/1abc': [401, 404, 404, 404, 404],
  'post /posts/5/restore': [401, 200, 404, 200, 200],
  'delete /posts/1/permanent': [401, 403, 403, 403, 204],
  'delete /posts/5/permanent': [401, 403, 404, 403, 204],
  'delete /posts/1/comments/1': [401, 204, 204, 204, 204],
  'delete /posts/1/comments/2': [401, 204, 403, 204, 204],
  'delete /posts/2/comments/1': [401, 404, 404, 404, 404],
};

describe.each(databases)('the sample on $name', (database) => {
  it.each([
    ['reads', READS],
    ['writes with a body', WRITES_WITH_BODY],
    ['other writes', WRITES],
  ])('answers each user as their role allows: %s', async (_, expected) => {
    const { as, source } = await blog(await newDatabase(database));
    const posts = await source.getRepository('Post').find({ withDeleted: true });
    const comments = await source.getRepository('Comment').find();
    const undo = async () => {
      await source.getRepository('Comment').clear();
      await source.query('DELETE FROM blog_posts');
      for (const rows of [posts, comments]) {
        const { target, columns } = source.getMetadata(rows[0]!.constructor);
        // Naming the columns makes TypeORM keep the ids.
        const names = columns.map(({ propertyName }) => propertyName);
        await source
          .createQueryBuilder()
          .insert()
          .into(target, names)
          .values(rows)
          .updateEntity(false)
          .execute();
      }
    };

    const actual = {};
    for (const route of Object.keys(expected)) {
      const [method, path] = route.split(' ') as [string, string];
      actual[route] = [];
      for (const name of everyone) {
        const body = method === 'get' ? undefined : { unknown: true };
        const { status, ok, text } = await as(name)[method](path).send(body);
        actual[route].push(status);
        expect(text).not.toMatch(/passwordHash|[0-9a-f]{128}/);
        if (ok && method !== 'get') await undo();
      }
    }
    expect(actual).toEqual(expected);
  });
});

it('answers for a hidden draft exactly as for a missing post', async () => {
  const { as } = await blog();
  for (const method of ['get', 'patch', 'delete']) {
    const hidden = await as('Bob')[method]('/posts/3');
    const missing = await as('Bob')[method]('/posts/999');
    expect([hidden.status, hidden.text]).toEqual([missing.status, missing.text]);
  }
});
