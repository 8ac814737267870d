import {
  allowed,
  AllowGuest,
  anyOf,
  type Condition,
  Decision,
  Fields,
  Policy,
  where,
} from 'nestjs-can';
import type { User } from '../users/user.entity.js';
import { Post } from './post.entity.js';

@Policy(Post)
export class PostPolicy {
  /** Admins may do anything else. For other users, `null` leaves it to the ability's method. */
  before(user: User, ability: string): true | null {
    return user.role === 'admin' && ability !== 'rewrite' ? true : null;
  }

  @AllowGuest()
  viewAny(): boolean {
    return true;
  }

  /** A condition both checks one post and filters the list, in SQL. */
  @AllowGuest()
  view(user: User | null): true | Condition<Post> {
    if (user?.role === 'editor') return true;
    const own = user ? [{ authorId: user.id }, { section: allowed('edit') }] : [];
    return where<Post>([{ published: true }, ...own]).orElse(Decision.denyAsNotFound());
  }

  /** Anyone who is signed in. Without `@AllowGuest()`, a guest never gets here. */
  create(): boolean {
    return true;
  }

  update(user: User, post: Post): true | Decision {
    return manages(user, post) || refuse(user, post, 'You can only edit your own posts.');
  }

  @Fields<Post>('update', ['section'])
  move(user: User): true | Decision {
    return user.role === 'editor' || Decision.deny('Only editors move posts.');
  }

  /** Whatever a DTO lets through, no edit hands a post to another author, or publishes it. */
  @Fields<Post>('update', { except: ['title', 'body', 'section'] })
  rewrite(): boolean {
    return false;
  }

  /** The blog's editors, and whoever may edit the post's section. */
  publish(user: User, post: Post): Condition<Post> {
    return anyOf(user.role === 'editor', where<Post>({ section: allowed('edit') })).orElse(
      refuse(user, post, 'Only editors publish posts.'),
    );
  }

  /** Archives the post. */
  delete(user: User, post: Post): true | Decision {
    return manages(user, post) || refuse(user, post, 'You can only archive your own posts.');
  }

  viewArchive(): boolean {
    return true;
  }

  /** Also filters the archive. */
  restore(user: User): true | Condition<Post> {
    if (user.role === 'editor') return true;
    return where<Post>({ authorId: user.id }).orElse(Decision.denyAsNotFound());
  }

  forceDelete(user: User, post: Post): Decision {
    return refuse(user, post, 'Only admins delete posts permanently.');
  }
}

function manages(user: User, post: Post): boolean {
  return user.role === 'editor' || user.id === post.authorId;
}

/** A 403 would tell a stranger that a draft or an archived post exists, so they get a 404. */
function refuse(user: User, post: Post, message: string): Decision {
  const isPublic = post.published && !post.deletedAt;
  return isPublic || manages(user, post) ? Decision.deny(message) : Decision.denyAsNotFound();
}
