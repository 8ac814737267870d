import { afterEach, beforeAll, describe, expect, it } from '@jest/globals';
import { AuthorizationException } from 'nestjs-can';
import { type App, platforms } from '../support/app.js';
import {
  admin,
  ann,
  bob,
  Comment,
  dump,
  Note,
  Post,
  POST_RELATIONS,
  press,
  Profile,
  restore,
  Series,
  User,
} from './press.js';

describe.each(platforms)('CanChange on %s', (platform) => {
  let app: App;
  let seeded: Awaited<ReturnType<typeof dump>>;
  beforeAll(async () => {
    app = await press({ platform, authorization: { strict: true } });
    seeded = await dump(app);
  });
  afterEach(() => restore(app, seeded));

  const send = (user, path: string, body: unknown) =>
    app
      .as(user)
      [path === '/posts' ? 'post' : 'patch'](path)
      .type('json')
      .send(typeof body === 'string' ? body : JSON.stringify(body));

  /** Expects the status, and that no row has changed. Gives the response's body. */
  async function refused(status: number, user, path: string, body: unknown) {
    const response = await send(user, path, body);
    expect([response.status, app.logs.error]).toEqual([status, []]);
    expect(await dump(app)).toEqual(seeded);
    return response.body;
  }
  const stored = (model: any, id: number, relations = {}): Promise<any> =>
    app.source.manager.findOne(model, { where: { id }, relations });

  it('answers 403, naming the field, to a user who sends a role for themself', async () => {
    expect(await refused(403, ann, '/users/1', { role: { id: 1 } })).toEqual({
      statusCode: 403,
      error: 'Forbidden',
      message: 'This action is unauthorized.',
      fields: ['role'],
    });
    expect((await refused(403, ann, '/users/1', { roleId: 1, name: 'A' })).fields).toEqual([
      'roleId',
    ]);
    for (const role of [1, null, 'admin', [{ id: 1 }], { id: '1' }])
      expect((await refused(403, ann, '/users/1', { role })).fields).toEqual(['role']);
    await send(admin, '/users/1', { role: { id: 1 } }).expect(200);
    expect((await stored(User, 1)).roleId).toBe(1);
  });

  it('answers 200 to a form that sends the whole record back, guarded fields unchanged', async () => {
    const { body } = await app.as(ann).get('/users/1').expect(200);
    expect(body).toMatchObject({ id: 1, credit: 0, role: { id: 2, name: 'author' } });
    await send(ann, '/users/1', { ...body, name: 'Anna' }).expect(200);
    expect((await stored(User, 1)).name).toBe('Anna');

    const post = await app.gate.forUser(ann).redact(await stored(Post, 1, POST_RELATIONS));
    for (const path of ['/posts/1', '/loaded/posts/1', '/assigned/posts/1'])
      await send(ann, path, { ...post, title: path }).expect(200);
  });

  it('refuses a body that hands the record to another author or tenant', async () => {
    for (const path of ['/posts/1', '/loaded/posts/1', '/assigned/posts/1']) {
      await refused(403, ann, path, { authorId: 2 });
      await refused(403, ann, path, { author: { id: 2 } });
      await refused(403, ann, path, { author: { id: 1 }, authorId: 2 });
      await refused(403, admin, path, { tenantId: 2 });
    }
    await send(admin, '/posts/1', { authorId: 2 }).expect(200);
  });

  it('refuses another id, on create and on update, and no other row changes', async () => {
    expect((await refused(403, admin, '/posts/1', { id: 2, title: 'x' })).fields).toEqual(['id']);
    await refused(403, admin, '/posts/1', { id: null });
    await refused(400, admin, '/posts/1', { id: '1' });
    for (const id of [2, 4, 999])
      expect((await refused(403, ann, '/posts', { id, tenantId: 1, authorId: 1 })).fields).toEqual([
        'id',
      ]);
  });

  it("checks a nested record that would cascade as that record's own write", async () => {
    const notes = (first: object) => ({ notes: [{ id: 1, ...first }, { id: 2 }] });
    expect((await refused(403, ann, '/posts/1', notes({ pinned: true }))).fields).toEqual([
      'notes',
    ]);
    await refused(403, ann, '/posts/1', notes({ ownerId: 2 }));
    await refused(403, ann, '/posts/1', { notes: [{ id: 1 }, { id: 2, text: 'x' }] });
    await refused(403, ann, '/posts/1', { notes: [{ id: 1 }, { id: 2 }, { pinned: true }] });
    await refused(403, ann, '/posts/1', { series: { id: 2, title: 'mine now' } });
    // SeriesPolicy has no `create`.
    await refused(403, ann, '/posts/1', { series: { title: 'new' } });
    await refused(403, ann, '/users/1', { profile: { id: 1, verified: true } });

    await send(ann, '/posts/1', {
      notes: [{ id: 1, text: 'edited' }, { id: 2 }, { text: 'new' }],
      series: { id: 1, title: 'renamed' },
    }).expect(200);
    await send(ann, '/users/1', { profile: { id: 1, bio: 'Hello' } }).expect(200);
    expect((await stored(Post, 1, { notes: true })).notes.map(({ text }) => text).sort()).toEqual([
      '',
      'edited',
      'new',
    ]);
    expect([(await stored(Series, 1)).title, (await stored(Profile, 1)).bio]).toEqual([
      'renamed',
      'Hello',
    ]);
  });

  it("checks an empty list, or another's comment id, as that comment's own write, with no cascade", async () => {
    for (const comments of [[], null, [{ id: 1 }, { id: 2 }]])
      expect((await refused(403, ann, '/posts/1', { comments })).fields).toEqual(['comments']);
    await refused(403, ann, '/posts/1', { notes: [{ id: 1 }] });
    await refused(403, ann, '/users/1', { profile: { id: 2 } });
    await refused(403, ann, '/users/1', { posts: [{ id: 1 }, { id: 2 }] });

    await send(ann, '/posts/1', { comments: [{ id: 1 }, { id: 3 }] }).expect(200);
    expect((await stored(Comment, 3)).postId).toBe(1);
    await send(bob, '/posts/2', { notes: [] }).expect(200);
    expect(await stored(Note, 3)).toBeNull();
  });

  it('refuses keys that save would misread, and so drop their rows', async () => {
    await refused(400, ann, '/posts/1', { comments: [{ id: '1' }] });
    await refused(400, ann, '/posts/1', { comments: [1] });
  });

  it('refuses another key for a loaded record that cascades, which merge would copy over that row', async () => {
    expect((await refused(400, ann, '/loaded/posts/1', { series: { id: 2 } })).message).toMatch(
      /'series' cannot be replaced/,
    );
    await send(ann, '/posts/1', { series: { id: 2 } }).expect(200);
  });

  it('holds a newly linked record to its restrictions, and answers as for one that is missing', async () => {
    const hidden = await refused(403, admin, '/posts/1', { reviewer: { id: 4, tenantId: 1 } });
    expect(await refused(403, admin, '/posts/1', { reviewer: { id: 99 } })).toEqual(hidden);
    await refused(403, admin, '/posts/1', { reviewer: 4 });
    await refused(403, admin, '/posts/1', { authorId: 4 });
    await refused(403, ann, '/posts/1', { tags: [{ id: 3 }] });
    await refused(403, ann, '/posts', { tenantId: 1, authorId: 1, tags: [{ id: 3 }] });
    await send(ann, '/posts/1', { tags: [{ id: 2 }], reviewer: 3 }).expect(200);
  });

  it('guards a many-to-many link from its other side too', async () => {
    await refused(403, ann, '/users/1', { curated: [{ id: 1 }] });
    await refused(403, ann, '/tags/1', { curators: [{ id: 1 }] });
    await send(admin, '/tags/1', { curators: [{ id: 1 }] }).expect(200);
  });

  it('checks a new record: its fields, its restrictions, and the ability after', async () => {
    const post = { tenantId: 1, authorId: 1, title: 'new' };
    expect((await refused(403, ann, '/posts', { ...post, featured: true })).fields).toEqual([
      'featured',
    ]);
    await refused(403, ann, '/posts', { ...post, tenantId: 2 });
    await refused(403, ann, '/posts', { ...post, authorId: 2 });
    await send(ann, '/posts', { ...post, notes: [{ text: 'first' }] }).expect(201);
  });

  it('refuses a new record that lacks the restricted column', async () => {
    await refused(403, ann, '/posts', { authorId: 1 });
  });

  it('checks each item of an array', async () => {
    const post = { tenantId: 1, authorId: 1 };
    await refused(403, ann, '/posts', [post, { ...post, featured: true }]);
    expect((await send(ann, '/posts', [post, post]).expect(201)).body).toHaveLength(2);
  });

  it('covers a column that is added to the entity later by an except rule', async () => {
    // No rule names `credit`, and the model has no `isAdmin`.
    expect((await refused(403, ann, '/users/1', { credit: 9, isAdmin: true })).fields).toEqual([
      'credit',
      'isAdmin',
    ]);
  });

  it("does not show a loaded record's secrets under a key that the body has merged into it", async () => {
    const { body, text } = await send(ann, '/loaded/posts/1', { reviewer: { id: 1 } }).expect(200);
    expect(body.reviewer.id).toBe(1);
    expect(text).not.toMatch(/bob@|bob street/);
  });

  it.each<[string, unknown]>([
    ['an object for text', { title: { a: 1 } }],
    ['an array for text', { title: ['a'] }],
    ['text for a boolean', { published: 'yes' }],
    ['null for a required column', { title: null }],
    ['a NUL character', { title: 'a\0' }],
    ['text for a key', { reviewer: { id: 'x' } }],
    ['an operator for a key', { reviewer: { id: { _type: 'not' } } }],
    ['a record without its key', { reviewer: { name: 'bob' } }],
    ['a bare key beside a foreign key', { author: 1 }],
    ['an object for a list', { tags: { id: 1 } }],
    ['a record twice', { tags: [{ id: 1 }, { id: 1 }] }],
    ['a path for a key', { 'author.id': 2 }],
    ['__proto__', '{"title":"x","__proto__":{"featured":true}}'],
    ['a nested __proto__', '{"series":{"id":1,"__proto__":{"ownerId":2}}}'],
    ['constructor', { constructor: 'x' }],
    ['a method', { hasOwnProperty: 1 }],
    ['an array of arrays', [[{ featured: true }]]],
  ])('answers 400 to %s', async (_name, body) => {
    await refused(400, ann, '/posts/1', body);
  });

  it('refuses a body past its limits before any query of its own', async () => {
    const gate = app.gate.forUser(ann);
    const post = await stored(Post, 1);
    const nested = (depth: number) => JSON.parse(`${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`);
    const cycle: any = {};
    cycle.self = cycle;
    app.queries.length = 0;
    await gate.authorizeChanges('update', post, nested(32));
    for (const [changes, status] of [
      [nested(33), 400],
      [cycle, 400],
      [{ a: Array(100_001).fill(0) }, 413],
      [{ tags: Array.from({ length: 1000 }, (_, id) => ({ id })) }, 413],
      [Array(1001).fill({}), 413],
      [null, 400],
      ['text', 400],
    ])
      await expect(gate.authorizeChanges('update', post, changes)).rejects.toMatchObject({
        status,
      });
    expect(app.queries).toEqual([]);
  });

  it('changes and drops nothing, and costs no query for plain columns', async () => {
    const [post, changes] = [
      await stored(Post, 1),
      Object.freeze({ title: 'x', featured: undefined }),
    ];
    app.queries.length = 0;
    await app.gate.forUser(ann).authorizeChanges('update', Object.freeze(post), changes);
    expect([post.title, app.queries]).toEqual(['by ann', []]);
  });

  it('denies as the ability does, before it looks at a field', async () => {
    const error = await app.gate
      .forUser(ann)
      .authorizeChanges('update', await stored(Post, 4), { featured: true })
      .catch((e) => e);
    expect(error).toBeInstanceOf(AuthorizationException);
    expect([error.getStatus(), error.fields]).toEqual([404, undefined]);
  });

  it('leaves only the restrictions with after: false, and asks another ability with a name', async () => {
    const gate = app.gate.forUser(ann);
    const post = await stored(Post, 1);
    await gate.authorizeChanges('update', post, { authorId: 2 }, { after: false });
    await gate.authorizeChanges('update', post, { authorId: 2 }, { after: 'view' });
    const status = { status: 403 };
    await expect(
      gate.authorizeChanges('update', post, { authorId: 2, published: false }, { after: 'view' }),
    ).rejects.toMatchObject(status);
    await expect(
      gate.authorizeChanges('update', post, { tenantId: 2 }, { after: false }),
    ).rejects.toMatchObject(status);
    await expect(
      gate.authorizeChanges('update', post, {}, { afterr: false } as any),
    ).rejects.toThrow("Did you mean 'after'?");
  });

  it('takes a value for a change where the record does not show what is stored', async () => {
    const gate = app.gate.forUser(ann);
    const partial = await app.source.manager.findOneOrFail(Post, {
      where: { id: 1 },
      select: { id: true },
    });
    const edited = Object.assign(await stored(Post, 1), { featured: true });
    await expect(
      gate.authorizeChanges('update', partial, { featured: false }),
    ).rejects.toMatchObject({ fields: ['featured'] });
    await expect(gate.authorizeChanges('update', edited, { featured: true })).rejects.toMatchObject(
      { fields: ['featured'] },
    );
  });

  it('reads through the manager of using', async () => {
    await app.source.transaction(async (manager) => {
      const { id } = await manager.save(Series, { ownerId: 1 });
      await app.gate
        .forUser(ann)
        .using(manager)
        .authorizeChanges('update', await manager.findOneByOrFail(Post, { id: 1 }), {
          series: { id, title: 'x' },
        });
    });
  });
});
