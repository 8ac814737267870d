import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { DocumentBuilder, type OpenAPIObject, SwaggerModule } from '@nestjs/swagger';
import hbs from 'hbs';
import { DataSource } from 'typeorm';
import { AppModule } from './app.module.js';
import { type Post, seed } from './post.js';
import { serve } from './serve.js';

void test('an app with older pins checks, lists, renders and documents', async (t) => {
  // Inside a loop, Handlebars finds only the helpers that were registered with it.
  writeFileSync('page.hbs', "{{#each posts}}{{#can 'view' this}}{{id}}{{/can}}{{/each}}");
  let api!: OpenAPIObject;
  const ask = await serve(t, AppModule, async (app) => {
    app.engine('hbs', hbs.__express);
    app.setViewEngine('hbs');
    app.setBaseViewsDir('.');
    api = SwaggerModule.createDocument(app, new DocumentBuilder().build());
    await seed(app.get(DataSource));
  });
  const show = async (id: number, user?: number) => (await ask('GET', `/posts/${id}`, user)).status;

  assert.deepEqual(
    [await show(1), await show(1, 2), await show(9, 1), await show(1, 1)],
    [401, 403, 404, 200],
  );
  assert.deepEqual(
    (await ask('GET', '/posts', 2)).json().map(({ id }: Post) => id),
    [2, 3],
  );
  assert.equal((await ask('GET', '/posts/page', 2)).text, '23');
  assert.ok(api.paths['/posts/{post}'].get!.responses[403]);
});
