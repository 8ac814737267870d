import { readFileSync } from 'node:fs';
import { expect, it } from '@jest/globals';
import { Test } from '@nestjs/testing';
import request from 'supertest';
import './guide/test/articles.e2e-spec.js';

const read = (path: string) => readFileSync(path, 'utf8').replaceAll('\r\n', '\n');
const blocks = Array.from(
  read('docs/guide.md').matchAll(/^```(ts|typescript|diff)\n(.*?)\n(.*?)^```/gms),
  ([, language, title, code]) => ({ language, file: title!.replace(/^ ?\/\/ /, ''), code: code! }),
);

it.each(blocks)('shows the $file that is tested', ({ language, file, code }) => {
  const tested = read(`test/docs/guide/${file}`);
  if (language !== 'diff') return expect(code).toBe(tested);
  // Each hunk, once it is applied. An empty line parts them.
  for (const hunk of code.split('\n\n'))
    expect(tested).toContain(hunk.replace(/^-.*\n?/gm, '').replace(/^[+ ]/gm, ''));
});

it("starts the guide's app, whose routes all refuse a guest", async () => {
  const { AppModule } = await import('./guide/src/app.module.js');
  const module = await Test.createTestingModule({ imports: [AppModule] }).compile();
  const app = await module.createNestApplication().init();
  try {
    for (const verb of ['get', 'post'] as const)
      await request(app.getHttpServer())[verb]('/articles').expect(401);
    for (const verb of ['get', 'patch', 'delete'] as const)
      await request(app.getHttpServer())[verb]('/articles/1').expect(401);
  } finally {
    await app.close();
  }
});
