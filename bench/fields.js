// gate.redact on a page of posts, each with an author of its own, as TypeORM loads them.
import { TypeOrmModule } from '@nestjs/typeorm';
import { instanceToPlain } from 'class-transformer';
import { DataSource, EntitySchema } from 'typeorm';
import { contextOf, interleave, library, timed } from './support.js';

const SIZES = [1000, 10_000, 100_000];

class User {}
class Post {}
const text = { type: String };
const id = { type: Number, primary: true };
const entities = [
  new EntitySchema({
    name: 'User',
    target: User,
    columns: { id, name: text, email: text, role: text },
  }),
  new EntitySchema({
    name: 'Post',
    target: Post,
    columns: {
      id,
      title: text,
      body: text,
      published: { type: Boolean },
      authorId: { type: Number },
    },
    relations: { author: { type: 'many-to-one', target: 'User' } },
  }),
];

const { AuthorizationModule, Fields, GateService, Policy, where } = await library();
class UserPolicy {
  view() {
    return true;
  }
  viewContact(me) {
    return where({ id: me.id });
  }
}
Fields('view', ['email'])(UserPolicy.prototype, 'viewContact');
Policy(User)(UserPolicy);
class PostPolicy {
  view(me) {
    return where([{ published: true }, { authorId: me.id }]);
  }
}
Policy(Post)(PostPolicy);

const app = await contextOf([
  TypeOrmModule.forRoot({ type: 'sqljs', entities, synchronize: true }),
  AuthorizationModule.forRoot({
    policies: [UserPolicy, PostPolicy],
    redactResponses: false,
    strict: true,
  }),
]);
const { manager } = app.get(DataSource);
const numbers = `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${SIZES.at(-1)})`;
await manager.query(
  `${numbers} INSERT INTO user SELECT i, 'Name ' || i, i || '@example.com', 'author' FROM n`,
);
await manager.query(
  `${numbers} INSERT INTO post SELECT i, 'Title ' || i, 'Text ' || i, 1, i FROM n`,
);
const load = (size) =>
  manager
    .createQueryBuilder(Post, 'post')
    .innerJoinAndSelect('post.author', 'author')
    .where('post.id <= :size', { size })
    .orderBy('post.id')
    .getMany();

const gate = app.get(GateService).forUser({ id: 1 });
const names = (copies) => [copies.length, copies.at(-1).author.name];
const redacting = (page) => async () => {
  const copies = await gate.redact(page);
  if (!copies[0].author.email || copies.at(-1).author.email)
    throw new Error('The page was not redacted.');
  return names(copies);
};

const page = await load(SIZES[0]);
const costs = await interleave(
  {
    redact: timed(1, redacting(page)),
    instanceToPlain: timed(1, () => names(instanceToPlain(page))),
  },
  { rounds: 201, warmUp: 50 },
);

const heapUsed = () => (globalThis.gc(), process.memoryUsage().heapUsed);
const [time, bytes] = [{}, {}];
for (const size of SIZES) {
  const records = await load(size);
  time[size] = (await interleave({ one: timed(size, redacting(records)) }, { rounds: 9 })).one;
  // As many records at each size, so that the heap's noise weighs the same.
  const kept = [];
  const before = heapUsed();
  while (kept.length * size < SIZES.at(-1)) kept.push(await gate.redact(records));
  bytes[size] = (heapUsed() - before) / (kept.length * size);
}
await app.close();
process.send({ ...costs, time, bytes });
