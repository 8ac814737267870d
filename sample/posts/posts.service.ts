import { randomBytes } from 'node:crypto';
import { BadRequestException, Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { GateService } from 'nestjs-can';
import { IsNull, Not, Repository } from 'typeorm';
import { isDuplicate } from '../database/duplicate.js';
import { findPage, type Page, type PageQuery } from '../paging.js';
import { Section } from '../sections/section.entity.js';
import type { User } from '../users/user.entity.js';
import type { CreatePostDto } from './post.dto.js';
import { Post } from './post.entity.js';
import { slugOf } from './slug.js';

@Injectable()
export class PostsService {
  constructor(
    private readonly gate: GateService,
    @InjectRepository(Post) private readonly posts: Repository<Post>,
  ) {}

  /** The posts that the current user may view, newest first. */
  async list(query: PageQuery): Promise<Page<Post>> {
    const where = await this.gate.where('view', Post);
    return findPage(this.posts, query, { where, order: { id: 'DESC' } });
  }

  /** The archived posts that the current user may restore. */
  async listArchived(query: PageQuery): Promise<Page<Post>> {
    const where = await this.gate.where('restore', Post, { deletedAt: Not(IsNull()) });
    return findPage(this.posts, query, { where, withDeleted: true, order: { id: 'DESC' } });
  }

  async createDraft(author: User, { title, body, sectionId }: CreatePostDto): Promise<Post> {
    if (sectionId && !(await this.posts.manager.existsBy(Section, { id: sectionId })))
      throw new BadRequestException(['sectionId must be the id of a section']);
    const insert = async (slug: string): Promise<Post> => {
      await this.posts.insert({
        slug,
        title,
        body,
        sectionId,
        authorId: author.id,
        published: false,
      });
      return this.posts.findOneByOrFail({ slug });
    };
    try {
      return await insert(slugOf(title));
    } catch (error) {
      if (!isDuplicate(error)) throw error;
      return insert(`${slugOf(title)}-${randomBytes(4).toString('hex')}`);
    }
  }

  /** Writes only the given columns, so an edit cannot undo someone else's publishing. */
  async update(
    post: Post,
    changes: Partial<Pick<Post, 'title' | 'body' | 'sectionId' | 'published'>>,
  ): Promise<Post> {
    await this.posts.update(post.id, changes);
    return this.reload(post);
  }

  async archive(post: Post): Promise<void> {
    await this.posts.softDelete(post.id);
  }

  async restore(post: Post): Promise<Post> {
    await this.posts.restore(post.id);
    return this.reload(post);
  }

  /** The database deletes the post's comments with it. */
  async deletePermanently(post: Post): Promise<void> {
    await this.posts.delete(post.id);
  }

  private reload({ id }: Post): Promise<Post> {
    return this.posts.findOneOrFail({ where: { id }, withDeleted: true });
  }
}
