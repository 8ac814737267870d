import {
  allOf,
  allowed,
  AllowGuest,
  anyOf,
  noneOf,
  Authorizable,
  Decision,
  Gate,
  type GateService,
  type HasPolicy,
  Policy,
  UsePolicy,
  where,
} from 'nestjs-can';
import { describe, expect, it } from 'tstyche';
import type { FindOptionsWhere, Repository, SelectQueryBuilder } from 'typeorm';

class UserPolicy {
  ban(actor: User, user: User) {
    return actor.id !== user.id;
  }
}

@UsePolicy(UserPolicy)
class User {
  id!: number;
  posts!: Post[];
}
interface User extends UsePolicy<UserPolicy> {}

@Authorizable()
class Admin {}
interface Admin extends Authorizable {}

class Post {
  id!: number;
  title!: string;
  author!: User;
}
interface Post extends HasPolicy<PostPolicy> {}

class Folder {
  path!: string;
}

@Policy(Post)
class PostPolicy {
  before(_user: User) {
    return null;
  }
  create(_user: User) {
    return true;
  }
  @AllowGuest()
  view(user: User | null) {
    return where<Post>({ author: { id: user?.id } });
  }
  update(user: User, post: Post) {
    return user.id === post.author.id;
  }
  async forceDelete(_user: User, _post: Post) {
    return Decision.deny();
  }
  move(_user: User, _post: Post, _folder: Folder, _notify?: boolean) {
    return true;
  }
}

class UpdateUserGate extends Gate {
  handle(actor: User, user: User) {
    return actor.id === user.id;
  }
}

declare module 'nestjs-can' {
  interface Gates {
    'access-admin': [];
    'update-post': [post: Post];
  }
}

declare const gate: GateService, user: User, admin: Admin, post: Post, folder: Folder;
declare const posts: Repository<Post>, users: Repository<User>, dynamic: string;

describe("a policy's abilities", () => {
  it('are its methods, in either spelling', () => {
    expect(gate.allows('update', post)).type.toBe<Promise<boolean>>();
    expect(gate.can('view', post)).type.toBe<boolean>();
    expect(gate.inspect('force-delete', post)).type.toBe<Promise<Decision>>();
    expect(gate.any(['update', 'forceDelete', 'view'], post)).type.not.toRaiseError();
    expect(gate.allows('create', Post)).type.not.toRaiseError();
    expect(gate.allows('update', Post, post)).type.not.toRaiseError();
    expect(gate.allows('view', Post, { id: 1 })).type.not.toRaiseError();
    expect(gate.forUser(user).authorize('move', post, folder)).type.not.toRaiseError();
    expect(gate.allows('move', post, folder, true)).type.not.toRaiseError();
  });

  it('refuse a misspelling', () => {
    expect(gate.allows('updte', post)).type.toRaiseError();
    expect(gate.any(['update', 'veiw'], post)).type.toRaiseError();
    expect(gate.authorize('craete', Post)).type.toRaiseError();
    expect(gate.allows('before', post)).type.toRaiseError();
    expect(gate.where('veiw', Post)).type.toRaiseError();
    expect(gate.scope('veiw', posts.createQueryBuilder())).type.toRaiseError();
    expect(gate.abilities(['veiw'], post)).type.toRaiseError();
    expect(gate.abilities(['veiw'], [post])).type.toRaiseError();
  });

  it('refuse a missing or mistyped argument', () => {
    expect(gate.allows('move', post)).type.toRaiseError();
    expect(gate.allows('move', post, 'inbox')).type.toRaiseError();
    expect(gate.allows('update', Post)).type.toRaiseError();
    expect(gate.allows('update', post, folder)).type.toRaiseError();
    expect(gate.any(['update', 'move'], post)).type.toRaiseError();
    expect(gate.where('move', Post)).type.toRaiseError();
    expect(gate.scope('move', posts.createQueryBuilder(), 'inbox')).type.toRaiseError();
    expect(gate.abilities(['view', 'move'], [post])).type.toRaiseError();
    expect(gate.abilities(['update-post'], user)).type.toRaiseError();
    expect(gate.where('move', Post, undefined, folder)).type.not.toRaiseError();
    expect(
      gate.abilities(['view', 'move', 'access-admin'], [post], folder),
    ).type.not.toRaiseError();
    expect(gate.abilities(['create', 'view'], Post)).type.not.toRaiseError();
    expect(gate.abilities(['access-admin'])).type.not.toRaiseError();
  });

  it('are any string for an untyped subject, or for a name known only at run time', () => {
    expect(gate.allows('anything', folder, 1)).type.not.toRaiseError();
    expect(gate.allows('anything', Folder)).type.not.toRaiseError();
    expect(gate.allows(dynamic, post)).type.not.toRaiseError();
  });
});

