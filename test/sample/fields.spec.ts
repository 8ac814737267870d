import { describe, expect, it } from '@jest/globals';
import { Post } from '../../sample/posts/post.entity.js';
import { User } from '../../sample/users/user.entity.js';
import { databases } from '../support/databases.js';
import { blog, everyone, newDatabase } from './blog.js';

describe.each(databases)("the sample's field rules on $name", (database) => {
  it('let only an admin change a role', async () => {
    const { as } = await blog(await newDatabase(database));
    const ann = { name: 'Anna', email: 'anna@example.com', role: 'author' };
    expect(
      (await as('Ann').patch('/users/1').send({ role: 'admin' }).expect(403)).body.fields,
    ).toEqual(['role']);
    await as('Eve').patch('/users/1').send({ role: 'editor' }).expect(403);
    await as('Max').patch('/users/4').send({ role: 'author' }).expect(403);
    await as('Ann').patch('/users/1').send({ email: 'bob@example.com' }).expect(409);
    await as('Ann').patch('/users/1').send({}).expect(200);
    await as('Ann')
      .patch('/users/1')
      .send(ann)
      .expect(200, { id: 1, ...ann });
    await as('Max')
      .patch('/users/1')
      .send({ role: 'editor' })
      .expect(200, { id: 1, ...ann, role: 'editor' });
  });

  it('let nobody hand a post to another author, and only editors move one', async () => {
    const { as, gate, source } = await blog(await newDatabase(database));
    const post = await source.manager.findOneByOrFail(Post, { id: 1 });
    for (const user of await source.manager.find(User)) {
      const changing = gate.forUser(user).authorizeChanges('update', post, { authorId: 2 });
      await expect(changing).rejects.toMatchObject(
        user.name === 'Bob' ? { status: 403 } : { fields: ['authorId'] },
      );
    }
    expect(
      (await as('Ann').patch('/posts/1').send({ sectionId: 1 }).expect(403)).body.fields,
    ).toEqual(['sectionId']);
    await as('Eve').patch('/posts/1').send({ sectionId: 999 }).expect(403);
    expect(
      (await as('Eve').patch('/posts/1').send({ sectionId: 1 }).expect(200)).body.section.name,
    ).toBe('Tech');
  });

  it('show an email only to its owner and to admins', async () => {
    const { as } = await blog(await newDatabase(database));
    const seen = {};
    for (const name of everyone) {
      let text = '';
      for (const path of ['/posts', '/posts/1/comments', '/sections', '/users/1', '/users/3'])
        text += (await as(name).get(path).expect(200)).text;
      seen[name] = [...new Set(text.match(/\w+(?=@example)/g))].sort().join();
    }
    expect(seen).toEqual({ guest: '', Ann: 'ann', Bob: 'bob', Eve: 'eve', Max: 'ann,bob,eve' });
  });
});
