import { EventEmitter, on } from 'node:events';
import { ApolloDriver } from '@nestjs/apollo';
import { describe, expect, it } from '@jest/globals';
import {
  Field,
  GraphQLModule,
  Int,
  ObjectType,
  Parent,
  Query,
  ResolveField,
  Resolver,
  Subscription,
} from '@nestjs/graphql';
import { Can, fromRequest, GateService, oncePerRequest } from 'nestjs-can';
import { DataSource } from 'typeorm';
import { ask, connect, TokenGuard } from '../calls/graphql-app.js';
import { until } from '../calls/transports.js';
import { start } from '../support/app.js';
import { ann, bob } from '../support/blog.js';
import { Doc, DocPolicy, entities } from '../support/teams.js';
import { isOdd, seedOffice } from './office.js';

@ObjectType()
class Sheet {
  @Field(() => Int) id: number;
}

@Resolver(() => Sheet)
class SheetsResolver {
  readonly events = new EventEmitter();
  private count = 0;
  private readonly number = oncePerRequest(async () => ++this.count);

  constructor(
    private gate: GateService,
    private source: DataSource,
  ) {}

  @Query(() => [Sheet])
  sheets() {
    return this.source.manager.find(Doc, { order: { id: 'ASC' } });
  }

  @Query(() => Int)
  turn() {
    return this.number();
  }

  @Subscription(() => [Sheet])
  async *changed() {
    for await (const [last] of on(this.events, 'change')) {
      yield { changed: await this.sheets() };
      if (last) return;
    }
  }

  @ResolveField(() => Int, { nullable: true })
  @Can('update', fromRequest((_request, context) => context.getArgByIndex(0)))
  secret(@Parent() doc: Doc) {
    return doc.id;
  }

  @ResolveField(() => Boolean)
  canUpdate(@Parent() doc: Doc) {
    return this.gate.allows('update', doc);
  }

  @ResolveField(() => Int)
  remembered() {
    return this.number();
  }
}

const serve = (fieldResolverEnhancers: string[], authorization = {}) =>
  start({
    entities,
    seed: seedOffice,
    providers: [SheetsResolver],
    authorization: { policies: [DocPolicy], ...authorization },
    configure: (app) => app.useGlobalGuards(new TokenGuard()),
    imports: [
      GraphQLModule.forRoot<any>({
        driver: ApolloDriver,
        autoSchemaFile: true,
        playground: false,
        allowBatchedHttpRequests: true,
        subscriptions: { 'graphql-ws': true },
        fieldResolverEnhancers,
      }),
    ],
  });

const ids = Array.from({ length: 100 }, (_, at) => ({ id: at + 1 }));
const secrets = ids.map((doc) => (isOdd(doc) ? doc.id : null));
const all = (sheets: any[], field: string) => sheets.map((sheet) => sheet[field]);
const distinct = (sheets: any[]) => [...new Set(all(sheets, 'remembered'))];

describe.each([[['guards']], [['guards', 'interceptors']]])('GraphQL with %j', (enhancers) => {
  it('checks a field of 100 records, by @Can and by the gate, in one query', async () => {
    const app = await serve(enhancers);
    const { sheets, errors } = await ask(app, ann, '{ sheets { secret canUpdate } }');
    expect(all(sheets, 'secret')).toEqual(secrets);
    expect(all(sheets, 'canUpdate')).toEqual(ids.map(isOdd));
    expect(Object.keys(errors)).toHaveLength(50);
    expect(app.queries).toHaveLength(2);
  });

  it('does so by @Can without ambientUser', async () => {
    const app = await serve(enhancers, { ambientUser: false });
    const { sheets } = await ask(app, ann, '{ sheets { secret } }');
    expect([all(sheets, 'secret'), app.queries.length]).toEqual([secrets, 2]);
  });

  it('remembers for one operation, from its root to its leaves', async () => {
    const app = await serve(enhancers);
    for (const [at, user] of [ann, bob, ann].entries()) {
      const { turn, sheets } = await ask(app, user, '{ turn sheets { remembered } }');
      expect([turn, distinct(sheets)]).toEqual([at + 1, [at + 1]]);
    }
  });

  it('keeps apart the operations that one HTTP request brings', async () => {
    const app = await serve(enhancers);
    const query = '{ turn sheets { remembered canUpdate } }';
    const { body } = await app
      .as(null)
      .post('/graphql')
      .set({ token: ann.name })
      .send([{ query }, { query }, { query }]);
    expect(body.map(({ data }) => [data.turn, distinct(data.sheets)])).toEqual([
      [1, [1]],
      [2, [2]],
      [3, [3]],
    ]);
    expect(app.queries).toHaveLength(6);
  });
});

it('takes each event of a subscription for a request of its own', async () => {
  const app = await serve(['guards', 'interceptors']);
  const { events } = app.nest.get(SheetsResolver);
  const received = connect(app, { token: ann.name })(
    'subscription { changed { remembered secret } }',
  );
  await until(() => events.listenerCount('change'));
  events.emit('change', false);
  events.emit('change', true);
  const heard = (await received).map(({ changed }) => [distinct(changed), all(changed, 'secret')]);
  expect(heard).toEqual([
    [[1], secrets],
    [[2], secrets],
  ]);
  expect(app.queries).toHaveLength(4);
});
