import { expect, it } from '@jest/globals';
import { blog } from './blog.js';

it('pages through the posts, whatever else is in the address', async () => {
  const { as } = await blog();
  const { text } = await as('Ann').get('/?page=2&perPage=1&utm_source=mail').expect(200);
  expect(text.match(/(?<=<h3>).*(?=<\/h3>)/g)).toEqual(['One rule, one answer']);
  expect(text).toMatch(/Newer[^]*Older/);
});

it('serves Swagger UI, with the parameter and the refusals of a checked route', async () => {
  const { http } = await blog();
  await http.get('/docs').expect(200, /swagger-ui/);
  const { paths } = (await http.get('/docs-json').expect(200)).body;
  const { parameters, responses } = paths['/posts/{post}'].patch;
  expect(parameters).toMatchObject([{ name: 'post', in: 'path', schema: { type: 'integer' } }]);
  expect(Object.keys(responses)).toEqual(['200', '401', '403', '404']);
});
