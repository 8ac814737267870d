import type { HasPolicy } from 'nestjs-can';
import {
  Column,
  CreateDateColumn,
  DeleteDateColumn,
  Entity,
  Index,
  JoinColumn,
  ManyToOne,
  PrimaryGeneratedColumn,
  UpdateDateColumn,
} from 'typeorm';
import { Section } from '../sections/section.entity.js';
import { User } from '../users/user.entity.js';
import type { PostPolicy } from './post.policy.js';

/** With this, a misspelt ability or a missing argument does not compile. */
export interface Post extends HasPolicy<PostPolicy> {}

@Entity('blog_posts')
export class Post {
  @PrimaryGeneratedColumn()
  id!: number;

  @Index('blog_posts_slug', { unique: true })
  @Column({ length: 100 })
  slug!: string;

  @Column({ length: 200 })
  title!: string;

  @Column('text')
  body!: string;

  @Column()
  published!: boolean;

  @Index('blog_posts_author')
  @Column()
  authorId!: number;

  @ManyToOne(() => User, { eager: true, nullable: false })
  @JoinColumn({ name: 'authorId', foreignKeyConstraintName: 'blog_posts_author_fk' })
  author!: User;

  @Index('blog_posts_section')
  @Column({ type: Number, nullable: true })
  sectionId!: number | null;

  @ManyToOne(() => Section, { eager: true })
  @JoinColumn({ name: 'sectionId', foreignKeyConstraintName: 'blog_posts_section_fk' })
  section!: Section | null;

  @CreateDateColumn()
  createdAt!: Date;

  @UpdateDateColumn()
  updatedAt!: Date;

  /** Set while the post is archived. */
  @DeleteDateColumn()
  deletedAt!: Date | null;
}
