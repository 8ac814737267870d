import { describe, expect, it } from '@jest/globals';
import { Controller, Delete, Post } from '@nestjs/common';
import { AuthorizeResource, Can, fromRequest, recordOf, RouteBindings, RouteKey } from 'nestjs-can';
import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { type Setup, start } from '../support/app.js';
import { ann } from '../support/blog.js';
import { expectDoubt, strictly } from '../support/doubts.js';
import { Doc, entities, seedTeam } from '../support/teams.js';

const gates = { delete: () => true };
const fromBody = fromRequest((request) => request.body?.key);

function checking(record: unknown, path = '', host?: string) {
  @Controller({ host })
  class Routes {
    @Post(path)
    @Can('delete', record as any)
    act() {}
  }
  return [Routes];
}

describe('a key from the request under scopeBindings', () => {
  const setup = (options: object, path: string, host?: string): Setup => ({
    entities,
    seed: ({ manager }) => seedTeam(manager, 'Plan'),
    controllers: checking(recordOf(Doc, fromBody, options), path, host),
    authorization: { gates, scopeBindings: true },
  });
  const doubt = /scopeBindings does not tie .* to 'team'.* parent: 'team', or parent: false/;

  it('warns beside a bound parameter', () => expectDoubt(setup({}, ':team'), doubt));
  it('warns beside a bound subdomain', () =>
    expectDoubt(setup({}, '', ':team.example.com'), doubt));

  it.each([
    [{ parent: 'team' }, ':team', 404],
    [{ parent: false }, ':team', 201],
    [{}, ':tab', 201],
  ])('does not with %j under %s', async (options, path, status) => {
    const app = await start(strictly(setup(options, path)));
    await app.as(ann).post('/1').send({ key: 1 }).expect(201);
    await app.as(ann).post('/2').send({ key: 1 }).expect(status);
  });
});

describe('a @RouteKey() where the handler may go by the id', () => {
  class Numbered {
    @PrimaryGeneratedColumn() number: number;
  }
  @Entity()
  class Page extends Numbered {
    @RouteKey() @Column() slug: string;
  }
  const provided = { entities: [Page], authorization: { gates } };
  const tenants = { authorization: { gates, getManager: () => undefined } };

  describe.each([
    ['a data source', provided],
    ['tenants only', tenants],
  ])('with %s', (_, setup) => {
    it('warns of a parameter that is named like the primary key', () =>
      expectDoubt(
        { ...setup, controllers: checking(recordOf(Page, 'pageNumber'), ':pageNumber') },
        /by 'slug', the @RouteKey\(\) of Page, but 'pageNumber' is named like its primary key/,
      ));

    it('warns of fromRequest', () =>
      expectDoubt(
        { ...setup, controllers: checking(recordOf(Page, fromBody)) },
        /may give its primary key.* \{ key: 'number' \}/,
      ));

    it('is settled by the option key, or by the name', async () => {
      const controllers = [
        ...checking(recordOf(Page, fromBody, { key: 'slug' })),
        ...checking(recordOf(Page, 'slug'), ':slug'),
      ];
      expect((await start({ ...setup, controllers })).logs.warn).toEqual([]);
    });
  });

  function resourceOf(model) {
    @Controller()
    @AuthorizeResource(model, { param: 'number' })
    class Pages {
      @Delete(':number')
      remove() {}
    }
    return [Pages];
  }

  it('has a fix that applies to @AuthorizeResource', async () => {
    const setup = { ...provided, controllers: resourceOf(Page) };
    await expectDoubt(setup, /with bindings\.model\('number', Page, \{ key: 'number' \}\)/);
    const app = await start({
      ...strictly(setup),
      seed: ({ manager }) => manager.insert(Page, { slug: 'home' }),
      configure: (nest) => nest.get(RouteBindings).model('number', Page, { key: 'number' }),
    });
    await app.as(ann).delete('/1').expect(200);
  });

  it('tells @AuthorizeResource of a domain class to name the entity', async () => {
    await expect(start({ ...provided, controllers: resourceOf(class Leaf {}) })).rejects.toThrow(
      /Leaf is no entity .* name its entity in its place/,
    );
  });
});
