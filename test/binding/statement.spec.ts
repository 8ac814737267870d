import { expect, it } from '@jest/globals';
import { Entity, PrimaryColumn, VirtualColumn } from 'typeorm';
import { start } from '../support/app.js';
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
