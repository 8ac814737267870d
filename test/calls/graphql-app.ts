import { ApolloDriver } from '@nestjs/apollo';
import { GraphQLModule } from '@nestjs/graphql';
import { createClient } from 'graphql-ws';
import { WebSocket } from 'ws';
import type { App, Setup } from '../support/app.js';
import { blog } from '../support/blog.js';
import { rules, userOf } from './transports.js';

/** Signs in by the `token` header, or by that parameter of a subscription's connection. */
export class TokenGuard {
  async canActivate(context) {
    const { req } = context.getArgs().at(-2);
    req.user = userOf((req.connectionParams ?? req.headers).token);
    return true;
  }
}

/** The blog, served by Apollo. `options` are those of `GraphQLModule`. */
export function graph(providers: any[], options: object, { imports = [], ...setup }: Setup = {}) {
  const module = GraphQLModule.forRoot<any>({
    driver: ApolloDriver,
    includeStacktraceInErrorResponses: false,
    playground: false,
    ...options,
  });
  return blog({
    controllers: [],
    providers,
    authorization: rules,
    configure: (app) => app.useGlobalGuards(new TokenGuard()),
    ...setup,
    imports: [module, ...imports],
  });
}

/** A result's data, and the extensions of its errors by their paths. */
function outcome({ data, errors }: any) {
  if (!errors) return data;
  const entries = errors.map(({ path, extensions }) => [path?.join('.'), extensions]);
  return { ...data, errors: Object.fromEntries(entries) };
}

export async function ask(app: App, user, query: string, variables?: object) {
  const request = app.as(null).post('/graphql');
  const { body } = await request.set(user ? { token: user.name } : {}).send({ query, variables });
  return outcome(body);
}

/** Opens one graphql-ws connection, and gives a function for all the events of an operation. */
export function connect(app: App, connectionParams: Record<string, unknown>) {
  const url = `${app.url.replace('http', 'ws')}/graphql`;
  const client = createClient({
    url,
    connectionParams,
    webSocketImpl: WebSocket,
    // It stays open until the app closes it.
    lazy: false,
    retryAttempts: 0,
    onNonLazyError() {},
  });
  return async (query: string) => {
    const events: any[] = [];
    for await (const result of client.iterate({ query })) events.push(outcome(result));
    return events;
  };
}
