import { beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { Controller, Delete, Get, GoneException, Param } from '@nestjs/common';
import { type BindingOptions, Can, ParamBinding, RouteBindings, RouteKey } from 'nestjs-can';
import {
  AfterLoad,
  Column,
  DataSource,
  DeleteDateColumn,
  Entity,
  JoinColumn,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { answers, found, route } from './routes.js';

@Entity()
class Author {
  @PrimaryColumn() id: number;
  @Column() name: string;
}

class Seo {
  @Column({ nullable: true }) path: string;
  @ManyToOne(() => Author) editor: Author;
}

@Entity()
class Post {
  @PrimaryColumn() id: number;
  @Column({ name: 'url_name' }) name: string;
  @Column({ select: false }) secret: string;
  @Column(() => Seo) seo: Seo;
  @ManyToOne(() => Author) author: Author;
  @OneToMany(() => Comment, (comment) => comment.post) comments: Comment[];
  @DeleteDateColumn() deletedAt?: Date;
}

const loaded: number[] = [];

@Entity()
class Comment {
  @PrimaryColumn() id: number;
  @Column() name: string;
  @ManyToOne(() => Post, (post) => post.comments) post: Relation<Post>;
  @ManyToOne(() => Author, { eager: true }) author: Author;

  @AfterLoad()
  count() {
    loaded.push(this.id);
  }
}

class Slugged {
  @RouteKey() @Column() name: string;
}

@Entity()
class Page extends Slugged {
  @PrimaryColumn() id: number;
}

@Entity()
class Doc {
  @PrimaryGeneratedColumn('uuid') id: string;
  @Column() name: string;
}

@Entity()
class Bio {
  @PrimaryColumn() authorId: number;
  @OneToOne(() => Author) @JoinColumn() author: Author;
  @Column() name: string;
}

@Entity()
class Counter {
  @PrimaryColumn('bigint') id: string;
  @Column() name: string;
}

const BIG = ['9007199254740992', '9007199254740993'];

async function seed({ manager }: DataSource) {
  const [ann, bob] = ['ann', 'bob'].map((name, at) => ({ id: at + 1, name }));
  await manager.insert(Author, [ann, bob]);
  await manager.insert(Post, [
    { id: 1, name: 'hello', secret: 's1', author: ann, seo: { path: 'hi', editor: bob } },
    { id: 2, name: 'old', secret: 's2', author: bob, deletedAt: new Date() },
  ]);
  const comments = [3, 1, 2].map((id) => ({ id, name: 'same', post: { id: 1 }, author: bob }));
  await manager.insert(Comment, comments);
  await manager.insert(Page, { id: 1, name: 'about' });
  await manager.insert(Doc, { name: 'doc' });
  await manager.insert(Bio, { authorId: 2, name: 'bio' });
  await manager.insert(
    Counter,
    BIG.map((id) => ({ id, name: id })),
  );
}

const gone = (value: string, context) => {
  throw new GoneException(`${value} at ${context.switchToHttp().getRequest().method}`);
};

/** Each set of options, with the text that finds a record and what the record then has. */
const OPTIONS: Record<string, [BindingOptions<any>, string, object]> = {
  none: [{}, '1', { name: 'hello' }],
  unset: [{ key: undefined, withDeleted: undefined }, '1', { name: 'hello' }],
  key: [{ key: 'name' }, 'hello', { id: 1 }],
  embeddedKey: [{ key: 'seo.path' }, 'hi', { id: 1 }],
  unselectedKey: [{ key: 'secret' }, 's1', { id: 1 }],
  foreignKey: [{ key: 'author.id' }, '1', { id: 1 }],
  relations: [{ relations: { author: true } }, '1', { author: { name: 'ann' } }],
  embeddedRelations: [
    { relations: { seo: { editor: true } } },
    '1',
    { seo: { editor: { id: 2 } } },
  ],
  nestedRelations: [
    { key: 'name', relations: { comments: { post: true } } },
    'hello',
    { comments: Array.from({ length: 3 }, () => ({ post: { id: 1 }, author: { name: 'bob' } })) },
  ],
  withDeleted: [{ withDeleted: true }, '2', { name: 'old' }],
  missing: [{ missing: async (name) => Object.assign(new Post(), { name }) }, '9', { name: '9' }],
};

let seen: unknown;

function checked(path: string, param: string, pipe: Parameters<typeof Param>[1]) {
  @Controller()
  class CheckedController {
    @Get(`${path}/:${param}`)
    @Can('see', param)
    show(@Param(param, pipe) record: Post) {
      return { record, isWhatTheGateSaw: record === seen };
    }
  }
  return CheckedController;
}

@Controller()
class PostsController {
  constructor(private readonly source: DataSource) {}

  @Delete('posts/:post')
  async remove(@Param('post', ParamBinding) post: Post) {
    await this.source.manager.softRemove(post);
  }

  @Delete('counters/:counter')
  async removeCounter(@Param('counter', ParamBinding) counter: Counter) {
    await this.source.manager.delete(Counter, counter.id);
  }
}

describe.each(databases)('a binding on $name', (database) => {
  let app: App;
  const expectAnswers = async (expected) => expect(await answers(app, expected)).toEqual(expected);

  beforeAll(async () => {
    app = await start({
      database,
      entities: [Author, Post, Comment, Page, Doc, Bio, Counter],
      controllers: [
        PostsController,
        ...Object.entries(OPTIONS).flatMap(([name, [options]]) => [
          checked(`implicit/${name}`, 'id', ParamBinding.with(options)),
          checked(`explicit/${name}`, name, ParamBinding),
        ]),
        ...['post', 'comment', 'page', 'doc', 'bio'].map((one) =>
          route(`${one}s/:${one}`, { [one]: {} }),
        ),
        route('explicit/:none', { none: {} }),
        route('overridden/:withDeleted', { withDeleted: { key: 'name' } }),
        route('restricted/:withDeleted', { withDeleted: { withDeleted: false } }),
        route('page-ids/:page', { page: { key: 'id' } }),
        route('comment-names/:comment', { comment: { key: 'name' } }),
        route('gone/:post', { post: { missing: gone } }),
        route('no-answer/:post', { post: { missing: () => undefined } }),
        route('still-missing/:post', { post: { missing: () => null } }),
      ],
      authorization: { gates: { see: (_, record) => Boolean((seen = record)) } },
      configure: (nest) => {
        for (const [name, [options]] of Object.entries(OPTIONS))
          nest.get(RouteBindings).model(name, Post, options);
      },
      seed,
    });
  }, 120_000);
  beforeEach(() => void (app.queries.length = loaded.length = 0));

  describe.each(['implicit', 'explicit'])('that is %s', (how) => {
    it.each(Object.keys(OPTIONS))('shares one query with @Can (%s)', async (name) => {
      const [, text, record] = OPTIONS[name];
      const { body } = await app.as({ id: 1 }).get(`/${how}/${name}/${text}`).expect(200);
      expect(body).toMatchObject({ record, isWhatTheGateSaw: true });
      expect(app.queries).toHaveLength(1);
    });
  });

  it('does not delete post 1 for DELETE /posts/1abc', async () => {
    await app.as(null).delete('/posts/1abc').expect(404);
    expect(await found(app, '/posts/1')).toBe('hello');
  });

  it('answers 404 without a query to what cannot be a primary key', async () => {
    await expectAnswers({ '/posts/99999999999': 404, '/posts/undefined': 404, '/docs/new': 404 });
    expect(app.queries).toEqual([]);
  });

  it('finds a generated uuid in either case', async () => {
    const { id } = await app.source.manager.findOneByOrFail(Doc, { name: 'doc' });
    await expectAnswers({ [`/docs/${id}`]: 'doc', [`/docs/${id.toUpperCase()}`]: 'doc' });
  });

  it('finds a primary key that is a foreign key too', () =>
    expectAnswers({ '/bios/2': 'bio', '/bios/1': 404 }));

  it('hands over a bigint key unrounded, so that the handler changes that row', async () => {
    await app.as(null).delete(`/counters/${BIG[1]}`).expect(200);
    expect(await app.source.manager.find(Counter)).toMatchObject([{ name: BIG[0] }]);
  });

  it('hides a soft-deleted record by default, implicit or explicit', () =>
    expectAnswers({ '/posts/2': 404, '/explicit/2': 404 }));

  it("lets a handler's options add to an explicit binding's, and replace them", () =>
    expectAnswers({ '/overridden/old': 'old', '/restricted/2': 404, '/restricted/1': 'hello' }));

  it('matches the @RouteKey() column, inherited too, unless key names another', () =>
    expectAnswers({ '/pages/about': 'about', '/pages/1': 404, '/page-ids/1': 'about' }));

  it('loads what findOne loads, eager relations included, in one query', async () => {
    const { body } = await app.as(null).get('/comments/1').expect(200);
    expect([app.queries.length, loaded]).toEqual([1, [1]]);
    expect(body.record).toEqual({ id: 1, name: 'same', author: { id: 2, name: 'bob' } });
    expect(body.record).toEqual(await app.source.manager.findOneBy(Comment, { id: 1 }));
  });

  it('loads only the lowest primary key of the rows that share a key', async () => {
    const { body } = await app.as(null).get('/comment-names/same').expect(200);
    expect([body.record.id, loaded]).toEqual([1, [1]]);
  });

  it.each(['9', '2', 'abc'])('lets missing throw for %s, with the call', async (text) => {
    const { body } = await app.as(null).get(`/gone/${text}`).expect(410);
    expect(body.message).toBe(`${text} at GET`);
  });

  it('runs missing only for want of a record, and answers 404 if it gives none', () =>
    expectAnswers({ '/gone/1': 'hello', '/still-missing/9': 404, '/no-answer/9': 404 }));

  it('gives missing no text beyond the limit', () =>
    expectAnswers({ [`/gone/${'x'.repeat(1024)}`]: 410, [`/gone/${'x'.repeat(1025)}`]: 404 }));
});
