import { Policy, where } from 'nestjs-can';
import { Column, type DataSource, Entity, PrimaryGeneratedColumn } from 'typeorm';
import type { User } from './user.js';

@Entity()
export class Post {
  @PrimaryGeneratedColumn() id!: number;
  @Column() authorId!: number;
  @Column() title!: string;
  @Column({ default: false }) published!: boolean;
}

@Policy(Post)
export class PostPolicy {
  view(user: User) {
    return where<Post>([{ published: true }, { authorId: user.id }]);
  }
}

/** Ann has a draft and a published post, and Bob has a draft. */
export const seed = ({ manager }: DataSource) =>
  manager.insert(Post, [
    { authorId: 1, title: 'Draft of Ann' },
    { authorId: 2, title: 'Draft of Bob' },
    { authorId: 1, title: 'News', published: true },
  ]);
