import { type Setup, start } from './app.js';
import { ann } from './blog.js';

/** An app without routes or a database, and Ann's view of it. */
export async function gates(authorization: Setup['authorization'] = {}, setup: Setup = {}) {
  const app = await start({ authorization, ...setup });
  return {
    app,
    gate: app.gate,
    logs: app.logs,
    asAnn: app.gate.forUser(ann),
    asGuest: app.gate.forUser(null),
  };
}
