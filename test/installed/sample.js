// Checks that `npm start` serves the sample.
import assert from 'node:assert/strict';
import { checkout, Project } from './project.js';

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

await new Project(checkout).serve('npm', ['start'], async (url) => {
  assert.equal((await fetch(`${url}/posts`)).status, 200);
  assert.equal((await fetch(`${url}/posts/1`, { method: 'PATCH' })).status, 401);
});
console.log('npm start serves the sample.');
