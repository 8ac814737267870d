import type { EntityManager } from 'typeorm';
import { Comment } from '../comments/comment.entity.js';
import { Post } from '../posts/post.entity.js';
import { slugOf } from '../posts/slug.js';
import { Section } from '../sections/section.entity.js';
import { hashPassword } from '../users/password.js';
import { type Role, User } from '../users/user.entity.js';

/** Too short for a real account, and refused at sign-in outside development. */
export const DEMO_PASSWORD = 'password';

export const DEMO_EMAILS = ['Ann', 'Bob', 'Eve', 'Max'].map(emailOf);

/** Hashing is slow on purpose, and the tests fill many databases. */
let demoHash: Promise<string> | undefined;

export async function insertDemoData(manager: EntityManager): Promise<void> {
  const passwordHash = await (demoHash ??= hashPassword(DEMO_PASSWORD));
  const user = (name: string, role: Role): Promise<User> =>
    manager.save(manager.create(User, { name, role, email: emailOf(name), passwordHash }));
  const post = (
    author: User,
    title: string,
    body: string,
    published: boolean,
    section?: Section,
  ): Promise<Post> =>
    manager.save(
      manager.create(Post, { author, title, body, published, section, slug: slugOf(title) }),
    );
  const section = (name: string, parent?: Section, editor?: User): Promise<Section> =>
    manager.save(manager.create(Section, { name, parent, editor }));

  const ann = await user('Ann', 'author');
  const bob = await user('Bob', 'author');
  const eve = await user('Eve', 'editor');
  await user('Max', 'admin');

  const tech = await section('Tech', undefined, bob);
  const web = await section('Web', tech);
  await section('CSS', web, ann);

  const hello = await post(ann, 'Hello, world', 'Everyone can read a published post.', true);
  const rules = await post(
    bob,
    'One rule, one answer',
    'The API, this list and its buttons ask the same policy.',
    true,
    tech,
  );
  await post(ann, 'Notes for next week', 'A draft is for its author and the editors.', false);
  await post(bob, 'Half an idea', 'An editor will publish this when it is ready.', false, web);
  const old = await post(ann, 'Last year’s plans', 'An archived post can be restored.', true);
  await manager.softDelete(Post, old.id);

  await manager.insert(Comment, [
    { post: hello, author: bob, body: 'Welcome!' },
    { post: hello, author: eve, body: 'A fine start.' },
    { post: rules, author: ann, body: 'And they never disagree.' },
  ]);
}

function emailOf(name: string): string {
  return `${name.toLowerCase()}@example.com`;
}
