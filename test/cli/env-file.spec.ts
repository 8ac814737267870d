import { afterEach, describe, expect, it } from '@jest/globals';
import { builtProject, compile, type Files } from './project.js';

const MODULE = compile(`
  import { Controller, Get, Module } from '@nestjs/common';
  if (!process.env.APP_PAGE) throw new Error('APP_PAGE is not set.');
  @Controller(process.env.APP_AREA) class Home { @Get(process.env.APP_PAGE) home() {} }
  @Module({ controllers: [Home] }) export class AppModule {}
`);

const list = (files: Files, ...names: string[]) =>
  builtProject({ 'dist/app.module.js': MODULE, ...files }).run(
    'route:list',
    ...names.flatMap((name) => ['--env-file', name]),
  );

afterEach(() => {
  delete process.env.APP_AREA;
  delete process.env.APP_PAGE;
});

describe('route:list --env-file', () => {
  const text = '\uFEFFAPP_AREA=shop\r\n# A comment\r\nAPP_PAGE="cart"\r\n';

  it.each(['utf8', 'utf16le'] as const)('loads a file in %s before the app', async (encoding) => {
    const { out } = await list({ '.env': Buffer.from(text, encoding) }, '.env');
    expect(out).toContain(' /shop/cart ');
  });

  it('lets a later file win over an earlier one, and the environment over both', async () => {
    process.env.APP_AREA = 'real';
    const { out } = await list({ a: text, b: 'APP_AREA=b\nAPP_PAGE=later' }, 'a', 'b');
    expect(out).toContain(' /real/later ');
  });

  it('refuses a file that is not there', async () => {
    expect(await list({}, '.evn')).toMatchObject({
      code: 2,
      err: expect.stringContaining("There is no file '.evn'. Give --env-file a path from"),
    });
  });

  it('names the file that lacks a variable', async () => {
    const { code, err } = await list({ 'ci.env': 'APP_AREA=shop' }, 'ci.env');
    expect(code).toBe(2);
    expect(err).toMatch(/APP_PAGE is not set\.\n.* add them to ci\.env\./);
  });
});
