import { describe, expect, it } from '@jest/globals';
import { Body, Controller, Get, Param, ParseIntPipe, UsePipes } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { ParamBinding, RouteBindings, RouteKey } from 'nestjs-can';
import {
  Column,
  DataSource,
  Entity,
  EntitySchema,
  ManyToOne,
  PrimaryColumn,
  ViewColumn,
  ViewEntity,
  VirtualColumn,
} from 'typeorm';
import { type Setup, start } from '../support/app.js';
import { route } from './routes.js';

@Entity()
class User {
  @PrimaryColumn() id: number;
}

@Entity()
class Team {
  @PrimaryColumn() id: number;
  @ManyToOne(() => User) lead: User;
}

@Entity()
class Post {
  @PrimaryColumn() id: number;
  @Column() slug: string;
  @Column('simple-json') data: object;
  @VirtualColumn({ query: () => 'SELECT 1' }) score: number;
  @ManyToOne(() => User) author: User;
  @ManyToOne(() => User) editor: User;
}

@Entity()
class Seat {
  @PrimaryColumn() row: number;
  @PrimaryColumn() place: number;
}

@ViewEntity({ expression: 'SELECT 1 AS total' })
class Report {
  @ViewColumn() total: number;
}

@Entity()
class Archive {
  @PrimaryColumn() id: number;
}

@Entity()
class Guest extends User {}

class NoEntity {}

const open = (controller: any, setup: Setup = {}) =>
  start({ entities: [User, Team, Post, Seat], controllers: [controller], ...setup });

const withSource = (name: string, entity: any): Setup => ({
  imports: [TypeOrmModule.forRoot({ name, type: 'sqljs', entities: [entity] })],
});
const scoped: Setup = { authorization: { scopeBindings: true } };
const resolving = (param: string, scopeBindings = false): Setup => ({
  authorization: { scopeBindings, bindings: { [param]: () => ({}) } },
});
const id = { id: { type: Number, primary: true } };

