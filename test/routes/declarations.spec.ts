import { ApolloDriver } from '@nestjs/apollo';
import { describe, expect, it } from '@jest/globals';
import { Body, Controller, Get, Injectable, Module, Post as Create } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import { Field, GraphQLModule, ObjectType, Query, Resolver } from '@nestjs/graphql';
import { AuthorizeResource, Can, Policy, SkipAuthorization, UsePolicy } from 'nestjs-can';
import { ChildEntity, Entity, PrimaryColumn, TableInheritance } from 'typeorm';
import { platforms, type Setup, start } from '../support/app.js';
import { ann, bob, guest } from '../support/blog.js';
import { expectDoubt, strictly } from '../support/doubts.js';

const gates = { ann: (user: any) => user.id === ann.id, anyone: () => true };

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'type' } })
class Post {
  @PrimaryColumn() id: number;
}
@Policy(Post)
class PostPolicy {
  viewAny() {
    return false;
  }
  update() {
    return true;
  }
}

/** The mixin function of TypeScript's handbook. */
function copyMethods(to: any, from: any, { withConstructor = false } = {}) {
  for (const name of Object.getOwnPropertyNames(from.prototype)) {
    if (name !== 'constructor' || withConstructor)
      Object.defineProperty(
        to.prototype,
        name,
        Object.getOwnPropertyDescriptor(from.prototype, name)!,
      );
  }
}

