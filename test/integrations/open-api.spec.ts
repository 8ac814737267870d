import { describe, expect, it } from '@jest/globals';
import {
  Controller,
  Delete,
  Get,
  HttpCode,
  Module,
  Param,
  Post as HttpPost,
  Query,
} from '@nestjs/common';
import {
  ApiCreatedResponse,
  ApiExcludeController,
  ApiForbiddenResponse,
  ApiNotFoundResponse,
  ApiParam,
  ApiProperty,
  ApiQuery,
  DocumentBuilder,
  SwaggerModule,
} from '@nestjs/swagger';
import {
  AuthorizeResource,
  Can,
  GateService,
  ParamBinding,
  Policy,
  RouteBindings,
  SkipAuthorization,
} from 'nestjs-can';
import { Column, Entity, ManyToOne, PrimaryGeneratedColumn } from 'typeorm';
import { type Setup, start } from '../support/app.js';
import { ann, blog, Post, PostPolicy, PostsController } from '../support/blog.js';

@Entity()
class Note {
  @PrimaryGeneratedColumn('uuid') id: string;
  @Column() slug: string;
  @Column('simple-enum', { enum: ['red', 'green'] }) colour: string;
  @Column('date') day: string;
  @Column('datetime') at: Date;
  @Column('decimal', { precision: 6, scale: 2 }) price: string;
  @Column() pinned: boolean;
  @Column('int', { transformer: { to: (text) => parseInt(text, 36), from: (n) => n.toString(36) } })
  code: string;
  @ManyToOne(() => Post) post: Post;
}

@Policy(Note)
class NotePolicy {
  update() {
    return true;
  }
}

const documentOf = (app): any => SwaggerModule.createDocument(app, new DocumentBuilder().build());

/** The document as `main.ts` usually makes it, before `init`, and as made afterwards. */
async function documents({ authorization, ...setup }: Setup) {
  let early;
  const app = await start({
    entities: [Post, Note],
    authorization: {
      policies: [PostPolicy, NotePolicy],
      gates: { admin: () => true },
      ...authorization,
    },
    configure: (nest) => (early = documentOf(nest)),
    ...setup,
  });
  return { early, late: documentOf(app.nest) };
}

async function pathsOf(...controllers) {
  const { early, late } = await documents({ controllers });
  expect(late).toEqual(early);
  return early.paths;
}

const inPath = (name: string, schema: object) => ({ name, in: 'path', required: true, schema });
const statuses = ({ responses }) => Object.keys(responses).map(Number);
const integer = { type: 'integer' };
const text = { type: 'string' };
const uuid = { type: 'string', format: 'uuid' };

