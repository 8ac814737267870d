import {
  Controller,
  type ExecutionContext,
  Get,
  Injectable,
  Param,
  UseInterceptors,
} from '@nestjs/common';
import { Can, GateService, ParamBinding } from 'nestjs-can';
import { DataSource } from 'typeorm';
import { Post } from './post.js';
import type { User } from './user.js';

import { CacheInterceptor } from '@nestjs/cache-manager';

@Injectable()
export class UserCacheInterceptor extends CacheInterceptor {
  protected override trackBy(context: ExecutionContext) {
    const key = super.trackBy(context);
    const id = context.switchToHttp().getRequest<{ user?: User }>().user?.id;
    // Without a key nothing is cached, so users who cannot be told apart share nothing.
    return typeof key === 'string' && id ? JSON.stringify([id, key]) : undefined;
  }
}

@Controller('posts')
@UseInterceptors(UserCacheInterceptor)
export class PostsController {
  constructor(
    private gate: GateService,
    private db: DataSource,
  ) {}

  @Get()
  async index() {
    return this.db.manager.findBy(Post, await this.gate.where('view', Post));
  }

  @Get(':post')
  @Can('view', 'post') // runs before the cache is read
  show(@Param('post', ParamBinding) post: Post) {
    return post;
  }
}
