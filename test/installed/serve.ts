import type { TestContext } from 'node:test';
import type { Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';

/** Serves an app for one test. The user is whoever the header `x-user` gives the id of. */
export async function serve(
  t: TestContext,
  root: Type,
  configure?: (app: NestExpressApplication) => unknown,
) {
  const app = await NestFactory.create<NestExpressApplication>(root, {
    logger: ['error', 'warn'],
    abortOnError: false,
  });
  t.after(() => app.close());
  app.use(
    (request: { headers: Record<string, string>; user?: object }, _: unknown, next: () => void) => {
      const id = request.headers['x-user'];
      if (id) request.user = { id: Number(id) };
      next();
    },
  );
  await configure?.(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  return async (method: string, path: string, user?: number) => {
    const response = await fetch(url + path, {
      method,
      headers: user ? { 'x-user': String(user) } : {},
    });
    const text = await response.text();
    return { status: response.status, text, json: () => JSON.parse(text) };
  };
}