describe('OpenAPI parameters', () => {
  it.each([
    ['id', uuid],
    ['slug', text],
    ['colour', { type: 'string', enum: ['red', 'green'] }],
    ['day', { type: 'string', format: 'date' }],
    ['at', { type: 'string', format: 'date-time' }],
    ['price', { type: 'number' }],
    ['pinned', { type: 'boolean' }],
    ['code', text],
  ])('gives a parameter bound by %s its key’s type', async (key, schema) => {
    @Controller()
    class Notes {
      @Get(':note')
      show(@Param('note', ParamBinding.with({ key })) _note: Note) {}
    }
    const { get } = (await pathsOf(Notes))['/{note}'];
    expect(get.parameters).toEqual([inPath('note', schema)]);
  });

  it('lists records that only a check, a child or the object of all records looks up', async () => {
    @Controller()
    class Notes {
      @Get('checked/:post')
      @Can('update', 'post')
      checked(@Param('post') _text: string, @Query('page') _page: number) {}
      @Get('child/:post/:note')
      child(@Param('note', ParamBinding.with({ parent: 'post' })) _note: Note) {}
      @Get('all/:post/:note')
      all(@Param(ParamBinding) _records: object) {}
    }
    const paths = await pathsOf(Notes);
    const both = [inPath('post', integer), inPath('note', uuid)];
    expect(paths['/child/{post}/{note}'].get.parameters).toEqual(both);
    expect(paths['/all/{post}/{note}'].get.parameters).toEqual(both);
    const { parameters } = paths['/checked/{post}'].get;
    expect(parameters).toHaveLength(2);
    expect(parameters).toContainEqual(inPath('post', integer));
  });

  it('calls a parameter that a function finds text', async () => {
    const { early } = await documents({
      controllers: [PostsController],
      authorization: { bindings: { post: () => null } },
    });
    expect(early.paths['/posts/{post}'].patch.parameters).toEqual([inPath('post', text)]);
  });

  it('keeps @ApiParam of a method or a class, and adds only a type that it lacks', async () => {
    @Controller()
    @ApiParam({ name: 'note', type: String, description: 'Of the class' })
    class Notes {
      @Get('typed/:note/:post')
      @ApiParam({ name: 'post', schema: { type: 'string', pattern: '^\\d+$' } })
      typed(@Param(ParamBinding) _records: object) {}
      @Get('untyped/:note/:post')
      @ApiParam({ name: 'post', description: 'Its id', example: 7 })
      @ApiQuery({ name: 'page', type: Number })
      untyped(@Param(ParamBinding) _records: object) {}
    }
    const paths = await pathsOf(Notes);
    const note = { ...inPath('note', text), description: 'Of the class' };
    expect(paths['/typed/{note}/{post}'].get.parameters).toEqual([
      inPath('post', { type: 'string', pattern: '^\\d+$' }),
      note,
    ]);
    expect(paths['/untyped/{note}/{post}'].get.parameters).toEqual([
      { ...inPath('post', { type: 'integer', example: 7 }), description: 'Its id' },
      { name: 'page', in: 'query', required: true, schema: { type: 'number' } },
      note,
    ]);
  });

  it('describes what it can before onModuleInit has defined a gate or a binding', async () => {
    const late = {
      provide: 'late',
      inject: [GateService, RouteBindings],
      useFactory: (gate, bindings) => ({
        onModuleInit() {
          gate.define('late', () => true);
          bindings.model('thing', Note);
        },
      }),
    };
    @Controller()
    class Things {
      @Get('gate/:post/:note')
      @Can('late')
      @Can('update', 'note')
      gate(@Param('post', ParamBinding) _post: Post) {}
      @Get('binding/:thing')
      binding(@Param('thing', ParamBinding) _thing: object) {}
    }
    const made = await documents({ controllers: [Things], providers: [late] });
    expect(made.early.paths['/gate/{post}/{note}'].get.parameters).toEqual([
      inPath('post', integer),
      inPath('note', uuid),
    ]);
    expect(made.early.paths['/binding/{thing}'].get.parameters).toEqual([inPath('thing', text)]);
    expect(made.late.paths['/binding/{thing}'].get.parameters).toEqual([inPath('thing', uuid)]);
  });
});

