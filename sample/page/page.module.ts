import { Module } from '@nestjs/common';
import { CommentsModule } from '../comments/comments.module.js';
import { DatabaseModule } from '../database/database.module.js';
import { PostsModule } from '../posts/posts.module.js';
import { SectionsModule } from '../sections/sections.module.js';
import { UsersModule } from '../users/users.module.js';
import { PageController } from './page.controller.js';

@Module({
  imports: [UsersModule, DatabaseModule, PostsModule, CommentsModule, SectionsModule],
  controllers: [PageController],
})
export class PageModule {}
