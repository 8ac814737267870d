// A page of a filtered list on PostgreSQL.
import { policyOf, Post, PostSchema } from './blog.js';
import { onPostgres } from './postgres.js';
import { interleave, timed } from './support.js';

// Short turns, so that a change in the machine's speed meets all contenders alike.
const PAGES = 10;

await onPostgres(PostSchema, policyOf, async (gate, posts) => {
  await posts.query(
    'INSERT INTO post SELECT n, n % 5000, n % 97 = 0 FROM generate_series(1, 1000000) n',
  );
  await posts.query('VACUUM ANALYZE post');

  const pages = (page) =>
    timed(PAGES, async (round) => {
      const ids = [];
      for (let index = 0; index < PAGES; index++) {
        const rows = await page({ id: (index * 37 + (round + 1000) * 101) % 5000, role: 'author' });
        ids.push(rows.map(({ id }) => id));
      }
      return ids;
    });
  const find = (where) => posts.find({ where, order: { id: 'DESC' }, take: 20 });
  const builder = () => posts.createQueryBuilder('post').orderBy('post.id', 'DESC').take(20);

  return interleave(
    {
      handFind: pages((user) => find([{ published: true }, { authorId: user.id }])),
      where: pages(async (user) => find(await gate.forUser(user).where('view', Post))),
      handBuilder: pages(({ id }) =>
        builder()
          .where('post.published = :yes OR post.authorId = :id', { yes: true, id })
          .getMany(),
      ),
      scope: pages(async (user) => (await gate.forUser(user).scope('view', builder())).getMany()),
    },
    { rounds: 401, warmUp: 300 },
  );
});
