import { EntitySchema } from 'typeorm';

export class Post {
  constructor(id, authorId, published) {
    this.id = id;
    this.authorId = authorId;
    this.published = published;
  }
}

export const PostSchema = new EntitySchema({
  name: 'Post',
  target: Post,
  columns: {
    id: { type: Number, primary: true },
    authorId: { type: Number },
    published: { type: Boolean },
  },
  indices: [{ columns: ['authorId'] }, { columns: ['published'] }],
});

export const USERS = 16;
export const users = Array.from({ length: USERS }, (_, id) => ({
  id,
  role: id === 0 ? 'admin' : 'author',
}));
export const posts = Array.from(
  { length: 1021 },
  (_, id) => new Post(id + 1, (id * 7) % USERS, id % 3 === 0),
);

export function policyOf({ Policy, where }, model = Post) {
  class PostPolicy {
    before(user) {
      return user.role === 'admin' ? true : null;
    }
    update(user, post) {
      return user.id === post.authorId;
    }
    view(user) {
      return where([{ published: true }, { authorId: user.id }]);
    }
  }
  Policy(model)(PostPolicy);
  return PostPolicy;
}