// prettier-ignore
const MISTAKES: [mistake: string, path: string | string[], params: any, message: string, setup?: Setup][] = [
  ['a parameter that the route lacks', ':post', { psot: {} },
    "@Param('psot', ParamBinding) names no route parameter. Did you mean 'post'? The route has 'post'."],
  ['an erased type', ':id', { id: {} },
    "nothing says what 'id' is: no entity has that name, and the parameter's type is not a class ('Post | null' and 'import type' erase it). Type it as the entity"],
  ['a class that is no entity', ':id', { id: { entity: NoEntity } },
    'NoEntity is no entity of a connected TypeORM data source. Add it to the entities of TypeOrmModule'],
  ['a name that fits two entities', ':user', { user: {} },
    "several entities are named like 'user'. Choose one with the option entity",
    withSource('names', new EntitySchema<any>({ name: 'USER', columns: id }))],

  ['a misspelt option', ':post', { post: { withDelete: true } },
    "the binding 'post' has no option 'withDelete'. Did you mean 'withDeleted'?"],
  ['a number as key', ':post', { post: { key: 1 } },
    "the binding 'post' has a number as its key. Give it a column's name."],
  ['an array as relations', ':post', { post: { relations: ['author'] } },
    "the binding 'post' has an array as its relations. Give it an object like { author: true }."],
  ['text as withDeleted', ':post', { post: { withDeleted: 'false' } },
    "the binding 'post' has a string as its withDeleted. Give it true or false."],
  ['null as parent', ':post', { post: { parent: null } },
    "the binding 'post' has null as its parent. Give it a parameter's name."],
  ['true as parent', ':user/:team', { team: { parent: true } },
    "the binding 'team' has a boolean as its parent. Give it a parameter's name."],
  ['a name as entity', ':post', { post: { entity: 'Post' } },
    "the binding 'post' has a string as its entity. Give it an entity class or an EntitySchema."],
  ['a record as missing', ':post', { post: { missing: {} } },
    "the binding 'post' has an object as its missing. Give it a function."],

  ['a misspelt key', ':post', { post: { key: 'slgu' } },
    "the key 'slgu' is no column of Post. Did you mean 'slug'?"],
  ['an unknown key', ':user', { user: { key: 'constructor' } },
    "the key 'constructor' is no column of User. Name one of its columns."],
  ['a JSON key', ':post', { post: { key: 'data' } },
    'Post.data is of type simple-json, which text cannot name exactly. Set key to another column'],
  ['a computed key', ':post', { post: { key: 'score' } },
    'Post.score is a computed column, which text cannot name exactly.'],
  ['a composite primary key', ':seat', { seat: {} },
    "Seat has a composite primary key, so one parameter cannot name a row. Set key to one column, as in ParamBinding.with({ key: 'slug' }), or mark it with @RouteKey()."],
  ['a view', ':report', { report: {} },
    'Report has no primary key, so one parameter cannot name a row.', withSource('views', Report)],
  ["a view's column", ':report', { report: { key: 'total' } },
    'Report.total is of no declared type, which text cannot name exactly.', withSource('reports', Report)],

  ['a misspelt relation to load', ':post', { post: { relations: { autor: true } } },
    "'autor' is no relation of Post. Did you mean 'author'?"],
  ['an unknown nested relation to load', ':post', { post: { relations: { author: { x: true } } } },
    "'x' is no relation of User. Remove it from relations."],

  ['an entity in two data sources', ':user', { user: {} },
    "User is in several data sources. Set the option dataSource to one of 'default', 'old'.", withSource('old', User)],
  ['an unknown data source', ':user', { user: { dataSource: 'old' } },
    "User is not in the data source 'old'. Set the option dataSource to one of 'default'."],
  ["a data source that is not the app's", ':user', { user: { dataSource: new DataSource({ type: 'sqljs' }) } },
    'User is not in the data source given.'],

  ['a misspelt parent', ':user/:team', { team: { parent: 'usr' } },
    "the parent 'usr' is no route parameter. Did you mean 'user'? The route has 'user', 'team'."],
  ['a parent that is plain text', ':tab/:team', { team: { parent: 'tab' } },
    "the parent 'tab' is not bound to an entity. Bind it with bindings.model(), or set relation."],
  ['a circle of parents', ':user/:team', { team: { parent: 'user' }, user: { parent: 'team' } },
    'is its own ancestor. Correct the option parent.'],
  ['an unrelated parent', ':team/:post', { post: {} },
    'no relation links Post to its parent Team. Add one, or set parent: false.', scoped],
  ['an ambiguous parent', ':user/:post', { post: { parent: 'user' } },
    "several relations link Post to its parent User: 'author', 'editor'. Choose one with the option relation."],
  ['a misspelt relation', ':user/:post', { post: { parent: 'user', relation: 'autor' } },
    "'autor' is no relation between Post and User. Did you mean 'author'?"],
  ['an unknown relation', ':user/:post', { post: { parent: 'user', relation: 'x' } },
    "'x' is no relation between Post and User. Use one of 'author', 'editor'."],
  ['a relation without a parent', ':user/:post', { post: { relation: 'author' } },
    "'post' has the option relation, but no parent. Set parent to the parameter that it belongs to."],
  ['a relation with nothing to scope to', ':userId/:post', { post: { relation: 'author' } },
    "'post' has the option relation, but no parent.", scoped],
  ['a parent in another data source', ':archive/:post', { post: { parent: 'archive' } },
    'Post and its parent Archive are in different data sources. Set parent: false, and check the link in a policy.', withSource('archive', Archive)],
  ['an implied parent in another data source', ':archiveId/:post', { post: { parent: 'archiveId' } },
    'Post and its parent Archive are in different data sources.', withSource('attic', Archive)],
  ["a parent of which the child's data source has only the base class", ':guestId/:team', { team: { parent: 'guestId' } },
    'Team and its parent Guest are in different data sources.', withSource('guests', Guest)],
  ['different parents on different paths', ['u/:user/:post', 't/:team/:post'], { post: {} },
    "'post' has different parents on different paths: 'user', 'team'. Give each path its own handler.", scoped],

  ['options that a function would ignore', ':post', { post: { key: 'slug', withDeleted: true } },
    "'post' is found by a function, which ignores 'key', 'withDeleted'. Do that in the function.", resolving('post')],
  ['a function with a parent', ':user/:post', { post: { parent: 'user' } },
    "'post' is found by a function, which ignores 'parent'.", resolving('post')],
  ['a nested function under scopeBindings', ':user/:post', { post: {} },
    "'post' is found by a function, which scopeBindings cannot scope. Check the parent in the function, and say so with ParamBinding.with({ parent: false }).", resolving('post', true)],
  ['a parent of unknown entity', ':boss/:team', { team: { parent: 'boss' } },
    "the parent 'boss' is found by a function, so its entity is unknown. Take it as a typed parameter too.", resolving('boss')],
];