describe.each(platforms)("replacing a resource's mapping on %s", (platform) => {
  function inModule(except: string[], ...decorators: MethodDecorator[]): Setup {
    @Controller()
    @AuthorizeResource(Post, except.length > 0 ? { except } : {})
    class PostsController {
      @Get()
      findAll() {}
    }
    const { prototype } = PostsController;
    for (const decorate of decorators)
      decorate(prototype, 'findAll', Object.getOwnPropertyDescriptor(prototype, 'findAll')!);
    @Module({ controllers: [PostsController] })
    @Can('ann')
    class AdminModule {}
    return { platform, imports: [AdminModule], authorization: { gates, policies: [PostPolicy] } };
  }

  it("with a skip warns that the module's check goes too, and names except", async () => {
    await expectDoubt(
      inModule([], SkipAuthorization(), Can('anyone')),
      /PostsController.findAll: .*@Can\('ann'\) of AdminModule.*except: \['findAll'\]/,
    );
  });

  it("with except keeps the module's check", async () => {
    const app = await start(strictly(inModule(['findAll'], Can('anyone'))));
    await app.as(ann).get('/').expect(200);
    await app.as(bob).get('/').expect(403);
  });

  it('with except and a skip opens the handler', async () => {
    const app = await start(strictly(inModule(['findAll'], SkipAuthorization())));
    await app.as(guest).get('/').expect(200);
  });

  it('with except needs a decorator on the handler, and a name that is one', async () => {
    await expect(start(inModule(['findAll']))).rejects.toThrow(
      /PostsController.findAll is in the option except .* Add @Can/,
    );
    await expect(start(inModule(['findAl']))).rejects.toThrow(
      /PostsController: .* lists 'findAl', which is no handler. Did you mean 'findAll'/,
    );
    expect(() => AuthorizeResource(Post, { except: 'findAll' as any })).toThrow(/handlers' names/);
  });
});

describe('a policy that nothing would ask', () => {
  it('is listed, but belongs to no model', async () => {
    class LonelyPolicy {}
    await expectDoubt(
      { authorization: { policies: [LonelyPolicy] } },
      /LonelyPolicy .* no model.*@Policy/,
    );

    class UsedPolicy {}
    UsePolicy(UsedPolicy)(class Used {});
    await start(strictly({ authorization: { policies: [UsedPolicy] } }));
  });

  it('is named almost like an entity', async () => {
    @Policy()
    class PostsPolicy {}
    const setup = { entities: [Post], authorization: { policies: [PostsPolicy] } };
    await expectDoubt(setup, /PostsPolicy is for a class named Posts.*@Policy\(Post\)/);
  });

  it("is not registered, so that an ancestor's answers", async () => {
    @ChildEntity()
    class Article extends Post {}
    @Policy(Article)
    class ArticlePolicy {}
    const setup = { entities: [Post, Article], authorization: { policies: [PostPolicy] } };
    await expectDoubt(setup, /ArticlePolicy is not registered, so PostPolicy answers for Article/);
    await start(strictly({ ...setup, providers: [ArticlePolicy] }));
  });

  it('is told of at the first check, if its model is no entity', async () => {
    class Draft extends Post {}
    @Policy()
    class DraftPolicy {}
    await expectDoubt(
      { authorization: { policies: [PostPolicy] } },
      new RegExp(`${DraftPolicy.name} is not registered`),
      ({ gate }) => gate.forUser(ann).can('update', new Draft()),
    );
  });

  it('is not registered, so that a gate answers, or nothing does', async () => {
    await expectDoubt(
      { entities: [Post], authorization: { gates: { update: () => true } } },
      /PostPolicy is not registered, so the gate 'update' answers for Post/,
    );
    await expectDoubt({}, /is denied. PostPolicy is not registered/, ({ gate }) =>
      gate.forUser(ann).can('update', new Post()),
    );
  });
});

describe('a check that nothing would run', () => {
  const serve = (setup: Setup) => start({ ...setup, authorization: { gates } });

  it('is on a GraphQL type of this app, and does not stop another', async () => {
    @ObjectType()
    @Can('ann')
    class Salary {
      @Field() amount: number;
    }
    @ObjectType()
    class Employee {
      @Field(() => [Salary]) salaries: Salary[];
    }
    const graph = (type: any) => {
      @Resolver()
      class EmployeesResolver {
        @Query(() => [type])
        async all() {}
      }
      const module = GraphQLModule.forRoot({ driver: ApolloDriver, autoSchemaFile: true });
      return serve({ imports: [module], providers: [EmployeesResolver] });
    };
    await graph(String);
    await expect(graph(Employee)).rejects.toThrow(/Salary: @Can covers no handler/);
  });

  it('is on an entity, or on a class that a handler takes', async () => {
    @Entity()
    @Can('ann')
    class Secret {
      @PrimaryColumn() id: number;
    }
    @Can('ann')
    class SecretDto {}
    @Controller()
    class SecretsController {
      @Create()
      create(@Body() _dto: SecretDto) {}
    }
    await expect(serve({ entities: [Secret], controllers: [SecretsController] })).rejects.toThrow(
      /SecretDto: @Can covers no handler[^]*Secret: @Can covers no handler/,
    );
  });

  it('is on a method that a mixin copies onto a service', async () => {
    class Purging {
      @Can('ann')
      purge() {}
    }
    @Injectable()
    class PostsService {}
    copyMethods(PostsService, Purging);
    await expect(serve({ providers: [PostsService] })).rejects.toThrow(
      /PostsService.purge: @Can covers no handler/,
    );
  });

  it('is on a class whose handlers a mixin copies', async () => {
    @Can('ann')
    class Reporting {
      @Get()
      report() {}
    }
    @Controller()
    class ReportsController {}
    copyMethods(ReportsController, Reporting);
    await expect(serve({ controllers: [ReportsController] })).rejects.toThrow(
      /ReportsController.report was copied from Reporting, whose own check does not come with it/,
    );
    Can('ann')(ReportsController);
    await (await serve({ controllers: [ReportsController] })).as(bob).get('/').expect(403);
  });

  it.each(platforms)(
    'is in a controller whose constructor a mixin overwrites, on %s',
    async (platform) => {
      @Controller()
      class ReportsController {
        @Get()
        @Can('ann')
        report() {}
      }
      copyMethods(ReportsController, class Timestamps {}, { withConstructor: true });
      // Nest 12 knows the class all the same.
      const outcome = await serve({ platform, controllers: [ReportsController] }).then(
        async (app) => `status ${(await app.as(bob).get('/')).status}`,
        ({ message }) => message,
      );
      expect(outcome).toMatch(
        /^status 403$|ReportsController.report: the constructor .* overwritten/,
      );
    },
  );

  it('is in a module that is loaded lazily', async () => {
    @Injectable()
    class ExportService {
      @Can('ann')
      run() {}
    }
    @Module({ providers: [ExportService] })
    class ExportModule {}
    const app = await serve({});
    await expect(app.nest.get(LazyModuleLoader).load(() => ExportModule)).rejects.toThrow(
      /ExportService.run has a check, but is created after startup/,
    );
  });
});
