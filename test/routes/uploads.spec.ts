import multipart from '@fastify/multipart';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { Body, Controller, Get, Post, UseInterceptors } from '@nestjs/common';
import { FileInterceptor } from '@nestjs/platform-express';
import { Can, fromRequest } from 'nestjs-can';
import { of } from 'rxjs';
import { type App, platforms, start } from '../support/app.js';
import { ann, bob, guest } from '../support/blog.js';

const events: string[] = [];
const folder = fromRequest((request) => request.body?.folder);

class FastifyUpload {
  async intercept(context, next) {
    const request = context.switchToHttp().getRequest();
    if (request.isMultipart()) {
      request.body = {};
      for await (const part of request.parts()) {
        if (part.file) await part.toBuffer();
        else request.body[part.fieldname] = part.value;
      }
    }
    return next.handle();
  }
}
const noting = { intercept: (_context, next) => (events.push('upload'), next.handle()) };
/** Answers in the handler's place, as a cache of idempotent requests does. */
const replaying = {
  intercept: (context, next) =>
    context.switchToHttp().getRequest().headers.replay ? of({ replayed: true }) : next.handle(),
};

describe.each(platforms)('a check on a multipart body on %s', (platform) => {
  const Upload = platform === 'express' ? FileInterceptor('file') : FastifyUpload;

  @Controller()
  class FilesController {
    @Post()
    @Can('store', folder)
    @UseInterceptors(noting, Upload)
    store(@Body() body) {
      events.push('handler');
      return { folder: body.folder };
    }

    @Post('strict')
    @Can('store', fromRequest(async (_request, context) => context.getArgs()[0].body.folder))
    @UseInterceptors(Upload)
    strict() {}

    @Post('whole')
    @Can('store-request', fromRequest((request) => request))
    @UseInterceptors(Upload)
    whole() {}

    @Post('stacked')
    @Can('store', folder)
    @Can('store', fromRequest((request) => request.query.folder))
    @Can('ann')
    @UseInterceptors(noting, Upload)
    stacked() {}

    @Post('unread')
    @Can('store', folder)
    unread() {}

    @Get()
    @Can('store', folder)
    @UseInterceptors(Upload)
    get() {}
  }

  let app: App;
  beforeAll(async () => {
    app = await start({
      platform,
      controllers: [FilesController],
      authorization: {
        gates: {
          store: (_user, name: string) => name !== 'secret',
          'store-request': (_user, request: any) => request.body?.folder !== 'secret',
          ann: (user: any) => user.id === ann.id,
        },
      },
      async configure(nest) {
        if (platform === 'fastify') await nest.register(multipart);
        nest.useGlobalInterceptors(replaying);
      },
    });
  });
  const upload = (path: string, name: string, user: unknown = ann) => {
    events.length = 0;
    return app
      .as(user)
      .post(path)
      .attach('file', Buffer.from('text'), 'a.txt')
      .field('folder', name);
  };

  it('sees the field before the handler runs', async () => {
    await upload('/', 'secret').expect(403);
    expect(events).toEqual(['upload']);
    await upload('/', 'public').expect(201, { folder: 'public' });
    expect(events).toEqual(['upload', 'handler']);
  });

  it.each(['/strict', '/whole'])('sees it however it is read: %s', async (path) => {
    await upload(path, 'secret').expect(403);
    await upload(path, 'public').expect(201);
  });

  it('refuses before the upload where the body is not needed for that', async () => {
    for (const [path, user, status] of [
      ['/', guest, 401],
      ['/stacked', bob, 403],
      ['/stacked?folder=secret', ann, 403],
    ] as const) {
      await upload(path, 'public', user).expect(status);
      expect(events).toEqual([]);
    }
  });

  it('checks a JSON body before the interceptors, as ever', async () => {
    events.length = 0;
    await app.as(ann).post('/').send({ folder: 'secret' }).expect(403);
    expect(events).toEqual([]);
  });

  it('refuses a form that nothing reads for it', async () => {
    await upload('/unread', 'secret').expect(415);
    await app.as(ann).get('/').field('folder', 'secret').expect(415);
  });

  it("is not skipped by an interceptor that answers in the handler's place", async () => {
    await upload('/', 'secret').set('replay', '1').expect(415);
    await app.as(ann).post('/').set('replay', '1').send({}).expect(201, { replayed: true });
  });
});

it('a check sees a form that Fastify has attached to the body', async () => {
  @Controller()
  class FilesController {
    @Post()
    @Can('store', folder)
    store() {}
  }
  const app = await start({
    platform: 'fastify',
    controllers: [FilesController],
    authorization: { gates: { store: (_user, name: string) => name !== 'secret' } },
    configure: (nest) => nest.register(multipart, { attachFieldsToBody: 'keyValues' }),
  });
  await app.as(ann).post('/').field('folder', 'secret').expect(403);
  await app.as(ann).post('/').field('folder', 'public').expect(201);
});