describe('OpenAPI responses', () => {
  it('adds the refusals that a route can give, beside its success response', async () => {
    @Controller()
    class Posts {
      @Get('open')
      open() {}
      @Get('bound/:post')
      bound(@Param('post', ParamBinding) _post: Post) {}
      @HttpPost('gate/:tab')
      @Can('admin', 'tab')
      gate() {}
      @Delete(':post')
      @HttpCode(204)
      @Can('update', 'post')
      remove() {}
    }
    const paths = await pathsOf(Posts);
    expect(statuses(paths['/open'].get)).toEqual([200]);
    expect(statuses(paths['/bound/{post}'].get)).toEqual([200, 404]);
    expect(statuses(paths['/gate/{tab}'].post)).toEqual([201, 401, 403]);
    expect(paths['/{post}'].delete.responses).toEqual({
      204: { description: '' },
      401: { description: 'The request needs a signed-in user.' },
      403: { description: 'The user may not do this.' },
      404: { description: 'There is no such record.' },
    });
  });

  it('keeps @ApiResponse of a method or a class', async () => {
    @Controller()
    @ApiNotFoundResponse({ description: 'Of the class' })
    class Posts {
      @Get(':post')
      @Can('update', 'post')
      @ApiForbiddenResponse({ description: 'Of the method' })
      show() {}
      @Get(':post/copy')
      @Can('update', 'post')
      @ApiCreatedResponse({ description: 'A copy' })
      copy() {}
    }
    const paths = await pathsOf(Posts);
    expect(paths['/{post}'].get.responses).toEqual({
      200: { description: '' },
      401: { description: 'The request needs a signed-in user.' },
      403: { description: 'Of the method' },
      404: { description: 'Of the class' },
    });
    expect(statuses(paths['/{post}/copy'].get)).toEqual([201, 401, 403, 404]);
    expect(paths['/{post}/copy'].get.responses[201]).toEqual({ description: 'A copy' });
  });

  it('keeps the response types of the CLI plugin’s metadata file', async () => {
    class PostDto {
      @ApiProperty() title: string;
    }
    @Controller()
    @Can('admin')
    class Posts {
      @Get('many')
      many() {}
      @HttpPost('one')
      one() {}
    }
    const generated = {
      many: { type: [PostDto] },
      one: { type: PostDto, status: 202, responses: [{ status: 403, description: 'Thrown' }] },
    };
    let paths;
    await documents({
      controllers: [Posts],
      async configure(app) {
        const controllers = [[Promise.resolve({ Posts }), { Posts: generated }]];
        await SwaggerModule.loadPluginMetadata(async () => ({
          '@nestjs/swagger': { controllers },
        }));
        ({ paths } = documentOf(app));
      },
    });
    const dto = { $ref: '#/components/schemas/PostDto' };
    const json = (schema) => ({ description: '', content: { 'application/json': { schema } } });
    expect(paths['/many'].get.responses[200]).toEqual(json({ type: 'array', items: dto }));
    expect(statuses(paths['/one'].post)).toEqual([202, 401, 403]);
    expect(paths['/one'].post.responses[202]).toEqual(json(dto));
    expect(paths['/one'].post.responses[403]).toEqual({ description: 'Thrown' });
  });
});

describe('OpenAPI and shared metadata', () => {
  it('describes an inherited handler for each controller by itself', async () => {
    class Base {
      @Get(':id')
      update() {}
    }
    @Controller('posts')
    @AuthorizeResource(Post)
    class Posts extends Base {}
    @Controller('open')
    @SkipAuthorization()
    class Open extends Base {}
    @Controller('notes')
    @AuthorizeResource(Note)
    class Notes extends Base {}

    const paths = await pathsOf(Posts, Open, Notes);
    expect(paths['/posts/{id}'].get.parameters).toEqual([inPath('id', integer)]);
    expect(paths['/notes/{id}'].get.parameters).toEqual([inPath('id', uuid)]);
    expect(paths['/open/{id}'].get.parameters).toEqual([]);
    expect(statuses(paths['/notes/{id}'].get)).toEqual([200, 401, 403, 404]);
    expect(statuses(paths['/open/{id}'].get)).toEqual([200]);
  });

  it('leaves nothing of one app in the document of the next', async () => {
    @Controller()
    class Home {
      @Get()
      home() {}
    }
    @Can('admin')
    @Module({ controllers: [Home] })
    class Closed {}
    const { late } = await documents({ imports: [Closed] });
    expect(statuses(late.paths['/'].get)).toEqual([200, 401, 403]);
    expect(statuses((await pathsOf(Home))['/'].get)).toEqual([200]);
  });

  it('leaves an excluded controller out, even one that extends a described one', async () => {
    await pathsOf(PostsController);
    @Controller('hidden')
    @ApiExcludeController()
    class Hidden extends PostsController {}
    expect(Object.keys(await pathsOf(PostsController, Hidden))).toEqual(['/posts/{post}']);
  });

  it('still binds and checks after the document is made', async () => {
    const app = await blog({ configure: documentOf });
    await app.as(ann).patch('/posts/1').expect(200, { id: 1, authorId: 1, title: 'Hello' });
    await app.as(ann).patch('/posts/2').expect(403);
  });
});
