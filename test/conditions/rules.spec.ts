import { describe, expect, it } from '@jest/globals';
import { Controller, ForbiddenException, Get, Param } from '@nestjs/common';
import {
  AllowGuest,
  Can,
  Decision,
  Gate,
  GateService,
  ParamBinding,
  Policy,
  where,
} from 'nestjs-can';
import { DataSource } from 'typeorm';
import { databases } from '../support/databases.js';
import { ann, bob, forum, idsOf, Post, visible } from '../support/forum.js';

const ALL = [1, 2, 3, 4];

@Policy(Post)
class PostPolicy {
  before(user) {
    return user.isAdmin ? true : user.isBanned ? false : null;
  }
  @AllowGuest()
  view(user) {
    const mine = { authorId: user?.id ?? null };
    return where<Post>([{ published: true }, mine]).orElse(Decision.denyAsNotFound());
  }
  async join(user) {
    return where<Post>({ members: { id: user.id } }).orElse(Decision.deny('Members only.', 'join'));
  }
  update(user, post: Post) {
    return user.id === post.authorId;
  }
  inTeam(_user, _post, teamId) {
    return where<Post>({ teamId });
  }
}

class OwnGate extends Gate {
  handle(user) {
    return where<Post>({ authorId: user.id });
  }
}

@Controller('posts')
class PostsController {
  constructor(
    private gate: GateService,
    private source: DataSource,
  ) {}
  @Get()
  async index() {
    return idsOf(await this.source.manager.findBy(Post, await this.gate.where('view', Post)));
  }
  @Get(':post')
  @Can('view', 'post')
  show(@Param('post', ParamBinding) post: Post) {
    return post;
  }
  @Get(':post/join')
  @Can('join', 'post')
  join(@Param('post', ParamBinding) post: Post) {
    return post;
  }
}

describe.each(databases)('rules for a list on $name', (database) => {
  const boot = () =>
    forum({ database, authorization: { policies: [PostPolicy] }, controllers: [PostsController] });

  it("follows the policy, its before, and each rule's stance on guests", async () => {
    const app = await boot();
    const of = (user, ability = 'view') => visible(app, app.gate.forUser(user), Post, {}, ability);
    expect(await of(ann)).toEqual([1, 2, 3]);
    expect(await of(bob)).toEqual([1, 3]);
    expect(await of({ ...bob, isAdmin: true })).toEqual(ALL);
    expect(await of({ ...bob, isAdmin: true }, 'update')).toEqual(ALL);
    expect(await of({ ...ann, isBanned: true })).toEqual([]);
    expect(await of(null)).toEqual([1, 3]);
    expect(await of(ann, 'join')).toEqual([1, 2]);
    expect(await of(null, 'join')).toEqual([]);
    expect(await of(ann, 'unheard-of')).toEqual([]);
  });

  it('follows a gate class, an instance of one, and global hooks', async () => {
    const app = await boot();
    const gate = app.gate.forUser(bob);
    const of = (ability: unknown = 'view') => visible(app, gate, Post, {}, ability);
    const under = async (remove: () => void, ability?: string) => of(ability).finally(remove);
    const forbid = () => Promise.reject(new ForbiddenException());

    expect([await of(OwnGate), await of(new OwnGate())]).toEqual([[3], [3]]);
    expect(await under(app.gate.before(() => true))).toEqual(ALL);
    expect(await under(app.gate.before(async () => Decision.deny()))).toEqual([]);
    expect(await under(app.gate.before(() => where({ id: 4 })))).toEqual([4]);
    expect(await under(app.gate.before((_user, _ability, [post]) => post instanceof Post))).toEqual(
      ALL,
    );
    expect(await under(app.gate.after(() => true))).toEqual([1, 3]);
    expect(await under(app.gate.after(() => where({ id: 4 })))).toEqual([1, 3]);
    expect(
      await under(
        app.gate.after(() => where({ id: 4 })),
        'other',
      ),
    ).toEqual([4]);
    expect(await under(app.gate.after(forbid))).toEqual([]);
  });

  it('gives a route and its list the same answers, with the denial of orElse', async () => {
    const app = await boot();
    await app.as(bob).get('/posts').expect(200, [1, 3]);
    await app.as(null).get('/posts').expect(200, [1, 3]);
    await app.as(bob).get('/posts/1').expect(200);
    await app.as(bob).get('/posts/2').expect(404);
    await app.as(ann).get('/posts/1/join').expect(200);
    const { body } = await app.as(ann).get('/posts/3/join').expect(403);
    expect(body).toMatchObject({ message: 'Members only.', code: 'join' });
  });

  it('passes further arguments on to the rule', async () => {
    const app = await boot();
    const gate = app.gate.forUser(ann);
    const posts = app.source.getRepository(Post);
    expect(await posts.countBy(await gate.where('inTeam', Post, undefined, 7))).toBe(2);
    expect(await (await gate.scope('inTeam', posts.createQueryBuilder(), 8)).getCount()).toBe(0);
  });
});

