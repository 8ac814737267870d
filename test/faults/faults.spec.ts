import { once } from 'node:events';
import { Agent, get } from 'node:http';
import { beforeEach, describe, expect, it } from '@jest/globals';
import { Controller, Get, Param } from '@nestjs/common';
import { Can, GateService, ParamBinding, Policy, where } from 'nestjs-can';
import { Raw } from 'typeorm';
import { platforms, type Setup } from '../support/app.js';
import { ann, blog, bob, guest, Post, postBy } from '../support/blog.js';
import { databases } from '../support/databases.js';
import { behindProxy } from './proxy.js';

const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));
const owns = (user, post) => user.id === post.authorId;

let rule: (user, post) => unknown;
let handled: number[];
beforeEach(() => {
  rule = owns;
  handled = [];
});

@Policy(Post)
class Rules {
  update(user, post) {
    return rule(user, post);
  }
  /** Only the database can settle this one. */
  view(user) {
    return where<Post>({ authorId: Raw((column) => `${column} = :id`, { id: user.id }) });
  }
}

@Controller()
class Posts {
  constructor(private gate: GateService) {}

  @Get('posts/:post')
  @Can('update', 'post')
  async update(@Param('post', ParamBinding) post: Post) {
    handled.push(post.id);
    return { post: post.id, own: await this.gate.allows('update', post) };
  }

  @Get('asked')
  @Can('view', postBy(ann))
  asked() {
    handled.push(1);
  }
}

const serve = ({ authorization, ...setup }: Setup = {}) =>
  blog({ controllers: [Posts], authorization: { policies: [Rules], ...authorization }, ...setup });

async function expectRecovered(app) {
  expect(handled).toEqual([]);
  rule = owns;
  await app.as(bob).get('/posts/1').expect(403);
  await app.as(ann).get('/posts/1').expect(200);
}

describe.each(databases)('when $name goes away', (real) => {
  /** sql.js has no connection to lose, so its table goes instead. */
  async function outage() {
    if (real.name === 'sql.js') {
      const app = await serve();
      const rename = (from, to) => app.source.query(`ALTER TABLE ${from} RENAME TO ${to}`);
      return { app, faults: [() => rename('post', 'away')], restore: () => rename('away', 'post') };
    }
    const proxy = behindProxy(real);
    const app = await serve({ database: proxy.database });
    return { app, faults: [proxy.down, proxy.cutQueries], restore: proxy.up };
  }

  it('every lookup and condition is a 500, and the app recovers without a restart', async () => {
    const { app, faults, restore } = await outage();
    for (const fault of faults) {
      await fault();
      for (const path of ['/posts/1', '/posts/999', '/asked']) {
        await Promise.all([ann, bob].map((user) => app.as(user).get(path).expect(500)));
      }
      await app.as(guest).get('/posts/1').expect(401);
      await expect(app.gate.forUser(bob).denies('view', postBy(ann))).rejects.toThrow();
      await restore();
      await expectRecovered(app);
      await app.as(ann).get('/asked').expect(200);
      handled = [];
    }
  });

  it('requests in flight get their own answer or a 500', async () => {
    const { app, faults, restore } = await outage();
    const outcomes = new Set<string>();
    let answered = 0;
    const client = async (user) => {
      for (let round = 0; round < 20; round++) {
        const { status } = await app.as(user).get('/posts/1');
        outcomes.add(`${user.name} ${status}`);
        if (++answered === 30) await faults[0]!();
      }
    };
    await Promise.all([ann, bob, ann, bob].map(client));
    await restore();
    expect([...outcomes].sort()).toEqual(['Ann 200', 'Ann 500', 'Bob 403', 'Bob 500']);
  });
});

describe.each(platforms)('on %s', (platform) => {
  const fail = () => {
    throw new Error('secret detail');
  };

  it.each([
    ['throws', fail],
    ['rejects', async () => fail()],
    ['rejects with nothing', () => Promise.reject(undefined)],
  ])('a rule that %s is a 500', async (_how, broken) => {
    const app = await serve({ platform });
    rule = broken;
    await app
      .as(ann)
      .get('/posts/1')
      .expect(500, { statusCode: 500, message: 'Internal server error' });
    await expectRecovered(app);
  });

  it.each([
    ['throws', fail],
    ['rejects', async () => fail()],
  ])('a getUser that %s is a 500, not a guest', async (_how, broken) => {
    let getUser: (context) => unknown = broken;
    const app = await serve({
      platform,
      authorization: { getUser: (context) => getUser(context) },
    });
    await app.as(ann).get('/posts/1').expect(500);
    getUser = (context) => context.switchToHttp().getRequest().user;
    await expectRecovered(app);
  });

  /** Sends Bob's request, and returns once the rule is holding it. */
  async function stalled(url: string) {
    let request!: ReturnType<typeof get>;
    const answer = await new Promise<(answer: unknown) => void>((reached) => {
      rule = () => new Promise(reached);
      request = get(`${url}/posts/1`, { headers: { 'x-user': JSON.stringify(bob) } }).on(
        'error',
        () => {},
      );
    });
    return { request, answer };
  }

  it('a rule that never answers holds its own request only', async () => {
    const app = await serve({ platform });
    const { request } = await stalled(app.url);
    await expectRecovered(app);
    expect(handled).toEqual([1]);
    request.destroy();
  });

  it.each([
    ['denies', () => false],
    ['fails', () => Promise.reject(new Error('late'))],
  ])('a client that hangs up before the rule %s reaches no handler', async (_how, late) => {
    const app = await serve({ platform });
    const { request, answer } = await stalled(app.url);
    await once(request.destroy(), 'error');
    await pause(20);
    answer(late());
    await pause(20);
    await expectRecovered(app);
  });
});

it('answers each of 10,000 interleaved requests for its own user', async () => {
  const ids = Array.from({ length: 100 }, (_, index) => index + 1);
  const app = await serve({
    platform: 'fastify',
    authorization: {
      getUser: (context) =>
        pause(Math.random() * 2).then(() => context.switchToHttp().getRequest().user),
    },
    seed: (source) => source.getRepository(Post).insert(ids.map((id) => ({ id, authorId: id }))),
  });
  rule = (user, post) => pause(Math.random() * 2).then(() => owns(user, post));
  const agent = new Agent({ keepAlive: true });
  const wrong: string[] = [];

  // Each connection changes its user on every request, and half of them ask for another's post.
  const connection = async (offset: number) => {
    for (const round of ids) {
      const id = ((offset + round) % 100) + 1;
      const post = round % 2 ? id : (id % 100) + 1;
      const [response] = await once(
        get(`${app.url}/posts/${post}`, { agent, headers: { 'x-user': `{"id":${id}}` } }),
        'response',
      );
      const body = (await response.toArray()).join('');
      const isRight =
        post === id ? body === `{"post":${id},"own":true}` : response.statusCode === 403;
      if (!isRight) wrong.push(`user ${id}, post ${post}: ${body}`);
    }
  };
  await Promise.all(ids.map(connection));
  agent.destroy();
  expect(wrong).toEqual([]);
  expect(handled).toHaveLength(5000);
}, 180_000);
