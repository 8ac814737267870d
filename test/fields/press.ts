// A publisher with two tenants, with every kind of relation and field rule.
import { Body, Controller, Get, Param, Patch, Post as HttpPost } from '@nestjs/common';
import {
  AllowGuest,
  anyOf,
  Can,
  CanChange,
  Fields,
  GateService,
  ParamBinding,
  Policy,
  where,
} from 'nestjs-can';
import {
  Column,
  DataSource,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { type App, type Setup, start } from '../support/app.js';

@Entity()
export class Role {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
}

export class Address {
  @Column({ type: 'varchar', nullable: true }) city: string | null;
  @Column({ type: 'varchar', nullable: true }) street: string | null;
}

@Entity('member')
export class User {
  @PrimaryGeneratedColumn() id: number;
  @Column() tenantId: number;
  @Column({ length: 20 }) name: string;
  @Column() email: string;
  @Column({ default: 0 }) credit: number;
  @Column(() => Address) address: Address;
  @Column({ type: 'int', nullable: true }) roleId: number | null;
  @ManyToOne(() => Role) role: Relation<Role> | null;
  @OneToMany(() => Post, (post) => post.author) posts: Post[];
  @OneToOne(() => Profile, (profile) => profile.user, { cascade: true })
  profile: Relation<Profile> | null;
  @ManyToMany(() => Tag, (tag) => tag.curators) @JoinTable() curated: Tag[];
}

@Entity()
export class Profile {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) bio: string;
  @Column({ default: false }) verified: boolean;
  @Column({ type: 'int', nullable: true }) userId: number | null;
  @OneToOne(() => User, (user) => user.profile) @JoinColumn() user: Relation<User> | null;
}

@Entity()
export class Tag {
  @PrimaryGeneratedColumn() id: number;
  @Column() tenantId: number;
  @Column() name: string;
  @ManyToMany(() => User, (user) => user.curated) curators: User[];
}

@Entity()
export class Series {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) title: string;
  @Column({ default: 0 }) ownerId: number;
}

@Entity()
export class Post {
  @PrimaryGeneratedColumn() id: number;
  @Column() tenantId: number;
  @Column({ default: '' }) title: string;
  @Column({ default: false }) published: boolean;
  @Column({ default: false }) featured: boolean;
  @Column() authorId: number;
  @ManyToOne(() => User, (user) => user.posts) author: Relation<User>;
  @ManyToOne(() => User) reviewer: Relation<User> | null;
  @ManyToOne(() => Series, { cascade: true }) series: Relation<Series> | null;
  @OneToMany(() => Comment, (comment) => comment.post) comments: Comment[];
  @OneToMany(() => Note, (note) => note.post, { cascade: true }) notes: Note[];
  @ManyToMany(() => Tag) @JoinTable() tags: Tag[];
}

@Entity()
export class Comment {
  @PrimaryGeneratedColumn() id: number;
  @Column() authorId: number;
  @Column({ default: '' }) text: string;
  @Column({ type: 'int', nullable: true }) postId: number | null;
  @ManyToOne(() => Post, (post) => post.comments) post: Relation<Post> | null;
}

@Entity()
export class Note {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: 0 }) ownerId: number;
  @Column({ default: '' }) text: string;
  @Column({ default: false }) pinned: boolean;
  @ManyToOne(() => Post, (post) => post.notes, { orphanedRowAction: 'delete' })
  post: Relation<Post>;
}

export const entities = [Role, User, Profile, Tag, Series, Post, Comment, Note];

export const ann = { id: 1, tenantId: 1, isAdmin: false };
export const bob = { id: 2, tenantId: 1, isAdmin: false };
export const admin = { id: 3, tenantId: 1, isAdmin: true };
export const eve = { id: 4, tenantId: 2, isAdmin: true };
export type Me = typeof ann;

@Policy(User)
export class UserPolicy {
  view() {
    return true;
  }
  create() {
    return true;
  }
  update(me: Me) {
    return me.isAdmin || where<User>({ id: me.id });
  }