describe('startup', () => {
  it.each(MISTAKES.map(([mistake, ...rest]) => [mistake, rest] as const))(
    'names the handler, the cause and the fix for %s',
    async (_, [path, params, message, setup]) => {
      const starting = open(route(path, params), setup);
      await expect(starting).rejects.toThrow(/^Routes\.show: /);
      await expect(starting).rejects.toThrow(message);
    },
  );

  it('lists every misuse of the pipe', async () => {
    @Controller()
    class Routes {
      @Get('a/:post')
      pipeFirst(@Param('post', ParseIntPipe, ParamBinding) _post: Post) {}
      @Get('b')
      body(@Body('post', ParamBinding) _post: Post) {}
      @Get('c/:post')
      @UsePipes(ParamBinding)
      usePipes(@Param('post') _post: Post) {}
      @Get('d/:tab')
      none(@Param(ParamBinding) _all: object) {}
      @Get('e/:post')
      options(@Param(ParamBinding.with({ key: 'slug' })) _all: object) {}
      @Get('f/:post')
      twice(
        @Param('post', ParamBinding) _a: Post,
        @Param('post', ParamBinding.with({ withDeleted: true })) _b: Post,
      ) {}
    }
    const error = await open(Routes).catch((thrown) => thrown);
    expect(error.message.split('\n')).toEqual(
      [
        'pipeFirst: a pipe stands before ParamBinding',
        "body: ParamBinding binds one route parameter. Use it as in @Param('post', ParamBinding).",
        'usePipes: ParamBinding is in @UsePipes. Put it on one parameter',
        "none: @Param(ParamBinding) finds no bound parameter among 'tab'.",
        'options: ParamBinding.with() is for one parameter.',
        "twice: 'post' is bound twice, in different ways.",
      ].map((text) => expect.stringContaining(`Routes.${text}`)),
    );
  });

  it('fails without AuthorizationModule', async () => {
    await expect(open(route(':post', { post: {} }), { authorization: false })).rejects.toThrow(
      'AuthorizationModule.forRoot()',
    );
  });

  it('fails for an explicit relation that no route could use', async () => {
    const configure = (app) => app.get(RouteBindings).model('post', Post, { relation: 'author' });
    await expect(open(route(':user/:post', { post: {} }), { configure })).rejects.toThrow(
      "'post' has the option relation, but no parent.",
    );
  });

  it("fails on a route without an explicit binding's parent, unless it opts out", async () => {
    const configure = (app) =>
      app.get(RouteBindings).model('post', Post, { parent: 'user', relation: 'author' });
    await expect(open(route(':post', { post: {} }), { configure })).rejects.toThrow(
      "the parent 'user' is no route parameter.",
    );
    const app = await open(route(':post', { post: { parent: false } }), { configure });
    await app.as(null).get('/1').expect(404);
    expect(app.queries).toHaveLength(1);
  });
});

describe('a declaration', () => {
  const bindings: any = new RouteBindings();
  const pipe: any = ParamBinding;

  it.each([
    [() => bindings.model('post', undefined), "'post' is undefined. Give an entity, and look for"],
    [() => bindings.model('post', Post, 'slug'), "'post' takes its options as an object"],
    [() => bindings.model('post', Post, { kye: 'slug' }), "no option 'kye'. Did you mean 'key'?"],
    [() => bindings.bind('post', {}), "The binding 'post' is an object. Give a function."],
    [
      () => pipe.with(),
      "ParamBinding.with() takes its options as an object, such as { key: 'slug' }.",
    ],
    [() => pipe.with(new EntitySchema({ name: 'A', columns: {} })), 'takes its options as an'],
  ])('is refused at once if it is wrong (%#)', (declare, message) => {
    expect(declare).toThrow(message);
  });

  it('of two route keys on one entity is refused', () => {
    expect(() => {
      class Page {
        @RouteKey() slug: string;
        @RouteKey() path: string;
      }
      return Page;
    }).toThrow('Page has @RouteKey() twice. Keep one');
  });
});
