import { Controller, Get } from '@nestjs/common';
import { GateService } from 'nestjs-can';
import { DataSource } from 'typeorm';
import { Post } from './post.js';

import { FilterOperator, Paginate, paginate, type PaginateQuery } from 'nestjs-paginate';

@Controller('posts')
export class PostsController {
  constructor(
    private gate: GateService,
    private db: DataSource,
  ) {}

  @Get()
  async index(@Paginate() query: PaginateQuery) {
    const visible = await this.gate.scope('view', this.db.createQueryBuilder(Post, 'post'));
    return paginate(query, visible, {
      sortableColumns: ['id', 'title'],
      searchableColumns: ['title'],
      filterableColumns: { authorId: [FilterOperator.EQ] },
    });
  }
}
