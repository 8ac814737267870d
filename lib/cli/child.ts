// The process in which route:list loads an app. `main.ts` starts and ends it.
import { messageOf } from '../support/messages.js';
import type { ListedRoute } from './listed-route.js';
import { loadRoutes } from './load-routes.js';

export type Reply = { from: 'nestjs-can' } & ({ routes: ListedRoute[] } | { problem: string });

// A connection that the app opens on import may fail. The list does not need it.
process.on('uncaughtException', () => {});
process.on('disconnect', () => process.exit());
// An import that waits for nothing then ends the process, and does not hang.
process.channel!.unref();

const result = await loadRoutes(process.argv[2]!).then(
  (routes) => ({ routes }),
  (error: unknown) => ({ problem: messageOf(error) }),
);
process.channel!.ref();
process.send!({ from: 'nestjs-can', ...result } satisfies Reply);