describe('a rule that cannot filter', () => {
  const boot = () => forum({ authorization: { policies: [PostPolicy] } });

  it('is named, with the rewrite, by where and by scope', async () => {
    const { gate, source } = await boot();
    const message =
      "PostPolicy.update reads 'authorId' of the record, so it cannot filter a list of Post. " +
      'Answer with a condition instead: return where<Post>({ authorId: … }).';
    await expect(gate.forUser(ann).where('update', Post)).rejects.toThrow(message);
    await expect(
      gate.forUser(ann).scope('update', source.createQueryBuilder(Post, 'p')),
    ).rejects.toThrow(message);
  });

  const catching = (read, fallback) => (_user, post) => {
    try {
      return read(post);
    } catch {
      return fallback();
    }
  };
  const locked = (post) => !post.locked;
  const fail = (error: Error) => () => {
    throw error;
  };

  it.each<[string, (user, post) => any]>([
    ['reads it after waiting', async (_user, post) => locked(await Promise.resolve(post))],
    ['puts a property into a condition', (_user, post) => where({ teamId: post.teamId })],
    ['uses it as the condition', (_user, post) => where(post)],
    ['spreads it', (_user, post) => !{ ...post }.locked],
    ['asks what it has', (_user, post) => !('locked' in post)],
    ['asks what it owns', (_user, post) => !Object.hasOwn(post, 'locked')],
    ['turns it into text', (_user, post) => `${post}` !== ''],
    ['catches the error and grants', catching(locked, () => true)],
    ['catches the error and denies', catching(locked, fail(new ForbiddenException()))],
    ['catches the error and throws another', catching(locked, fail(new Error('Other')))],
  ])('is one that %s', async (_, rule) => {
    const gate = (await boot()).gate.define('see', rule).forUser(ann);
    await expect(gate.where('see', Post)).rejects.toThrow(/^gate 'see' reads .*cannot filter/);
  });

  it('is one that hands the record to another check', async () => {
    const { gate } = await boot();
    gate.define('see', (user, post) => gate.forUser(user).allows('view', post));
    await expect(gate.forUser(ann).where('see', Post)).rejects.toThrow(
      "gate 'see' reads 'published'",
    );
  });

  it.each(['before', 'after'] as const)('may be a %s hook', async (when) => {
    const { gate } = await boot();
    gate[when](function frozen(...args) {
      return args.at(-1)[0].locked ? false : null;
    });
    await expect(gate.forUser(ann).where('view', Post)).rejects.toThrow(
      `${when} hook frozen reads 'locked'`,
    );
  });

  it('keeps its own error if it has not read the record', async () => {
    const gate = (await boot()).gate.define('see', fail(new Error('Down'))).forUser(ann);
    await expect(gate.where('see', Post)).rejects.toThrow(/^Down$/);
  });
});

describe('a condition', () => {
  it.each([[[Post]], [[]], [[null]], [[7]], [[[new Post()]]]])(
    'is no yes without a record: %p',
    async (args) => {
      const { gate } = await forum({ authorization: { policies: [PostPolicy] } });
      const mine = gate.define('view', () => where({ authorId: 1 })).forUser(ann);
      await expect(mine.allows('view', ...args)).rejects.toThrow('there is no record to check');
      expect(() => mine.can('view', ...args)).toThrow('filter a list with gate.where()');
    },
  );

  it.each([Decision.allow(), 'No', undefined])(
    'takes only a denial in orElse, not %p',
    (denial) => {
      expect(() => where({ id: 1 }).orElse(denial as any)).toThrow('orElse() takes a denial');
    },
  );
});
