import { beforeAll, describe, expect, it } from '@jest/globals';
import { Body, Controller, Delete, Get, Param, Patch, Post as Create, Put } from '@nestjs/common';
import { Args, Field, InputType, Mutation, Query, Resolver } from '@nestjs/graphql';
import { ClientProxyFactory, MessagePattern, Payload, Transport } from '@nestjs/microservices';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { MessageBody, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { AuthorizeResource, Can, fromRequest, ParamBinding, recordOf } from 'nestjs-can';
import { firstValueFrom, of } from 'rxjs';
import { io } from 'socket.io-client';
import { ask, graph } from '../calls/graphql-app.js';
import {
  DENIED,
  NOT_FOUND,
  notIds,
  rules,
  seen,
  UNAUTHENTICATED,
  userOf,
} from '../calls/transports.js';
import { type App, platforms } from '../support/app.js';
import { ann, blog, bob, guest, Post } from '../support/blog.js';

const strict = { ...rules, strict: true };

/** As `nest g resource` writes it, with decorators added. */
@Controller('posts')
class PostsController {
  @Get(':id')
  @Can('view', recordOf(Post, 'id'))
  findOne(@Param('id') id: string) {
    return { id };
  }

  @Patch(':id')
  @Can('view', recordOf(Post, 'id'))
  @Can('update', recordOf(Post, 'id'))
  update(@Param('id') id: string, @Body() _dto: object) {
    return { id };
  }

  @Put(':title')
  @Can('update', recordOf(Post, 'title', { key: 'title' }))
  replace(@Param('title', ParamBinding) post: Post) {
    return { isChecked: seen.has(post) };
  }

  @Create('copies')
  @Can(
    'update',
    recordOf(
      Post,
      fromRequest((request) => request.body?.postId),
    ),
  )
  copy() {}
}

describe.each(platforms)('recordOf on %s', (platform) => {
  let app: App;
  beforeAll(async () => {
    app = await blog({ platform, controllers: [PostsController], authorization: strict });
  });
  const queriesOf = async (request: PromiseLike<unknown>) => {
    app.queries.length = 0;
    await request;
    return app.queries.length;
  };

  it('checks the record in one query, and leaves the handler its id', async () => {
    expect(await queriesOf(app.as(ann).patch('/posts/1').expect(200, { id: '1' }))).toBe(1);
    expect(await queriesOf(app.as(ann).patch('/posts/1abc').expect(404))).toBe(0);
    expect(await queriesOf(app.as(guest).put('/posts/Hello').expect(401))).toBe(0);
    await app.as(bob).get('/posts/1').expect(404);
    await app.as(bob).put('/posts/Hello').expect(403);
    await app.as(ann).patch('/posts/9').expect(404);
  });

  it('shares its lookup and its options with the handler', async () => {
    expect(await queriesOf(app.as(ann).put('/posts/Hello').expect(200, { isChecked: true }))).toBe(
      1,
    );
  });

  it('takes the key from fromRequest, if that is a string or a number', async () => {
    const copy = (postId: unknown) => app.as(bob).post('/posts/copies').send({ postId });
    await copy(2).expect(201);
    await copy('2').expect(201);
    await copy(1).expect(403);
    for (const [, notId] of [...notIds, ['absent', undefined]])
      expect(await queriesOf(copy(notId).expect(404))).toBe(0);
  });

  it('shows in OpenAPI', () => {
    const { paths } = SwaggerModule.createDocument(app.nest, new DocumentBuilder().build());
    expect(paths['/posts/{id}']!.patch).toMatchObject({
      parameters: [{ name: 'id', in: 'path', schema: { type: 'integer' } }],
      responses: { 401: {}, 403: {}, 404: {} },
    });
    expect(paths['/posts/copies']!.post).toMatchObject({ parameters: [], responses: { 404: {} } });
  });
});

describe('a wrong recordOf', () => {
  it.each<[any, RegExp]>([
    [
      recordOf(Post, 'di'),
      /recordOf\(Post, 'di'\) names no route parameter 'di'. Did you mean 'id'/,
    ],
    [recordOf(undefined as any, 'id'), /recordOf\(\) was given undefined.*circular import/],
    [recordOf(Post, (() => 1) as any), /says nowhere to find the key.*fromRequest/],
    [recordOf(Post, 'id', { kye: 'id' } as any), /has no option 'kye'. Did you mean 'key'/],
    [recordOf(Post, 'id', { key: 'title' }), /shares its lookup .* option key differs/],
    [
      recordOf(class Tag {}, 'id'),
      /recordOf\(Tag, 'id'\) would check 'id', which is bound to Post/,
    ],
  ])('stops startup: %#', async (argument, problem) => {
    @Controller()
    class WrongController {
      @Delete(':id')
      @Can('update', argument)
      remove(@Param('id', ParamBinding.with({ key: 'id' })) _post: Post) {}
    }
    await expect(blog({ controllers: [WrongController] })).rejects.toThrow(problem);
  });
});

it('recordOf gives its options to the mapping of a resource', async () => {
  @Controller()
  @AuthorizeResource(Post)
  class ResourceController {
    @Patch(':id')
    @Can('view', recordOf(Post, 'id', { key: 'authorId' }))
    update() {}
  }
  const app = await blog({ controllers: [ResourceController], authorization: strict });
  await app.as(bob).patch('/2').expect(200);
  expect(app.queries).toHaveLength(1);
});

describe('recordOf with a path', () => {
  const check = Can('update', recordOf(Post, 'input.id'));
  // An Observable, so that each transport is seen to wait for one.
  const getUser = (context) => of(userOf(context.getArgs().find((arg) => arg?.token)?.token));

  async function expectChecked(send: (message: object) => Promise<unknown>) {
    const as = (user, input: unknown) => send({ token: user?.name, input });
    expect(await as(bob, { id: 2 })).toBe(2);
    expect(await as(bob, { id: 1 })).toEqual(DENIED);
    expect(await as(guest, { id: 1 })).toEqual(UNAUTHENTICATED);
    for (const input of [...notIds.map(([, id]) => ({ id })), {}, null, 2, [{ id: 2 }], undefined])
      expect(await as(bob, input)).toEqual(NOT_FOUND);
    expect(await send({ token: bob.name, 'input.id': 2, input: { id: 1 } })).toEqual(DENIED);
    expect(await send({ token: bob.name, 'input.id': 2, input: {} })).toEqual(NOT_FOUND);
  }

  it('leads into a GraphQL input', async () => {
    @InputType()
    class PostInput {
      @Field({ nullable: true }) id: number;
    }
    @Resolver()
    class PostsResolver {
      @Query(() => Number)
      version() {}

      @Mutation(() => Number, { nullable: true })
      @check
      touch(@Args('input') input: PostInput) {
        return input.id;
      }
    }
    const app = await graph([PostsResolver], { autoSchemaFile: true }, { authorization: strict });
    const touch = (input: string) => ask(app, bob, `mutation { touch(input: ${input}) }`);
    expect(await touch('{ id: 2 }')).toEqual({ touch: 2 });
    expect(app.queries).toHaveLength(1);
    expect((await touch('{ id: 1 }')).errors.touch).toMatchObject(DENIED);
    expect((await touch('{}')).errors.touch).toMatchObject(NOT_FOUND);
  });

  it('leads into a WebSocket message', async () => {
    @WebSocketGateway()
    class PostsGateway {
      @SubscribeMessage('touch')
      @check
      touch(@MessageBody() { input }: any) {
        return input.id;
      }
    }
    const app = await blog({ providers: [PostsGateway], authorization: { ...strict, getUser } });
    const socket = io(app.url, { transports: ['websocket'], forceNew: true });
    await expectChecked(
      (message) =>
        new Promise((resolve) =>
          socket.off('exception').on('exception', resolve).emit('touch', message, resolve),
        ),
    ).finally(() => socket.close());
  });

  it("leads into a microservice's payload", async () => {
    @Controller()
    class PostsConsumer {
      @MessagePattern('touch')
      @check
      touch(@Payload() { input }: any) {
        return input.id;
      }
    }
    const host = '127.0.0.1';
    let service;
    await blog({
      controllers: [PostsConsumer],
      authorization: { ...strict, getUser },
      configure(app) {
        service = app.connectMicroservice({ transport: Transport.TCP, options: { host, port: 0 } });
        return app.startAllMicroservices();
      },
    });
    const { port } = service.unwrap().address();
    const client = ClientProxyFactory.create({ transport: Transport.TCP, options: { host, port } });
    await expectChecked((message) =>
      firstValueFrom(client.send('touch', message)).catch((error) => error),
    ).finally(() => client.close());
  });
});
