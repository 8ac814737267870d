// What the examples in README.md and docs/ may use without declaring it.
import type { INestApplication } from '@nestjs/common';
import type { GateService, RouteBindings } from 'nestjs-can';
import type { Repository } from 'typeorm';

export class User {
  id!: number;
  name!: string;
  role!: 'admin' | 'editor' | 'author';
  teamId!: number | null;
}

export class Post {
  id!: number;
  slug!: string;
  title!: string;
  published!: boolean;
  authorId!: number;
  author!: User;
  comments!: Comment[];
  deletedAt!: Date | null;
}

export class Comment {
  id!: number;
  postId!: number;
  post!: Post;
}

export declare const app: INestApplication;
export declare const bindings: RouteBindings;
export declare const gate: GateService;
export declare const post: Post;
export declare const posts: Repository<Post>;
export declare const user: User;
