import { DEMO_PASSWORD } from './database/demo-data.js';

/** Where the app is, and with demo data, a few commands to try. */
export function welcome(host: string, port: number, hasDemoData: boolean): string {
  const url = `http://${host.includes(':') ? `[${host}]` : host}:${port}`;
  const heading = `\nThe blog is at ${url}, and Swagger UI at ${url}/docs\n`;
  if (!hasDemoData) return heading;

  const curl = "curl -s -H 'Content-Type: application/json' -d";
  const signIn = (name: string): string =>
    `${name.toUpperCase()}=$(${curl} '{"email":"${name}@example.com","password":"${DEMO_PASSWORD}"}' ${url}/auth/login | cut -d'"' -f4)`;
  const show = String.raw`-w ' %{http_code}\n'`;
  const edit = `${curl} '{"title":"Hello again"}' ${show} -X PATCH ${url}/posts/1`;
  return `${heading}
Sign in as two authors. Ann wrote post 1.
  ${signIn('ann')}
  ${signIn('bob')}

A guest gets 401, Bob 403, and Ann 200.
  ${edit}
  ${edit} -H "Authorization: Bearer $BOB"
  ${edit} -H "Authorization: Bearer $ANN"

Bob's list has his drafts but not Ann's, and says what he may do with each post.
  curl -s ${show} ${url}/posts -H "Authorization: Bearer $BOB"
`;
}
