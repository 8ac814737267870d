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
import { AuthorizeResource, Can, CanChange, GateService, ParamBinding } from 'nestjs-can';
import { CurrentUser } from '../auth/current-user.decorator.js';
import { type Page, PageQuery } from '../paging.js';
import { User } from '../users/user.entity.js';
import { CreatePostDto, UpdatePostDto } from './post.dto.js';
import { Post } from './post.entity.js';
import { PostsService } from './posts.service.js';

type Action = 'update' | 'publish' | 'delete' | 'restore' | 'forceDelete';
type ListedPost = Post & { abilities: Partial<Record<Action, boolean>> };

/** A handler is checked by its name, `findOne` as `view` and so on. The others name an ability. */
@Controller('posts')
@AuthorizeResource(Post)
export class PostsController {
  constructor(
    private readonly gate: GateService,
    private readonly posts: PostsService,
  ) {}

  @Get()
  async findAll(@Query() query: PageQuery): Promise<Page<ListedPost>> {
    return this.withAbilities(await this.posts.list(query), ['update', 'publish', 'delete']);
  }

  @Get('archived')
  @Can('viewArchive', Post)
  async findArchived(@Query() query: PageQuery): Promise<Page<ListedPost>> {
    return this.withAbilities(await this.posts.listArchived(query), ['restore', 'forceDelete']);
  }

  @Get('by-slug/:post')
  @Can('view', 'post')
  findBySlug(@Param('post', ParamBinding.with({ key: 'slug' })) post: Post): Post {
    return post;
  }

  @Get(':post')
  findOne(@Param('post', ParamBinding) post: Post): Post {
    return post;
  }

  @HttpPost()
  create(@CurrentUser() user: User, @Body() dto: CreatePostDto): Promise<Post> {
    return this.posts.createDraft(user, dto);
  }

  @Patch(':post')
  update(
    @Param('post', ParamBinding) post: Post,
    @Body(CanChange) dto: UpdatePostDto,
  ): Promise<Post> {
    return this.posts.update(post, dto);
  }

  @HttpPost(':post/publish')
  @HttpCode(200)
  @Can('publish', 'post')
  publish(@Param('post', ParamBinding) post: Post): Promise<Post> {
    return this.posts.update(post, { published: true });
  }

  @Delete(':post')
  @HttpCode(204)
  remove(@Param('post', ParamBinding) post: Post): Promise<void> {
    return this.posts.archive(post);
  }

  @HttpPost(':post/restore')
  @HttpCode(200)
  restore(@Param('post', ParamBinding) post: Post): Promise<Post> {
    return this.posts.restore(post);
  }

  @Delete(':post/permanent')
  @HttpCode(204)
  forceDelete(@Param('post', ParamBinding) post: Post): Promise<void> {
    return this.posts.deletePermanently(post);
  }

  /** Tells a front end which buttons to show beside each post. */
  private async withAbilities(page: Page<Post>, actions: Action[]): Promise<Page<ListedPost>> {
    const abilities = await this.gate.abilities(actions, page.items);
    const items = page.items.map((post, at) => Object.assign(post, { abilities: abilities[at]! }));
    return { ...page, items };
  }
}
