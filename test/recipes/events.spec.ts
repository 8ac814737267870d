import { describe, expect, it } from '@jest/globals';
import { type App, platforms, start } from '../support/app.js';
import { ann, bob } from '../support/blog.js';
import { PostEventsController } from './events.js';
import { Post, PostPolicy, seed } from './post.js';

/** The titles that a user hears, up to the post that everybody may view. */
async function hear(app: App, user: unknown) {
  const { body } = await fetch(`${app.url}/posts/events`, {
    headers: { 'x-user': JSON.stringify(user) },
  });
  let text = '';
  for await (const chunk of body!) {
    text += Buffer.from(chunk).toString();
    if (text.includes('"News"')) break;
  }
  return Array.from(text.matchAll(/"title":"(.*?)"/g), ([, title]) => title);
}

describe.each(platforms)('the recipe for server-sent events, on %s', (platform) => {
  it('answers for each listener, and not for the publisher', async () => {
    const app = await start({
      platform,
      entities: [Post],
      authorization: { policies: [PostPolicy] },
      controllers: [PostEventsController],
      seed,
    });
    const heard = Promise.all([hear(app, ann), hear(app, bob)]);
    // Some versions of Nest send no headers before the first event.
    const { changes } = app.nest.get<any>(PostEventsController);
    while (changes.observers.length < 2) await new Promise((next) => setTimeout(next, 5).unref());

    await app.as(ann).patch('/posts/1').expect(200);
    await app.as(bob).patch('/posts/2').expect(200);
    await app.as(ann).patch('/posts/3').expect(200);
    expect(await heard).toEqual([
      ['Draft of Ann', 'News'],
      ['Draft of Bob', 'News'],
    ]);
  });
});