  @Fields<User>('view', ['email', 'address.street', 'role'])
  viewContact(me: Me) {
    return me.isAdmin || where<User>({ id: me.id });
  }

  @Fields<User>(['create', 'update'], {
    except: ['name', 'email', 'tenantId', 'address', 'profile', 'posts'],
  })
  administer(me: Me) {
    return me.isAdmin;
  }
}

@Policy(Post)
export class PostPolicy {
  @AllowGuest()
  view(me: Me | null) {
    return anyOf(where<Post>({ published: true }), me !== null && where<Post>({ authorId: me.id }));
  }
  create() {
    return true;
  }
  update(me: Me) {
    return me.isAdmin || where<Post>({ authorId: me.id });
  }

  @Fields<Post>(['create', 'update'], ['featured'])
  feature(me: Me) {
    return me.isAdmin;
  }
}

@Policy(Comment)
export class CommentPolicy {
  update(me: Me, comment: Comment) {
    return comment.authorId === me.id;
  }
}

@Policy(Note)
export class NotePolicy {
  create() {
    return true;
  }
  update(me: Me) {
    return where<Note>({ ownerId: me.id });
  }
  delete(me: Me) {
    return where<Note>({ ownerId: me.id });
  }

  @Fields<Note>(['create', 'update'], ['pinned'])
  pin(me: Me) {
    return me.isAdmin;
  }
}

@Policy(Profile)
export class ProfilePolicy {
  update(me: Me) {
    return where<Profile>({ userId: me.id });
  }

  @Fields<Profile>('update', ['verified'])
  verify(me: Me) {
    return me.isAdmin;
  }
}

@Policy(Series)
export class SeriesPolicy {
  update(me: Me) {
    return where<Series>({ ownerId: me.id });
  }
}

@Policy(Tag)
export class TagPolicy {
  update() {
    return true;
  }
}

export const policies = [
  UserPolicy,
  PostPolicy,
  CommentPolicy,
  NotePolicy,
  ProfilePolicy,
  SeriesPolicy,
  TagPolicy,
];

export const POST_RELATIONS = {
  author: true,
  reviewer: true,
  series: true,
  comments: true,
  notes: true,
  tags: true,
};

@Controller()
export class PressController {
  constructor(private readonly db: DataSource) {}

  @Get('users/:user')
  @Can('view', 'user')
  user(@Param('user', ParamBinding.with({ relations: { role: true } })) user: User) {
    return user;
  }

  @Patch('users/:user')
  @Can('update', 'user')
  updateUser(@Param('user', ParamBinding) user: User, @Body(CanChange) dto: object) {
    return this.save(User, user, dto);
  }

  @Patch('loaded/users/:user')
  @Can('update', 'user')
  updateLoadedUser(
    @Param(
      'user',
      ParamBinding.with({ relations: { role: true, profile: true, posts: true, curated: true } }),
    )
    user: User,
    @Body(CanChange) dto: object,
  ) {
    return this.save(User, user, dto);
  }

  @Patch('posts/:post')
  @Can('update', 'post')
  updatePost(@Param('post', ParamBinding) post: Post, @Body(CanChange) dto: object) {
    return this.save(Post, post, dto);
  }

  @Patch('loaded/posts/:post')
  @Can('update', 'post')
  updateLoadedPost(
    @Param('post', ParamBinding.with({ relations: POST_RELATIONS })) post: Post,
    @Body(CanChange) dto: object,
  ) {
    return this.save(Post, post, dto);
  }

  @Patch('assigned/posts/:post')
  @Can('update', 'post')
  assignPost(
    @Param('post', ParamBinding.with({ relations: POST_RELATIONS })) post: Post,
    @Body(CanChange) dto: object,
  ) {
    return this.db.manager.save(Object.assign(post, dto));
  }

  @Patch('tags/:tag')
  @Can('update', 'tag')
  updateTag(@Param('tag', ParamBinding) tag: Tag, @Body(CanChange) dto: object) {
    return this.save(Tag, tag, dto);
  }

  @HttpPost('posts')
  @Can('create', Post)
  createPost(@Body(CanChange.with({ after: 'update' })) dto: object) {
    return this.db.manager.save(this.db.manager.create(Post, dto));
  }

