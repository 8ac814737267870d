// An app with no optional peer, whose rows are plain objects. It is type-checked, then run.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import {
  Controller,
  type ExecutionContext,
  Get,
  type INestApplication,
  Module,
  Param,
  Patch,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  AuthorizationModule,
  Can,
  Decision,
  GateService,
  ParamBinding,
  Policy,
  RouteBindings,
  where,
} from 'nestjs-can';
import { permissionTable } from 'nestjs-can/testing';

interface User {
  name: string;
}

interface PostRow {
  id: string;
  author: string;
}

class Post {}

const rows: PostRow[] = [{ id: '1', author: 'ann' }];
let lookups = 0;

@Policy(Post)
class PostPolicy {
  update(user: User, post: PostRow) {
    return post.author === user.name || Decision.deny('Not your post.', 'not-author');
  }
}

@Controller('posts')
class PostsController {
  constructor(private gate: GateService) {}

  @Patch(':post')
  @Can('update', Post, 'post')
  update(@Param('post', ParamBinding) post: PostRow) {
    return post;
  }

  @Get(':post/editable')
  async editable(@Param('post', ParamBinding) post: PostRow) {
    const editable: boolean = await this.gate.allows('update', Post, post);
    return { editable };
  }
}

function getUser(context: ExecutionContext): User | null {
  const name = context.switchToHttp().getRequest().headers['x-user'];
  return name ? { name } : null;
}

@Module({
  imports: [AuthorizationModule.forRoot({ policies: [PostPolicy], getUser })],
  controllers: [PostsController],
})
class AppModule {
  constructor(bindings: RouteBindings) {
    bindings.bind('post', (id) => {
      lookups++;
      return rows.find((row) => row.id === id);
    });
  }
}

void test('an app without TypeORM binds and checks plain rows', async () => {
  const app = await NestFactory.create(AppModule, { logger: ['error'] });
  // Not `t.after`, which Node 21.7 puts off while a server listens.
  await tryOut(app).finally(() => app.close());
});

async function tryOut(app: INestApplication): Promise<void> {
  await app.listen(0, '127.0.0.1');
  const ask = async (method: string, path: string, user?: string) => {
    const headers: Record<string, string> = user ? { 'x-user': user } : {};
    const response = await fetch((await app.getUrl()) + path, { method, headers });
    return { status: response.status, body: (await response.json()) as Record<string, unknown> };
  };

  assert.equal((await ask('PATCH', '/posts/1')).status, 401);
  assert.equal(lookups, 0);
  assert.deepEqual(await ask('PATCH', '/posts/1', 'ann'), { status: 200, body: rows[0] });
  assert.equal(lookups, 1);
  const denied = await ask('PATCH', '/posts/1', 'bob');
  assert.deepEqual([denied.status, denied.body.code], [403, 'not-author']);
  assert.equal((await ask('PATCH', '/posts/2', 'ann')).status, 404);
  assert.deepEqual((await ask('GET', '/posts/1/editable', 'ann')).body, { editable: true });
  assert.deepEqual((await ask('GET', '/posts/1/editable', 'bob')).body, { editable: false });

  const table = await permissionTable(app.get(GateService), {
    users: { ann: { name: 'ann' } },
    subjects: { post: [Post, rows[0]] },
    abilities: ['update'],
  });
  assert.match(table, /update/);
}

/** Never called: without TypeORM, the package's types must not turn into `any`. */
export function mistakes(bindings: RouteBindings): void {
  // @ts-expect-error An ability is a name or a gate.
  Can(7);
  // @ts-expect-error A policy is for a model.
  Policy(7);
  // @ts-expect-error A binding is a function.
  bindings.bind('post', 'posts');
  where<PostRow>({ author: 'ann' });
  // @ts-expect-error A condition names only the model's properties, without TypeORM too.
  where<PostRow>({ autor: 'ann' });
}
