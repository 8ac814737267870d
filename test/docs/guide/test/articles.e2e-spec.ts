import type { INestApplication } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuthorizationModule } from 'nestjs-can';
import { actingAs } from 'nestjs-can/testing';
import request from 'supertest';
import { DataSource } from 'typeorm';
import { ArticlesModule } from '../src/articles/articles.module.js';
import { Article } from '../src/articles/entities/article.entity.js';
import { AuthGuard } from '../src/auth.guard.js';

describe('articles', () => {
  const [ann, bob] = [{ id: 1 }, { id: 2 }];
  let app: INestApplication;
  let current: object | null;
  const as = (user: object | null) => {
    current = user;
    return request(app.getHttpServer());
  };

  beforeAll(async () => {
    const module = await Test.createTestingModule({
      imports: [
        TypeOrmModule.forRoot({ type: 'sqljs', entities: [Article], synchronize: true }),
        AuthorizationModule.forRoot({ strict: true }),
        ArticlesModule,
      ],
    })
      .overrideGuard(AuthGuard)
      .useValue(actingAs(() => current))
      .compile();
    app = await module.createNestApplication().init();
    await app.get(DataSource).manager.insert(Article, [
      { id: 1, title: 'Draft', authorId: ann.id },
      { id: 2, title: 'News', authorId: ann.id, published: true },
    ]);
  });
  afterAll(() => app.close());

  it('lets only its author change an article', async () => {
    await as(null).patch('/articles/2').send({ title: 'New' }).expect(401);
    await as(bob).patch('/articles/2').send({ title: 'New' }).expect(403);
    await as(ann).patch('/articles/9').send({ title: 'New' }).expect(404);
    await as(ann).patch('/articles/2').send({ title: 'New' }).expect(200);
  });

  it('shows a draft only to its author', async () => {
    await as(bob).get('/articles/1').expect(403);
    expect((await as(bob).get('/articles')).body).toMatchObject([{ id: 2 }]);
    expect((await as(ann).get('/articles')).body).toMatchObject([{ id: 1 }, { id: 2 }]);
  });
});