  private save(model: any, record: object, dto: object) {
    return this.db.manager.save(this.db.manager.merge(model, record, dto));
  }
}

/** Each table's rows, as they are inserted. The keys are counted from 1. */
const ROWS: [any, object[]][] = [
  [Role, [{ name: 'admin' }, { name: 'author' }]],
  [
    User,
    ['ann', 'bob', 'admin', 'eve'].map((name) => ({
      name,
      tenantId: name === 'eve' ? 2 : 1,
      email: `${name}@example.com`,
      roleId: 2,
      address: { city: 'Oslo', street: `${name} street` },
    })),
  ],
  [Profile, [{ userId: 1 }, { userId: 2 }]],
  [
    Tag,
    [
      { tenantId: 1, name: 'news' },
      { tenantId: 1, name: 'arts' },
      { tenantId: 2, name: 'theirs' },
    ],
  ],
  [
    Series,
    [
      { ownerId: 1, title: 'of ann' },
      { ownerId: 2, title: 'of bob' },
    ],
  ],
  [
    Post,
    [
      {
        tenantId: 1,
        authorId: 1,
        title: 'by ann',
        published: true,
        reviewer: { id: 2 },
        series: { id: 1 },
      },
      { tenantId: 1, authorId: 2, title: 'by bob', published: true },
      { tenantId: 1, authorId: 2, title: 'draft' },
      { tenantId: 2, authorId: 4, title: 'by eve', published: true },
    ],
  ],
  [
    Comment,
    [
      { postId: 1, authorId: 2 },
      { postId: 2, authorId: 2 },
      { postId: 2, authorId: 1 },
    ],
  ],
  [
    Note,
    [
      { post: { id: 1 }, ownerId: 1 },
      { post: { id: 1 }, ownerId: 2 },
      { post: { id: 2 }, ownerId: 2 },
    ],
  ],
];

export async function seed(source: DataSource) {
  for (const [model, rows] of ROWS)
    await source.manager.insert(model, JSON.parse(JSON.stringify(rows)));
  await source.createQueryBuilder().relation(Post, 'tags').of(1).add(1);
}

class Tenancy {
  static provider = {
    provide: Tenancy,
    inject: [GateService],
    useFactory: (gate: GateService) =>
      gate.restrict([User, Post, Tag], (me: Me) => where({ tenantId: me.tenantId })),
  };
}

export function press({ authorization, providers = [], ...setup }: Setup = {}) {
  return start({
    entities,
    seed,
    controllers: [PressController],
    providers: [Tenancy.provider, ...providers],
    authorization: { policies, redactResponses: true, ...authorization },
    ...setup,
  });
}

const tablesOf = ({ source }: App) => source.entityMetadatas.map(({ tableName }) => tableName);

/** Every row of every table. */
export async function dump(app: App) {
  const tables: Record<string, any[]> = {};
  for (const table of tablesOf(app))
    tables[table] = await app.source.query(
      `SELECT * FROM ${app.source.driver.escape(table)} ORDER BY 1, 2`,
    );
  return tables;
}

/** Puts back the rows of a dump. */
export async function restore({ source }: App, tables: Record<string, any[]>) {
  const names = ROWS.map(([model]) => source.getMetadata(model).tableName);
  const order = [...names, ...Object.keys(tables).filter((name) => !names.includes(name))];
  const escape = (name: string) => source.driver.escape(name);
  const literal = (value: unknown) => (typeof value === 'string' ? `'${value}'` : String(value));
  await source.transaction(async (manager) => {
    for (const table of order.toReversed()) await manager.query(`DELETE FROM ${escape(table)}`);
    for (const table of order.filter((name) => tables[name]!.length > 0)) {
      const columns = Object.keys(tables[table]![0]).map(escape).join();
      const rows = tables[table]!.map((row) => `(${Object.values(row).map(literal).join()})`);
      await manager.query(`INSERT INTO ${escape(table)} (${columns}) VALUES ${rows.join()}`);
    }
  });
}
