import { beforeAll, describe, expect, it } from '@jest/globals';
import { MoreThan } from 'typeorm';
import type { App } from '../support/app.js';
import { sqljs } from '../support/databases.js';
import { Comment, forum, Post, User, viewing } from '../support/forum.js';

describe('a count of a list that has changed in memory', () => {
  let app: App;
  beforeAll(async () => void (app = await forum({ database: sqljs })));

  const load = (id: number, relations = {}) =>
    app.source.manager.findOneOrFail(Post, { where: { id }, relations });
  const hasMore = (name: string, count: number, post: object) =>
    viewing(app, { [name]: MoreThan(count) }).allows('view', post);

  it('counts each linked record once', async () => {
    const post = await load(2, { members: true });
    expect(await hasMore('members', 2, post)).toBe(false);
    post.members.push({ id: 2 });
    expect(await hasMore('members', 2, post)).toBe(false);
    post.members.push(await app.source.manager.findOneByOrFail(User, { id: 3 }));
    expect(await hasMore('members', 2, post)).toBe(true);
  });

  it('leaves out the soft-deleted', async () => {
    const post = await load(3, { comments: true });
    post.comments = await app.source.manager.find(Comment, { withDeleted: true });
    expect(await hasMore('comments', 2, post)).toBe(true);
    expect(await hasMore('comments', 3, post)).toBe(false);
  });

  it('is an error where a record may be soft-deleted', async () => {
    const post = Object.assign(await load(3, { comments: true }), { comments: [{ id: 3 }] });
    await expect(hasMore('comments', 0, post)).rejects.toThrow('may be soft-deleted. Load them');
  });

  it('counts the new records of a new one', async () => {
    const post = Object.assign(new Post(), { comments: [new Comment(), new Comment()] });
    expect(await hasMore('comments', 1, post)).toBe(true);
    expect(await hasMore('comments', 2, post)).toBe(false);
  });

  it('needs the stored links too for a copy, which may not have changed at all', async () => {
    const members = [1, 2, 3].map((id) => ({ id }));
    expect(await hasMore('members', 2, Object.assign(new Post(), { id: 2, members }))).toBe(false);
    expect(await hasMore('members', 2, Object.assign(new Post(), { id: 1, members }))).toBe(true);
  });
});
