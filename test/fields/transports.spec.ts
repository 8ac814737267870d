import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { ApolloDriver } from '@nestjs/apollo';
import {
  Body,
  ClassSerializerInterceptor,
  Controller,
  Get,
  Param,
  Patch,
  Post as HttpPost,
  Render,
  Res,
  Sse,
  UploadedFile,
  UseInterceptors,
  ValidationPipe,
} from '@nestjs/common';
import {
  Args,
  GraphQLModule,
  Mutation,
  Parent,
  Query,
  ResolveField,
  Resolver,
  Subscription,
} from '@nestjs/graphql';
import {
  type ClientProxy,
  ClientProxyFactory,
  MessagePattern,
  Payload,
  Transport,
} from '@nestjs/microservices';
import { FileInterceptor } from '@nestjs/platform-express';
import { MessageBody, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { Expose, Transform } from 'class-transformer';
import { IsOptional, IsString } from 'class-validator';
import ejs from 'ejs';
import { Can, CanChange, CanGuard, GateService, ParamBinding, recordOf } from 'nestjs-can';
import { firstValueFrom, from, map, toArray } from 'rxjs';
import { io } from 'socket.io-client';
import { DataSource } from 'typeorm';
import { ask, connect } from '../calls/graphql-app.js';
import { type App, platforms } from '../support/app.js';
import { admin, ann, bob, Post, press, User } from './press.js';

const SECRETS = /bob@|bob street|draft/;
const REFUSAL = { statusCode: 403, message: 'This action is unauthorized.', fields: ['roleId'] };

const bobsPost = (db: DataSource) =>
  db.manager.findOneOrFail(Post, { where: { id: 2 }, relations: { author: true } });

class Member extends User {
  @Expose() get domain() {
    return this.email.split('@')[1];
  }
}

class UpdateUserDto {
  @IsOptional() @IsString() name?: string;
  @IsOptional() @Transform(({ value }) => Number(value)) roleId?: number;
}

@Controller()
class Web {
  constructor(
    private db: DataSource,
    private gate: GateService,
  ) {}

  @Get('page') async page() {
    return { items: [await bobsPost(this.db)], total: 1 };
  }
  @Sse('events') events() {
    return from(bobsPost(this.db)).pipe(map((data) => ({ data })));
  }
  @Get('serialized/:id')
  @UseInterceptors(ClassSerializerInterceptor)
  async serialized(@Param('id') id: string) {
    return Object.assign(new Member(), await this.db.manager.findOneBy(User, { id: Number(id) }));
  }
  @Get('template') @Render('post.ejs') async template() {
    return { post: await bobsPost(this.db) };
  }
  @Get('raw') async raw(@Res() response) {
    response.send(await bobsPost(this.db));
  }
  @Get('raw/redacted') async rawRedacted(@Res() response) {
    response.send(await this.gate.redact(await bobsPost(this.db)));
  }
  @HttpPost('sign-in') async signIn() {
    const user = await this.db.manager.findOneByOrFail(User, { id: 2 });
    const copy = await this.gate.forUser(bob).redact(user);
    return Object.assign(copy, { posts: await this.db.manager.findBy(Post, { authorId: 2 }) });
  }
  static kept: User;
  @Get('kept') kept() {
    return Web.kept;
  }

  @Patch('validated/:user')
  @Can('update', recordOf(User, 'user'))
  validated(
    @Body(new ValidationPipe({ transform: true, whitelist: true }), CanChange) dto: UpdateUserDto,
  ) {
    return [dto instanceof UpdateUserDto, dto];
  }
  @Patch('role/:user')
  @Can('update', recordOf(User, 'user'))
  role(@Body('role', CanChange) _role: unknown) {}
  @Patch('wrapped/:user')
  @Can('update', recordOf(User, 'user'))
  wrapped(@Body('user', CanChange) _changes: object) {}
  @HttpPost('parts')
  @Can('create', Post)
  parts(
    @Body('tenantId', CanChange) _tenant: unknown,
    @Body('featured', CanChange) _featured: unknown,
  ) {}
  @Patch('upload/:user')
  @Can('update', recordOf(User, 'user'))
  @UseInterceptors(FileInterceptor('photo'))
  upload(@UploadedFile() file, @Body(CanChange) dto: object) {
    return { size: file.size, ...dto };
  }
}

const views = mkdtempSync(join(tmpdir(), 'nestjs-can-fields-'));
writeFileSync(
  join(views, 'post.ejs'),
  `<%= post.author.name %>|<%= post.author.email %>|<%= can('update', post) %>`,
);
afterAll(() => rmSync(views, { recursive: true }));

const setups = platforms.flatMap((platform) =>
  [true, false].map((ambientUser) => ({ platform, ambientUser })),
);

describe.each(setups)(
  'fields on $platform, ambientUser $ambientUser',
  ({ platform, ambientUser }) => {
    let app: App;
    beforeAll(async () => {
      app = await press({
        platform,
        controllers: [Web],
        authorization: { ambientUser },
        async configure(nest) {
          // With setViewEngine, an app on Nest 12.0.1 never starts.
          if (platform === 'fastify')
            await nest.register(import('@fastify/view'), { engine: { ejs }, root: views });
          else nest.setBaseViewsDir(views).engine('ejs', ejs.renderFile);
        },
      });
    });

    it('hides a guarded field in a page object, in a stream and in a template', async () => {
      for (const path of ['/page', '/events', '/template']) {
        const { text } = await app.as(ann).get(path).expect(200);
        expect(text).toMatch(/bob/);
        expect(text).not.toMatch(SECRETS);
        expect((await app.as(bob).get(path)).text).toMatch(/bob@/);
      }
      expect((await app.as(bob).get('/template')).text).toBe('bob|bob@example.com|true');
    });

    it('lets no value escape through an @Expose() getter that reads a guarded field', async () => {
      expect((await app.as(ann).get('/serialized/1').expect(200)).body.domain).toBe('example.com');
      const { body, text } = await app.as(ann).get('/serialized/2').expect(200);
      expect(body.name).toBe('bob');
      expect(text).not.toMatch(/example/);
    });

    it('refuses a record that a handler sends by itself, unless it has been redacted', async () => {
      expect((await app.as(ann).get('/raw').expect(500)).text).not.toMatch(SECRETS);
      expect(app.logs.error.splice(0)).toEqual([
        expect.stringMatching(/Web\.raw sends a record of Post through send\(\)/),
      ]);
      if (ambientUser)
        expect((await app.as(ann).get('/raw/redacted').expect(200)).body.author.name).toBe('bob');
    });

    it('leaves what a sign-in handler has redacted, but not what it has attached since', async () => {
      const { body } = await app.as(ann).post('/sign-in').expect(201);
      expect([body.email, body.posts.map(({ title }) => title)]).toEqual([
        'bob@example.com',
        ['by bob'],
      ]);
      expect((await app.as(null).post('/sign-in').expect(201)).body.email).toBe('bob@example.com');
    });

    it('redacts again a copy that was made outside the request', async () => {
      Web.kept = await app.gate.forUser(bob).redact((await bobsPost(app.source)).author);
      expect((await app.as(ann).get('/kept').expect(200)).text).not.toMatch(SECRETS);
    });

    it('checks the body after validation, and hands on what that made', async () => {
      await app
        .as(ann)
        .patch('/validated/1')
        .send({ name: 'A', credit: 1 })
        .expect(200, [true, { name: 'A' }]);
      await app.as(ann).patch('/validated/1').send({ roleId: '1' }).expect(403);
      await app.as(ann).patch('/validated/1').send({ name: 1 }).expect(400);
      await app.as(ann).patch('/validated/1').expect(200);
    });

    it('takes a named part of the body for that field, or for the changes if there is no such field', async () => {
      expect(
        (
          await app
            .as(ann)
            .patch('/role/1')
            .send({ role: { id: 1 } })
            .expect(403)
        ).body.fields,
      ).toEqual(['role']);
      await app.as(ann).patch('/role/1').send({ credit: 1 }).expect(200);
      expect(
        (
          await app
            .as(ann)
            .patch('/wrapped/1')
            .send({ user: { credit: 1 } })
            .expect(403)
        ).body.fields,
      ).toEqual(['credit']);
      await app
        .as(ann)
        .patch('/wrapped/1')
        .send({ user: { name: 'A' } })
        .expect(200);
    });

    it('judges the parts of one body together', async () => {
      await app.as(admin).post('/parts').send({ tenantId: 1, featured: true }).expect(201);
      await app.as(admin).post('/parts').send({ featured: true }).expect(403);
      await app.as(ann).post('/parts').send({ tenantId: 1, featured: true }).expect(403);
    });

    if (platform === 'express') {
      it('checks the fields of an upload, and refuses a form that nothing has read', async () => {
        const upload = (path: string, fields: Record<string, string>) =>
          app.as(ann).patch(path).attach('photo', Buffer.from('abc'), 'a.png').field(fields);
        await upload('/upload/1', { name: 'A', roleId: '2' }).expect(200, {
          size: 3,
          name: 'A',
          roleId: '2',
        });
        await upload('/upload/1', { roleId: '1' }).expect(403);
        await upload('/wrapped/1', { roleId: '1' }).expect(415);
      });
    }
  },
);

it('checks no changes where a test has replaced CanGuard', async () => {
  const app = await press({
    controllers: [Web],
    override: (builder) => builder.overrideGuard(CanGuard).useValue({ canActivate: () => true }),
  });
  await app.as(null).patch('/role/1').send({ role: 1 }).expect(200);
});

const TYPES = `
  type Role { name: String! }
  type User { id: Int!, name: String!, email: String, role: Role, posts: [Post!]! }
  type Post { title: String!, author: User }
  input UserInput { id: Int!, name: String, roleId: Int }
  type Author { posts: [Post!]! }
  type Query { post: Post, merged: Author }
  type Mutation { updateUser(input: UserInput!): Boolean, setRole(id: Int!, roleId: Int): Boolean }
  type Subscription { posted: Post }
`;

@Resolver('User')
class Graph {
  constructor(private db: DataSource) {}

  @Query() post() {
    return bobsPost(this.db);
  }
  @Query() async merged() {
    const { manager } = this.db;
    const claim = { id: 3, tenantId: 1, authorId: 1, published: true, title: 'claimed' };
    return manager.merge(User, await manager.findOneByOrFail(User, { id: 1 }), { posts: [claim] });
  }
  @Subscription() async *posted() {
    yield { posted: await bobsPost(this.db) };
  }
  @ResolveField() role() {
    return { name: 'author' };
  }
  @ResolveField() posts(@Parent() user: User) {
    return this.db.manager.findBy(Post, { authorId: user.id });
  }

  @Mutation()
  @Can('update', recordOf(User, 'input.id'))
  updateUser(@Args('input', CanChange) _input: object) {
    return true;
  }
  @Mutation()
  @Can('update', recordOf(User, 'id'))
  setRole(@Args('id') _id: number, @Args('roleId', CanChange) _roleId: number) {
    return true;
  }
}

@WebSocketGateway()
class Chat {
  constructor(private db: DataSource) {}

  @SubscribeMessage('post') post() {
    return bobsPost(this.db);
  }
  @SubscribeMessage('update')
  @Can('update', recordOf(User, 'id'))
  update(@MessageBody(CanChange) _changes: object) {
    return 'done';
  }
}

@Controller()
class Consumer {
  constructor(private db: DataSource) {}

  @MessagePattern('posts') async posts() {
    return from([await bobsPost(this.db), await bobsPost(this.db)]);
  }
  @MessagePattern('update')
  @Can('update', 'user')
  update(
    @Payload('user', ParamBinding) user: User,
    @Payload('changes', CanChange) _changes: object,
  ) {
    return user;
  }
}

describe('fields beyond HTTP', () => {
  const users = { ann, bob, admin };
  const as = (name: keyof typeof users) => ({ name });
  let app: App;
  let proxy: ClientProxy;
  beforeAll(async () => {
    const graphql = GraphQLModule.forRoot<any>({
      driver: ApolloDriver,
      typeDefs: TYPES,
      playground: false,
      includeStacktraceInErrorResponses: false,
      subscriptions: { 'graphql-ws': true },
      fieldResolverEnhancers: ['guards', 'interceptors'],
    });
    const getUser = (context) => {
      const [first, , third] = context.getArgs();
      const type = context.getType();
      return users[
        (type === 'ws'
          ? first.handshake.auth
          : type === 'rpc'
            ? first
            : (third.req.connectionParams ?? third.req.headers)
        ).token
      ];
    };
    app = await press({
      imports: [graphql],
      controllers: [Consumer],
      providers: [Graph, Chat],
      authorization: { getUser, strict: true },
      async configure(nest) {
        const host = '127.0.0.1';
        const microservice = nest.connectMicroservice({
          transport: Transport.TCP,
          options: { host, port: 0 },
        });
        await nest.startAllMicroservices();
        proxy = ClientProxyFactory.create({
          transport: Transport.TCP,
          options: { host, port: microservice.unwrap().address().port },
        });
      },
    });
  });
  afterAll(() => proxy.close());

  it('makes a hidden field null in GraphQL, even one that has a resolver of its own', async () => {
    const query = '{ post { author { name email role { name } posts { title } } } }';
    expect((await ask(app, as('ann'), query)).post.author).toEqual({
      name: 'bob',
      email: null,
      role: null,
      posts: [{ title: 'by bob' }],
    });
    expect((await ask(app, as('bob'), query)).post.author).toEqual({
      name: 'bob',
      email: 'bob@example.com',
      role: { name: 'author' },
      posts: [{ title: 'by bob' }, { title: 'draft' }],
    });
  });

  it("gives resolvers no record that is viewable only by a client's values", async () => {
    const query = '{ merged { posts { title } } }';
    expect(await ask(app, as('ann'), query)).toEqual({ merged: { posts: [] } });
  });

  it('redacts each event of a subscription', async () => {
    const emails = async (token: string) =>
      (await connect(app, { token })('subscription { posted { author { email } } }')).map(
        ({ posted }) => posted.author.email,
      );
    expect([await emails('ann'), await emails('bob')]).toEqual([[null], ['bob@example.com']]);
  });

  it("checks a mutation's input, or one argument as that field", async () => {
    const query = 'mutation { updateUser(input: { id: 1, roleId: 1 }) setRole(id: 1, roleId: 1) }';
    const error = { code: 'FORBIDDEN', ...REFUSAL };
    expect((await ask(app, as('ann'), query)).errors).toEqual({
      updateUser: error,
      setRole: error,
    });
    expect(await ask(app, as('admin'), query)).toEqual({ updateUser: true, setRole: true });
    expect(
      await ask(app, as('ann'), 'mutation { updateUser(input: { id: 1, name: "A" }) }'),
    ).toEqual({ updateUser: true });
  });

  it('redacts the answer to a WebSocket message, and checks its body', async () => {
    const socket = io(app.url, { transports: ['polling'], forceNew: true, auth: { token: 'ann' } });
    const send = (event: string, message: object) =>
      new Promise<any>((resolve) =>
        socket.off('exception').on('exception', resolve).emit(event, message, resolve),
      );
    try {
      const { author } = await send('post', {});
      expect([author.name, author.email]).toEqual(['bob', undefined]);
      expect(await send('update', { id: 1, roleId: 1 })).toEqual(REFUSAL);
      expect(await send('update', { id: 1, name: 'A' })).toBe('done');
    } finally {
      socket.close();
    }
  });

  it("redacts each of a microservice's replies, and checks its payload", async () => {
    const send = (pattern: string, payload: object) =>
      firstValueFrom(proxy.send(pattern, { token: 'ann', ...payload }).pipe(toArray()));
    expect((await send('posts', {})).map(({ author }) => [author.name, author.email])).toEqual(
      Array(2).fill(['bob', undefined]),
    );
    await expect(send('update', { user: 1, changes: { roleId: 1 } })).rejects.toEqual(REFUSAL);
    expect(await send('update', { user: 1, changes: { name: 'A' } })).toMatchObject([
      { email: 'ann@example.com' },
    ]);
  });
});
