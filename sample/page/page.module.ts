import { Module } from '@nestjs/common';
import { CommentsModule } from '../comments/comments.module.js';
import { DatabaseModule } from '../database/database.module.js';
import { PostsModule } from '../posts/posts.module.js';
import { SectionsModule } from '../sections/sections.module.js';
import { PageController } from './page.controller.js';

@Module({
  imports: [DatabaseModule, PostsModule, CommentsModule, SectionsModule],
  controllers: [PageController],
})
export class PageModule {}
