import { expect, it } from '@jest/globals';
import { Entity, PrimaryColumn, VirtualColumn } from 'typeorm';
import { start } from '../support/app.js';
import { forum, idsOf } from '../support/forum.js';
import { found, route } from './routes.js';

it("writes a virtual column's SQL anew for each lookup", async () => {
  let language = 'en';
  @Entity()
  class Page {
    @PrimaryColumn() id: number;
    @VirtualColumn({ query: () => `SELECT '${language}'` }) name: string;
  }
  const app = await start({
    entities: [Page],
    controllers: [route(':page', { page: {} })],
    seed: (source) => source.getRepository(Page).insert({ id: 1 }),
  });
  expect(await found(app, '/1')).toBe('en');
  language = 'fr';
  expect(await found(app, '/1')).toBe('fr');
});

it('loads the whole of a list, though the key is not the primary one', async () => {
  const post = { key: 'teamId', relations: { author: true, comments: true } };
  const app = await forum({ controllers: [route(':post', { post })] });
  const { record } = (await app.as(null).get('/7').expect(200)).body;
  expect([record.id, idsOf(record.comments)]).toEqual([1, [1, 2]]);
});
