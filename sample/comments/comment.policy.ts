import { allowed, AllowGuest, type Condition, Decision, Policy, where } from 'nestjs-can';
import type { Post } from '../posts/post.entity.js';
import type { User } from '../users/user.entity.js';
import { Comment } from './comment.entity.js';

@Policy(Comment)
export class CommentPolicy {
  /** Whoever may view the post, by whatever `PostPolicy` says, its `before` included. */
  @AllowGuest()
  view(): Condition<Comment> {
    return where<Comment>({ post: allowed('view') });
  }

  create(_user: User, post: Post): true | Decision {
    return post.published || Decision.deny('A draft takes no comments.', 'draft');
  }

  /** There is no `before` here: not even an admin may put words in someone's mouth. */
  update(user: User, comment: Comment): boolean {
    return user.id === comment.authorId;
  }

  /** Authors moderate their own posts. Where `post` is not loaded, the database is asked. */
  delete(user: User): true | Condition<Comment> {
    if (user.role === 'admin' || user.role === 'editor') return true;
    return where<Comment>([{ authorId: user.id }, { post: { authorId: user.id } }]);
  }
}
