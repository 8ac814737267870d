import { Controller, Param, Patch } from '@nestjs/common';
import { Can, ParamBinding, Policy } from 'nestjs-can';
import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { type Setup, start } from './app.js';

export const ann = { id: 1, name: 'Ann' };
export const bob = { id: 2, name: 'Bob' };
export const guest = null;

@Entity()
export class Post {
  @PrimaryGeneratedColumn() id: number;
  @Column() authorId: number;
  @Column({ default: 'Hello' }) title: string;
}

export const postBy = ({ id }) => Object.assign(new Post(), { id: 1, authorId: id });

@Policy(Post)
export class PostPolicy {
  update(user, post: Post) {
    return user.id === post.authorId;
  }
}

@Controller('posts')
export class PostsController {
  @Patch(':post')
  @Can('update', 'post')
  update(@Param('post', ParamBinding) post: Post) {
    return post;
  }
}

/** An app in which Ann wrote post 1 and Bob wrote post 2. */
export function blog({ authorization, ...setup }: Setup = {}) {
  return start({
    entities: [Post],
    controllers: [PostsController],
    authorization: authorization === false ? false : { policies: [PostPolicy], ...authorization },
    seed: (source) =>
      source.getRepository(Post).insert([{ authorId: ann.id }, { authorId: bob.id }]),
    ...setup,
  });
}
