// A page of a filtered list on PostgreSQL, in a database that is made and dropped here.
import { TypeOrmModule } from '@nestjs/typeorm';
import { DataSource } from 'typeorm';
import { policyOf, Post, PostSchema } from './blog.js';
import { contextOf, interleave, library, timed } from './support.js';

const PAGES = 100;
const database = `nestjs_can_bench_${process.pid}`;
const url = Object.assign(new URL(process.env.POSTGRES_URL), { pathname: `/${database}` }).href;
const admin = await new DataSource({
  type: 'postgres',
  url: process.env.POSTGRES_URL,
}).initialize();
await admin.query(`CREATE DATABASE ${database}`);

async function measure() {
  const can = await library();
  const app = await contextOf([
    TypeOrmModule.forRoot({ type: 'postgres', url, entities: [PostSchema], synchronize: true }),
    can.AuthorizationModule.forRoot({ policies: [policyOf(can)] }),
  ]);
  const gate = app.get(can.GateService);
  const posts = app.get(DataSource).getRepository(Post);
  await posts.query(
    'INSERT INTO post SELECT n, n % 5000, n % 97 = 0 FROM generate_series(1, 1000000) n',
  );
  await posts.query('VACUUM ANALYZE post');

  const pages = (page) =>
    timed(PAGES, async (round) => {
      const ids = [];
      for (let index = 0; index < PAGES; index++) {
        const rows = await page({ id: (index * 37 + (round + 10) * 101) % 5000, role: 'author' });
        ids.push(rows.map(({ id }) => id));
      }
      return ids;
    });
  const find = (where) => posts.find({ where, order: { id: 'DESC' }, take: 20 });
  const builder = () => posts.createQueryBuilder('post').orderBy('post.id', 'DESC').take(20);

  const costs = await interleave(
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
    { rounds: 41, warmUp: 8 },
  );
  await app.close();
  return costs;
}

const costs = await measure().finally(async () => {
  await admin.query(`DROP DATABASE ${database} WITH (FORCE)`);
  await admin.destroy();
});
process.send(costs);