describe('gates', () => {
  it('take the arguments that Gates declares', () => {
    expect(gate.allows('access-admin')).type.not.toRaiseError();
    expect(gate.allows('update-post', post)).type.not.toRaiseError();
    expect(gate.allows('acess-admin')).type.toRaiseError();
    expect(gate.allows('update-post')).type.toRaiseError();
    expect(gate.allows('update-post', folder)).type.toRaiseError();
  });

  it('are defined with those arguments', () => {
    gate.define('update-post', (_user: User, subject) => {
      expect(subject).type.toBe<Post>();
      return true;
    });
    expect(gate.define('other', (_user: User, _folder: Folder) => true)).type.not.toRaiseError();
    expect(gate.define('update-post', (_user: User, _folder: Folder) => true)).type.toRaiseError();
    expect(gate.define('other', () => 'yes')).type.toRaiseError();
  });

  it('take the arguments of handle, as classes and as instances', () => {
    expect(gate.allows(UpdateUserGate, user)).type.not.toRaiseError();
    expect(gate.allows(new UpdateUserGate(), user)).type.not.toRaiseError();
    expect(gate.allows(UpdateUserGate)).type.toRaiseError();
    expect(gate.allows(UpdateUserGate, folder)).type.toRaiseError();
    expect(gate.allows(Folder)).type.toRaiseError();
  });
});

describe('user.can', () => {
  it("is typed by the subject's policy", () => {
    expect(user.can('update', post)).type.toBe<boolean>();
    expect(user.cannot('ban', user)).type.toBe<boolean>();
    expect(admin.canAny(['update', 'view'], post)).type.toBe<boolean>();
    expect(user.can('ban', post)).type.toRaiseError();
    expect(admin.can('move', post)).type.toRaiseError();
    expect(post).type.not.toHaveProperty('can');
  });

  it('is left behind by a spread, as at run time', () => {
    // oxlint-disable-next-line typescript/no-misused-spread
    expect({ ...user }).type.toBe<{ id: number; posts: Post[] }>();
  });

  it('works inside the policy that it refers to', () => {
    class Note {
      post!: Post;
    }
    interface Note extends HasPolicy<NotePolicy> {}
    class NotePolicy {
      update(actor: User, note: Note) {
        return actor.can('update', note.post);
      }
      delete(actor: User, note: Note) {
        return actor.can('update', note) && !actor.can('view', note);
      }
      view(actor: User) {
        return where<Note>({ post: { id: actor.id } });
      }
      async share(_actor: User, note: Note) {
        return gate.allows('delete', note);
      }
    }
    expect(gate.can('update', new Note())).type.toBe<boolean>();
  });
});

describe('with TypeORM', () => {
  it('leaves its types as they are', () => {
    expect(users.save({ id: 1 })).type.not.toRaiseError();
    expect(users.save(user)).type.not.toRaiseError();
    expect(users.insert(user)).type.not.toRaiseError();
    expect(posts.insert({ title: 'Hello', author: user })).type.not.toRaiseError();
    expect(posts.update(1, post)).type.not.toRaiseError();
    expect(posts.findBy({ author: { id: 1 } })).type.not.toRaiseError();
    expect(posts.findBy({ author: user })).type.not.toRaiseError();
  });

  it('types rules from rules', () => {
    const own = where<Post>({ author: { id: 1 } });
    expect(where<Post>({ author: allowed('ban') })).type.not.toRaiseError();
    expect(where<User>({ posts: noneOf(own), id: 1 })).type.not.toRaiseError();
    expect(where<User>({ posts: { author: allowed('ban') } })).type.not.toRaiseError();
    expect(where<Post>({ autor: allowed('ban') })).type.toRaiseError();
    expect(where<User>({ posts: { autor: allowed('ban') } })).type.toRaiseError();
    expect(where<Post>({ title: allowed('ban') })).type.toRaiseError();
    expect(
      allOf(own, true, null, anyOf(Decision.deny())).orElse(Decision.deny()),
    ).type.not.toRaiseError();
    expect(anyOf(Promise.resolve(true))).type.toRaiseError();
    expect(anyOf('admin')).type.toRaiseError();
    expect(gate.restrict([Post, User], ({ id }: User) => where({ id }))).type.toBe<() => void>();
  });

  it('types conditions, lists and abilities', () => {
    expect(where<Post>({ author: { id: null } })).type.not.toRaiseError();
    expect(where<Post>({ author: 1 })).type.toRaiseError();
    expect(where<Post>({ titel: 'Hello' })).type.toRaiseError();
    expect(gate.where('view', Post, { title: 'Hello' })).type.toBe<
      Promise<FindOptionsWhere<Post>[]>
    >();
    expect(gate.where('view', Post, { title: 1 })).type.toRaiseError();
    expect(gate.scope('view', posts.createQueryBuilder())).type.toBe<
      Promise<SelectQueryBuilder<Post>>
    >();
    expect(gate.abilities(['update', 'view'], post)).type.toBe<
      Promise<Record<'update' | 'view', boolean>>
    >();
    expect(gate.abilities(['update'], [post])).type.toBe<Promise<Record<'update', boolean>[]>>();
  });
});
