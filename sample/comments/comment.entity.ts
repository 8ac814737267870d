import type { HasPolicy } from 'nestjs-can';
import {
  Column,
  CreateDateColumn,
  Entity,
  Index,
  JoinColumn,
  ManyToOne,
  PrimaryGeneratedColumn,
} from 'typeorm';
import { Post } from '../posts/post.entity.js';
import { User } from '../users/user.entity.js';
import type { CommentPolicy } from './comment.policy.js';

export interface Comment extends HasPolicy<CommentPolicy> {}

@Entity('blog_comments')
export class Comment {
  @PrimaryGeneratedColumn()
  id!: number;

  @Column('text')
  body!: string;

  @Index('blog_comments_post')
  @Column()
  postId!: number;

  @ManyToOne(() => Post, { nullable: false, onDelete: 'CASCADE' })
  @JoinColumn({ name: 'postId', foreignKeyConstraintName: 'blog_comments_post_fk' })
  post?: Post;

  @Index('blog_comments_author')
  @Column()
  authorId!: number;

  @ManyToOne(() => User, { eager: true, nullable: false })
  @JoinColumn({ name: 'authorId', foreignKeyConstraintName: 'blog_comments_author_fk' })
  author!: User;

  @CreateDateColumn()
  createdAt!: Date;
}
