import {
  Body,
  Controller,
  Delete,
  Get,
  HttpCode,
  Param,
  Patch,
  Post as HttpPost,
  Query,
} from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Can, ParamBinding } from 'nestjs-can';
import { Repository } from 'typeorm';
import { CurrentUser } from '../auth/current-user.decorator.js';
import { findPage, type Page, PageQuery } from '../paging.js';
import { Post } from '../posts/post.entity.js';
import { User } from '../users/user.entity.js';
import { CommentDto } from './comment.dto.js';
import { Comment } from './comment.entity.js';

/** Every route first needs a post that the user may view. `scopeBindings` keeps `:comment` in it. */
@Controller('posts/:post/comments')
@Can('view', 'post')
export class CommentsController {
  constructor(@InjectRepository(Comment) private readonly comments: Repository<Comment>) {}

  @Get()
  findAll(
    @Param('post', ParamBinding) post: Post,
    @Query() query: PageQuery,
  ): Promise<Page<Comment>> {
    return findPage(this.comments, query, { where: { postId: post.id }, order: { id: 'ASC' } });
  }

  @HttpPost()
  @Can('create', Comment, 'post')
  create(
    @Param('post', ParamBinding) post: Post,
    @CurrentUser() author: User,
    @Body() { body }: CommentDto,
  ): Promise<Comment> {
    return this.comments.save({ body, postId: post.id, authorId: author.id, author });
  }

  @Patch(':comment')
  @Can('update', 'comment')
  async update(
    @Param('comment', ParamBinding) comment: Comment,
    @Body() { body }: CommentDto,
  ): Promise<Comment> {
    await this.comments.update(comment.id, { body });
    return this.comments.merge(comment, { body });
  }

  @Delete(':comment')
  @HttpCode(204)
  @Can('delete', 'comment')
  async remove(@Param('comment', ParamBinding) comment: Comment): Promise<void> {
    await this.comments.delete(comment.id);
  }
}
