import { Controller, Get, Header, Query, Render, ValidationPipe } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import { Can, GateService } from 'nestjs-can';
import { CurrentUser } from '../auth/current-user.decorator.js';
import { CommentsService } from '../comments/comments.service.js';
import { DEMO_PASSWORD } from '../database/demo-data.js';
import { Seeder } from '../database/seeder.js';
import { PageQuery } from '../paging.js';
import { Post } from '../posts/post.entity.js';
import { PostsService } from '../posts/posts.service.js';
import { SectionsService } from '../sections/sections.service.js';
import { ROLES, type User } from '../users/user.entity.js';
import { UsersService } from '../users/users.service.js';

// Unlike the API, a page ignores the parameters that other sites add to its links.
const LENIENT = new ValidationPipe({ expectedType: PageQuery, transform: true, whitelist: true });

/** The one page. Its template asks `can` which buttons to show, and the buttons call the API. */
@Controller()
@ApiExcludeController()
export class PageController {
  constructor(
    private readonly gate: GateService,
    private readonly posts: PostsService,
    private readonly comments: CommentsService,
    private readonly sections: SectionsService,
    private readonly users: UsersService,
    private readonly seeder: Seeder,
  ) {}

  @Get()
  @Can('viewAny', Post)
  @Render('home')
  @Header('Cache-Control', 'no-store')
  @Header('Content-Security-Policy', "default-src 'self'; frame-ancestors 'none'")
  async home(
    @CurrentUser() user: User | null,
    @Query(LENIENT) query: Pick<PageQuery, 'page' | 'perPage'>,
  ): Promise<object> {
    const posts = await this.posts.list(query);
    const archived = await this.posts.listArchived(query);
    const sections = await this.sections.list();
    const { page, perPage } = query;
    const link = (to: number): string => `/?page=${to}&perPage=${perPage}`;
    return {
      Post,
      user,
      posts: await this.withForm(await this.withAbility('publish', posts.items), (post) =>
        sections.map(({ id, path }) => ({
          value: id,
          label: path,
          selected: id === post.sectionId,
        })),
      ),
      accounts: await this.withForm(await this.users.editable(), (account) =>
        ROLES.map((role) => ({ value: role, label: role, selected: role === account.role })),
      ),
      archived: archived.items,
      comments: await this.comments.latest(),
      sections: await this.withAbility('edit', sections),
      newer: page > 1 && link(page - 1),
      older: page * perPage < Math.max(posts.total, archived.total) && link(page + 1),
      demoUsers: await this.seeder.demoUsers(),
      demoPassword: DEMO_PASSWORD,
    };
  }

  /** Gives each record what its edit form needs: which inputs are enabled, and its select's options. */
  private withForm<T extends object>(
    records: T[],
    optionsOf: (record: T) => object[],
  ): Promise<T[]> {
    return Promise.all(
      records.map(async (record) => {
        const fields = await this.gate.fields('update', record as object);
        const enabled = Object.fromEntries(fields.map((field) => [field, true]));
        return Object.assign(record, { enabled, options: optionsOf(record) });
      }),
    );
  }

  /** A template cannot wait for the query that walks up the sections, so it gets the answers. */
  private async withAbility<T extends object>(ability: string, records: T[]): Promise<T[]> {
    const abilities = await this.gate.abilities([ability], records as object[]);
    return records.map((record, at) => Object.assign(record, { may: abilities[at] }));
  }
}
