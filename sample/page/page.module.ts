import { Module } from '@nestjs/common';
import { DatabaseModule } from '../database/database.module.js';
import { PostsModule } from '../posts/posts.module.js';
import { PageController } from './page.controller.js';

@Module({ imports: [DatabaseModule, PostsModule], controllers: [PageController] })
export class PageModule {}
