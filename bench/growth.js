// How costs grow with the number of policies, handlers and records.
import { TypeOrmModule } from '@nestjs/typeorm';
import { DataSource } from 'typeorm';
import { policyOf, Post, posts, PostSchema, users } from './blog.js';
import { contextOf, interleave, library, spawn, timed } from './support.js';

const can = await library();

/** Checks records of ten classes in turn, in an app that has this many policies. */
async function checksAmong(count) {
  const models = Array.from({ length: count }, () => class extends Post {});
  const app = await contextOf([
    can.AuthorizationModule.forRoot({ policies: models.map((model) => policyOf(can, model)) }),
  ]);
  const gate = app.get(can.GateService);
  const records = posts.map(
    ({ id, authorId }) => new models[((id % 10) * count) / 10](id, authorId),
  );
  return timed(users.length * records.length, () => {
    let allowed = 0;
    for (const user of users)
      for (const record of records) if (gate.forUser(user).can('update', record)) allowed++;
    return allowed;
  });
}

/** The records lack the rule's columns, so the database is asked about each. */
async function abilities() {
  const app = await contextOf([
    TypeOrmModule.forRoot({ type: 'sqljs', entities: [PostSchema], synchronize: true }),
    can.AuthorizationModule.forRoot({ policies: [policyOf(can)] }),
  ]);
  const rows = 'WITH RECURSIVE s(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM s WHERE n < 100000)';
  await app.get(DataSource).query(`${rows} INSERT INTO post SELECT n, n % 10, 0 FROM s`);
  const gate = app.get(can.GateService).forUser(users[1]);
  const page = (size) => {
    const records = Array.from({ length: size }, (_, index) => new Post(index + 1));
    return timed(
      size,
      async () =>
        (await gate.abilities(['view'], records)).filter(({ view }) => view).length / size,
    );
  };
  return interleave(
    { 1000: page(1000), 10_000: page(10_000), 100_000: page(100_000) },
    { rounds: 5, warmUp: 1 },
  );
}

const startup = (variant) => async () => {
  const { first, stop } = await spawn('startup.js', variant);
  stop();
  return first;
};

process.send({
  policies: await interleave(
    { 10: await checksAmong(10), 1000: await checksAmong(1000) },
    { rounds: 101, warmUp: 20 },
  ),
  abilities: await abilities(),
  startup: await interleave(
    { without: startup('without'), with: startup('with') },
    { rounds: 15, warmUp: 1 },
  ),
});
