import { describe, expect, it } from '@jest/globals';
import { Decision } from 'nestjs-can';
import { permissionTable } from 'nestjs-can/testing';
import { Post } from '../../sample/posts/post.entity.js';
import { PostPolicy } from '../../sample/posts/post.policy.js';
import { User } from '../../sample/users/user.entity.js';
import { blog } from './blog.js';

const userWith = (fields: Partial<User>) => Object.assign(new User(), fields);
const ann = userWith({ id: 1, role: 'author' });
const bob = userWith({ id: 2, role: 'author' });
const editor = userWith({ id: 3, role: 'editor' });
const admin = userWith({ id: 4, role: 'admin' });

const postWith = (fields: Partial<Post>) =>
  Object.assign(new Post(), { id: 1, authorId: ann.id, deletedAt: null }, fields);
const published = postWith({ published: true });
const draft = postWith({ published: false });

describe('PostPolicy as a plain class', () => {
  const policy = new PostPolicy();

  it('lets an author update their own post', () => {
    expect(policy.update(ann, published)).toBe(true);
  });

  it('tells another author why not', () => {
    expect(policy.update(bob, published)).toEqual(
      Decision.deny('You can only edit your own posts.'),
    );
  });

  it('does not tell another author that a draft exists', () => {
    expect(policy.update(bob, draft)).toEqual(Decision.denyAsNotFound());
  });
});

describe('PostPolicy through the gate', () => {
  it("gives each role its abilities on Ann's posts", async () => {
    const { gate } = await blog();
    const table = await permissionTable(gate, {
      users: { guest: null, ann, bob, editor, admin },
      subjects: { published, draft },
      abilities: ['view', 'update', 'publish', 'delete', 'restore', 'forceDelete'],
    });
    expect(table.split('\n')).toEqual([
      'subject    ability                               guest  ann  bob  editor  admin',
      'published  view                                  yes    yes  yes  yes     yes',
      'published  update                                no     yes  no   yes     yes',
      'published  update: section                       no     no   no   yes     yes',
      'published  update: all but title, body, section  no     no   no   no      no',
      'published  publish                               no     no   no   yes     yes',
      'published  delete                                no     yes  no   yes     yes',
      'published  restore                               no     yes  no   yes     yes',
      'published  forceDelete                           no     no   no   no      yes',
      'draft      view                                  no     yes  no   yes     yes',
      'draft      update                                no     yes  no   yes     yes',
      'draft      update: section                       no     no   no   yes     yes',
      'draft      update: all but title, body, section  no     no   no   no      no',
      'draft      publish                               no     no   no   yes     yes',
      'draft      delete                                no     yes  no   yes     yes',
      'draft      restore                               no     yes  no   yes     yes',
      'draft      forceDelete                           no     no   no   no      yes',
    ]);
  });

  it('is bypassed by gate.before, for a test that is about something else', async () => {
    const { as, gate } = await blog();
    const edit = () => as('Bob').patch('/posts/1').send({ title: 'Edited' });

    const removeBypass = gate.before(() => true);
    await edit().expect(200);
    removeBypass();
    await edit().expect(403);
  });
});
