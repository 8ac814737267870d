import { beforeAll, describe, expect, it } from '@jest/globals';
import { AllowGuest, Gate, type GateService, Policy, where } from 'nestjs-can';
import { permissionTable } from 'nestjs-can/testing';
import { ann, blog, bob, guest, Post, postBy } from '../support/blog.js';

@Policy(Post)
class PostPolicy {
  create(user) {
    return user.id === ann.id;
  }
  @AllowGuest()
  view() {
    return where<Post>({ title: 'Hello' });
  }
  async update(user, post) {
    return user.id === post.authorId;
  }
}

class AdminGate extends Gate {
  handle(user) {
    return user.id === bob.id;
  }
}

const lines = (...rows: string[]) => rows.join('\n');

describe('permissionTable', () => {
  let gate: GateService;
  beforeAll(async () => {
    const gates = {
      'is-ann': (user) => user.id === ann.id,
      broken: () => Promise.reject(new Error('The database is down')),
    };
    ({ gate } = await blog({ authorization: { policies: [PostPolicy], gates } }));
  });

  it('gives a row for each subject and ability, and a column for each user', async () => {
    const table = await permissionTable(gate, {
      users: { ann, bob, guest },
      subjects: { "ann's post": postBy(ann), "bob's": postBy(bob) },
      abilities: ['view', 'update'],
    });
    expect(table).toBe(
      lines(
        'subject     ability  ann  bob  guest',
        "ann's post  view     yes  yes  yes",
        "ann's post  update   yes  no   no",
        "bob's       view     yes  yes  yes",
        "bob's       update   no   yes  no",
      ),
    );
  });

  it('labels the items of arrays, and keeps equal labels apart', async () => {
    const table = await permissionTable(gate, {
      users: [ann, { id: 2 }, Object.create(null), guest],
      subjects: [Post, postBy(ann), postBy(bob), [Post, { id: 7 }], []],
      abilities: ['create'],
    });
    expect(table).toBe(
      lines(
        'subject     ability  Ann  #2  Object  guest',
        'Post        create   yes  no  no      no',
        'Post#1      create   yes  no  no      no',
        'Post#1 (2)  create   yes  no  no      no',
        'Post, #7    create   yes  no  no      no',
        '-           create   no   no  no      no',
      ),
    );
  });

  it('asks gates without a subject', async () => {
    const abilities = ['is-ann', AdminGate, new AdminGate()];
    expect(await permissionTable(gate, { users: { ann, bob }, abilities })).toBe(
      lines(
        'ability        ann  bob',
        'is-ann         yes  no',
        'AdminGate      no   yes',
        'AdminGate (2)  no   yes',
      ),
    );
  });

  it('keeps a label on one line', async () => {
    const table = await permissionTable(gate, { users: { 'a\r\nb': ann }, abilities: ['is-ann'] });
    expect(table).toBe(lines('ability  a b', 'is-ann   yes'));
  });

  it('rejects, naming the cell, rather than show an error as a denial', async () => {
    await expect(permissionTable(gate, { users: { ann }, abilities: ['broken'] })).rejects.toThrow(
      'permissionTable() at ann, broken: The database is down',
    );
  });

  it.each([
    [{ users: {}, abilities: ['is-ann'] }, 'has no users'],
    [{ users: [ann], abilities: 'is-ann' }, 'has no abilities'],
    [{ users: [ann], subjects: [], abilities: ['view'] }, 'has no subjects'],
    [{ users: { ann: undefined }, abilities: ['is-ann'] }, 'users["ann"] is undefined'],
    [{ users: [ann], subject: [Post], abilities: ['create'] }, "Did you mean 'subjects'?"],
  ])('refuses a table that would prove nothing: %j', async (options: any, message) => {
    await expect(permissionTable(gate, options)).rejects.toThrow(message);
  });
});
