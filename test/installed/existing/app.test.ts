// An app as many are: a JWT payload as the user, `:id` on every route, and domain classes.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Controller, Get, Injectable, Module, UseGuards, ValidationPipe } from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import { JwtService } from '@nestjs/jwt';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuthorizationModule, Can, recordOf } from 'nestjs-can';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { DataSource } from 'typeorm';
import { Post, PostPolicy, seed } from '../post.js';
import {
  AccountEntity,
  AccountPolicy,
  AccountsController,
  type JwtPayload,
} from './domain-classes.js';
import { OptionalJwtGuard } from './passport.js';

const secret = 'a secret for this test';

@Injectable()
class PayloadStrategy extends PassportStrategy(Strategy) {
  constructor() {
    super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: secret });
  }

  validate(payload: JwtPayload) {
    return { ...payload, id: payload.sub };
  }
}

/** Its `:id` is another model's, and its handler stays as it was. */
@Controller('posts')
@UseGuards(AuthGuard('jwt'))
class PostsController {
  @Get(':id')
  @Can('view', recordOf(Post, 'id'))
  show() {}
}

@Module({
  imports: [
    TypeOrmModule.forRoot({ type: 'sqljs', entities: [AccountEntity, Post], synchronize: true }),
    AuthorizationModule.forRoot({ policies: [AccountPolicy, PostPolicy], strict: true }),
  ],
  controllers: [AccountsController, PostsController],
  providers: [PayloadStrategy, { provide: APP_GUARD, useClass: OptionalJwtGuard }],
})
class AppModule {}

void test('an existing app follows the recipes', async (t) => {
  const app = await NestFactory.create(AppModule, { logger: ['error'], abortOnError: false });
  t.after(() => app.close());
  app.useGlobalPipes(new ValidationPipe({ transform: true, whitelist: true }));
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  const db = app.get(DataSource);
  await seed(db);
  // Odd ids are in team 1, which has more accounts than a page holds.
  const rows = Array.from({ length: 50 }, (_, at) => ({ teamId: 1 + (at % 2), password: 'pw' }));
  await db.manager.insert(AccountEntity, rows);

  const token = (sub: number, key = secret) =>
    new JwtService({ secret: key }).sign({ sub, teamId: sub });
  const [ann, bob, forged] = [token(1), token(2), token(1, 'another secret')];
  const get = (path: string, jwt?: string) =>
    fetch(url + path, { headers: jwt ? { authorization: `Bearer ${jwt}` } : {} });

  for (const path of ['/accounts', '/posts']) {
    const responses = [
      await get(`${path}/1`),
      await get(`${path}/1`, forged),
      await get(`${path}/1`, bob),
      await get(`${path}/99`, ann),
      await get(`${path}/1`, ann),
    ];
    assert.deepEqual(
      responses.map(({ status }) => status),
      [401, 401, 403, 404, 200],
      path,
    );
  }
  assert.deepEqual(await (await get('/accounts/1', ann)).json(), { id: 1, teamId: 1 });
  assert.deepEqual(
    await (await get('/accounts', ann)).json(),
    Array.from({ length: 20 }, (_, at) => ({ id: 1 + 2 * at, teamId: 1 })),
  );
});
