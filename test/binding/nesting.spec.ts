import { beforeAll, describe, expect, it } from '@jest/globals';
import { Controller, Get, Param } from '@nestjs/common';
import { Can, ParamBinding, RouteBindings } from 'nestjs-can';
import {
  Column,
  type DataSource,
  DeleteDateColumn,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
  type Relation,
  Tree,
  TreeChildren,
  TreeParent,
} from 'typeorm';
import { type App, type Setup, start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { answers, found, route } from './routes.js';

class Named {
  @PrimaryColumn() id: number;
  @Column() name: string;
}

@Entity()
class Team extends Named {
  @Column({ unique: true }) code: string;
}

@Entity()
class User extends Named {
  @DeleteDateColumn() deletedAt?: Date;
  @ManyToOne(() => Team) @JoinColumn({ referencedColumnName: 'code' }) team: Team;
  @OneToMany(() => Post, (post) => post.author) posts: Post[];
  @OneToOne(() => Profile, (profile) => profile.user) profile: Relation<Profile>;
  @ManyToMany(() => User, (user) => user.followers) @JoinTable() following: User[];
  @ManyToMany(() => User, (user) => user.following) followers: User[];
}

@Entity()
class Profile extends Named {
  @OneToOne(() => User, (user) => user.profile) @JoinColumn() user: User;
}

@Entity()
class Tag extends Named {
  @ManyToMany(() => Post, (post) => post.tags) posts: Post[];
}

@Entity()
class Image extends Named {}

@Entity()
class Post extends Named {
  @ManyToOne(() => User, (user) => user.posts) author: User;
  @ManyToMany(() => Tag, (tag) => tag.posts) @JoinTable() tags: Tag[];
  @ManyToMany(() => Image) @JoinTable() images: Image[];
}

@Entity()
class Comment extends Named {
  @ManyToOne(() => Post) post: Post;
}

@Entity()
class Review extends Named {
  @ManyToOne(() => User) writer: User;
  @ManyToOne(() => User) checker: User;
}

@Entity()
@Tree('materialized-path')
class Folder extends Named {
  @TreeParent() up: Folder;
  @TreeChildren() down: Folder[];
}

@Entity()
class Room {
  @PrimaryColumn() floor: number;
  @PrimaryColumn() door: string;
  @Column() name: string;
}

@Entity()
class Seat extends Named {
  @ManyToOne(() => Room) room: Room;
}

@Entity()
class Ledger {
  @PrimaryColumn('bigint') id: string;
  @Column() name: string;
}

@Entity()
class Line extends Named {
  @ManyToOne(() => Ledger) ledger: Ledger;
}

const entities: any[] = [Team, User, Profile, Tag, Image, Post, Comment, Review];
entities.push(Folder, Room, Seat, Ledger, Line);

const [BIG, BIGGER] = ['9007199254740992', '9007199254740993'];

/** Records belong to the ones of the same number. User 3 is soft-deleted, and Ann follows Bob. */
async function seed({ manager }: DataSource) {
  const add = (entity, names: string, links?: (own: { id: number }) => object) =>
    manager.save(
      entity,
      names.split(' ').map((name, at) => ({ id: at + 1, name, ...links?.({ id: at + 1 }) })),
    );
  await add(Team, 'red blue green', ({ id }) => ({ code: `t${id}` }));
  await add(User, 'ann bob cy', ({ id }) => ({ team: { id, code: `t${id}` } }));
  await manager.save(User, { id: 1, following: [{ id: 2 }] });
  await add(Profile, 'a b', (user) => ({ user }));
  await add(Tag, 'one two three');
  await add(Image, 'i1 i2 i3');
  await add(Post, 'p1 p2 p3', (own) => ({ author: own, tags: [own], images: [own] }));
  await manager.insert(Post, { id: 4, name: 'orphan' });
  await add(Comment, 'c1 c2', (post) => ({ post }));
  await add(Review, 'r1', (writer) => ({ writer, checker: { id: 2 } }));
  await manager.insert(Folder, { id: 1, name: 'root' });
  await manager.insert(Folder, { id: 2, name: 'docs', up: { id: 1 } });
  await manager.insert(Folder, { id: 3, name: 'old', up: { id: 2 } });
  const rooms = ['1a', '1b', '2a'].map((name) => ({ name, floor: +name[0], door: name[1] }));
  await manager.insert(Room, rooms);
  await add(Seat, 's1', () => ({ room: rooms[0] }));
  await manager.insert(
    Ledger,
    [BIG, BIGGER].map((id) => ({ id, name: id })),
  );
  await manager.insert(Line, { id: 1, name: 'l1', ledger: { id: BIGGER } });
  await manager.softDelete(User, 3);
}

/** `child` under `parent`, where the handler takes only the child. */
const nested = (parent: string, child: string, options = {}, prefix = '') =>
  route(`${prefix}${parent}/:${parent}/${child}/:${child}`, { [child]: { parent, ...options } });

@Controller()
class CheckedController {
  @Get('checked/:user/:post')
  @Can('both', 'user', 'post')
  show(
    @Param('user', ParamBinding) user: User,
    @Param('post', ParamBinding.with({ parent: 'user' })) post: Post,
  ) {
    return { record: { name: `${user.name} ${post.name}` } };
  }

  @Get('text/:userId/:post')
  @Can('is-text', 'userId')
  text(@Param('post', ParamBinding.with({ parent: 'userId' })) record: Post) {
    return { record };
  }
}

describe.each(databases)('nesting on $name', (database) => {
  let app: App;
  const open = (setup: Setup) => start({ database, entities, seed, ...setup });
  const expectAnswers = async (expected) => expect(await answers(app, expected)).toEqual(expected);

  describe('with the option parent', () => {
    const inTree = (prefix: string, relation?: string) =>
      route(`${prefix}/:folder/:inner`, { inner: { entity: Folder, parent: 'folder', relation } });
    const amongUsers = (relation: string) =>
      route(`${relation}/:user/:other`, { other: { entity: User, parent: 'user', relation } });
    const post = { parent: 'user' };

    beforeAll(async () => {
      app = await open({
        controllers: [
          CheckedController,
          ...['user post', 'post user', 'user profile', 'profile user', 'post tag', 'tag post']
            .concat('post image', 'image post', 'comment post', 'team user', 'ledger line')
            .map((pair) => nested(...(pair.split(' ') as [string, string]))),
          ...['author', 'authorId', 'userId', 'user_id', 'member'].map((parent) =>
            nested(parent, 'post'),
          ),
          nested('id', 'post', { relation: 'author' }),
          nested('user', 'post', { relation: 'posts' }, 'inverse/'),
          nested('user', 'review', { relation: 'writer' }, 'writer/'),
          nested('user', 'review', { relation: 'checker' }, 'checker/'),
          ...[inTree('tree'), inTree('up', 'up'), inTree('down', 'down')],
          ...[amongUsers('followers'), amongUsers('following')],
          route('rooms/:room/:seat', { room: { key: 'name' }, seat: { parent: 'room' } }),
          route('deleted/:user/:post', { user: { withDeleted: true }, post }),
          route('child-deleted/:user/:post', { post: { ...post, withDeleted: true } }),
          route('deep/:user/:post/:comment', { post, comment: { parent: 'post' } }),
          route('optional{/by/:user}/:post', { post }),
          route('twice/:userId/:post/:profile', {
            post: { parent: 'userId' },
            profile: { parent: 'userId' },
          }),
          route('fallback/:user/:post', { post: { ...post, missing: () => ({ name: 'new' }) } }),
          route('named/:member/:post', { member: { entity: User }, post: { parent: 'member' } }),
        ],
        authorization: {
          gates: { both: (_, a, b) => a.id === b.id, 'is-text': (_, id) => id === '1' },
        },
        configure: (nest) => nest.get(RouteBindings).model('member', User, { key: 'name' }),
      });
    }, 120_000);

    it.each([
      ['many-to-one', 'user', 'post', 'p1'],
      ['one-to-many', 'post', 'user', 'ann'],
      ['one-to-one, where the child has the key', 'user', 'profile', 'a'],
      ['one-to-one, where the parent has the key', 'profile', 'user', 'ann'],
      ['many-to-many, which the parent owns', 'post', 'tag', 'one'],
      ['many-to-many, which the child owns', 'tag', 'post', 'p1'],
      ['many-to-many, which only the parent declares', 'post', 'image', 'i1'],
      ['many-to-many, which only the child declares', 'image', 'post', 'p1'],
      ['many-to-one, which only the parent declares', 'comment', 'post', 'p1'],
      ['many-to-one, onto a column that is not the primary key', 'team', 'user', 'ann'],
      ['a parent named after the relation', 'author', 'post', 'p1'],
      ["a parent named after the relation's id", 'authorId', 'post', 'p1'],
      ["a parent named after the entity's id", 'userId', 'post', 'p1'],
      ['a parent in snake case', 'user_id', 'post', 'p1'],
      ['a parent that only the option relation explains', 'id', 'post', 'p1'],
    ])("finds only the parent's own record over %s", (_, parent, child, name) =>
      expectAnswers({
        [`/${parent}/1/${child}/1`]: name,
        [`/${parent}/2/${child}/1`]: 404,
        [`/${parent}/1/${child}/2`]: 404,
        [`/${parent}/9/${child}/1`]: 404,
        [`/${parent}/1x/${child}/1`]: 404,
      }),
    );

    it('gives a record without a parent to no parent', () =>
      expectAnswers({ '/user/1/post/4': 404, '/user/null/post/4': 404 }));

    it('finds the parent by its own binding', () =>
      expectAnswers({
        '/member/ann/post/1': 'p1',
        '/member/1/post/1': 404,
        '/named/bob/1': 404,
        '/named/bob/2': 'p2',
      }));

    it('follows the relation that is named, from either side', () =>
      expectAnswers({
        '/writer/user/1/review/1': 'r1',
        '/writer/user/2/review/1': 404,
        '/checker/user/2/review/1': 'r1',
        '/checker/user/1/review/1': 404,
        '/inverse/user/1/post/1': 'p1',
        '/inverse/user/2/post/1': 404,
      }));

    it.each(['tree', 'up', 'down'])('finds only direct children in a tree (%s)', (prefix) =>
      expectAnswers({
        [`/${prefix}/1/2`]: 'docs',
        [`/${prefix}/2/1`]: 404,
        [`/${prefix}/1/3`]: 404,
        [`/${prefix}/1/1`]: 404,
      }),
    );

    it("reads a many-to-many within one entity as the parent's list", () =>
      expectAnswers({
        '/following/1/2': 'bob',
        '/following/2/1': 404,
        '/followers/2/1': 'ann',
        '/followers/1/2': 404,
      }));

    it("matches every column of a parent's composite key", () =>
      expectAnswers({ '/rooms/1a/1': 's1', '/rooms/1b/1': 404, '/rooms/2a/1': 404 }));

    it('tells apart parents whose ids round to one number', () =>
      expectAnswers({ [`/ledger/${BIGGER}/line/1`]: 'l1', [`/ledger/${BIG}/line/1`]: 404 }));

    it("hides a soft-deleted parent's children, unless the parent has withDeleted", () =>
      expectAnswers({ '/user/3/post/3': 404, '/child-deleted/3/3': 404, '/deleted/3/3': 'p3' }));

    it('checks each of three levels', () =>
      expectAnswers({ '/deep/1/1/1': 'c1', '/deep/2/1/1': 404, '/deep/1/1/2': 404 }));

    it('answers 404 if an optional parent is absent', () =>
      expectAnswers({ '/optional/by/1/1': 'p1', '/optional/1': 404 }));

    it('runs missing for a foreign child, but never under a missing parent', () =>
      expectAnswers({
        '/fallback/1/2': 'new',
        '/fallback/1/x': 'new',
        '/fallback/9/2': 404,
        '/fallback/9/x': 404,
      }));

    it('makes no query for a child that cannot exist', async () => {
      app.queries.length = 0;
      expect(await found(app, '/user/1/post/x')).toBe(404);
      expect(app.queries).toEqual([]);
    });

    it('loads a parent once for the check, the handler and its children', async () => {
      app.queries.length = 0;
      await app
        .as({ id: 1 })
        .get('/checked/1/1')
        .expect({ record: { name: 'ann p1' } });
      expect(app.queries).toHaveLength(2);
      expect(await found(app, '/twice/1/1/1')).toBe('a');
      expect(app.queries).toHaveLength(2 + 3);
    });

    it('leaves a parameter that is bound only as a parent plain text to checks', async () => {
      await app.as({ id: 1 }).get('/text/1/1').expect(200);
    });
  });

  describe('with scopeBindings', () => {
    @Controller()
    class ScopedController {
      @Get('all/:user/:post')
      all(@Param(ParamBinding) { post }: { post: Post }) {
        return { record: post };
      }

      @Get('check-only/:user/:post')
      @Can('any', 'post')
      checkOnly() {}
    }

    beforeAll(async () => {
      const post = {};
      app = await open({
        controllers: [
          ScopedController,
          route('users/:user/:tab/posts/:post', { post }),
          route('deep/:team/:user/:post/:comment', { comment: {} }),
          route('free/:user/:post', { post: { parent: false } }),
          route('skip/:user/:team/:post', { team: { parent: false }, post: { parent: 'user' } }),
          route(['both/:user/:post', 'both/:post'], { post }),
          route('optional{/by/:user}/:post', { post }),
          route('gap/:tag{/posts/:post}/:image', { image: {} }),
          route('written/:user/:review', { review: {} }),
          route('reviews/:review', { review: {} }),
          route('resolved/:owner/:post', { owner: { entity: User }, post }),
          route('resolved-by-name/:Profile/:user', { user: {} }),
          route('nested-resolver/:team/:owner', { owner: { parent: false } }),
        ],
        authorization: { scopeBindings: true, gates: { any: () => true } },
        configure: (nest) =>
          nest
            .get(RouteBindings)
            .model('review', Review, { relation: 'writer' })
            .bind('owner', (name) => app.source.manager.findOneBy(User, { name }))
            .bind('Profile', (name) => app.source.manager.findOneBy(Profile, { name })),
      });
    }, 120_000);

    it('scopes past a parameter that is plain text', () =>
      expectAnswers({ '/users/1/drafts/posts/1': 'p1', '/users/2/drafts/posts/1': 404 }));

    it('scopes every level, although the handler takes only the last', () =>
      expectAnswers({
        '/deep/1/1/1/1': 'c1',
        '/deep/2/1/1/1': 404,
        '/deep/2/2/1/1': 404,
        '/deep/2/2/2/1': 404,
      }));

    it('scopes the object of all records, and a record that only a check loads', async () => {
      await expectAnswers({ '/all/1/1': 'p1', '/all/2/1': 404 });
      await app.as({ id: 1 }).get('/check-only/1/1').expect(200);
      await app.as({ id: 1 }).get('/check-only/2/1').expect(404);
    });

    it('lets the option parent opt out, or choose another parent', () =>
      expectAnswers({ '/free/2/1': 'p1', '/skip/1/2/1': 'p1', '/skip/2/1/1': 404 }));

    it('scopes a handler with several paths where the path has the parent', () =>
      expectAnswers({ '/both/1/1': 'p1', '/both/2/1': 404, '/both/1': 'p1' }));

    it('scopes to an optional parent if it is there', () =>
      expectAnswers({ '/optional/by/1/1': 'p1', '/optional/by/2/1': 404, '/optional/1': 'p1' }));

    it('never leaves a record unscoped for lack of an optional parameter between', () =>
      expectAnswers({ '/gap/1/posts/1/1': 'i1', '/gap/2/1': 404 }));

    it("uses an explicit binding's relation on the routes that are nested", () =>
      expectAnswers({ '/written/1/1': 'r1', '/written/2/1': 404, '/reviews/1': 'r1' }));

    it('scopes to a parent that a function finds', () =>
      expectAnswers({
        '/resolved/ann/1': 'p1',
        '/resolved/bob/1': 404,
        '/resolved/nobody/1': 404,
        '/resolved-by-name/a/1': 'ann',
        '/resolved-by-name/b/1': 404,
      }));

    it('accepts a nested function that opts out', () =>
      expectAnswers({ '/nested-resolver/2/ann': 'ann' }));
  });
});
