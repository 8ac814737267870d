// One check, in memory. Each contender has a loop of its own, so that none slows another's.
import { Bouncer } from '@adonisjs/bouncer';
import { createMongoAbility } from '@casl/ability';
import { TypeOrmModule } from '@nestjs/typeorm';
import { newEnforcer, newModelFromString } from 'casbin';
import { createPermix } from 'permix';
import { policyOf, Post, posts, PostSchema, USERS, users } from './blog.js';
import { contextOf, interleave, library, timed } from './support.js';

const can = await library();
const app = await contextOf([
  TypeOrmModule.forRoot({ type: 'sqljs', entities: [PostSchema] }),
  can.AuthorizationModule.forRoot({ policies: [policyOf(can)] }),
]);
const gate = app.get(can.GateService);

const caslFor = (user, rules) =>
  createMongoAbility(user.role === 'admin' ? [{ action: 'manage', subject: 'all' }] : rules);
const casl = users.map((user) =>
  caslFor(user, [{ action: 'update', subject: 'Post', conditions: { authorId: user.id } }]),
);

const permix = users.map((user) => {
  const instance = createPermix();
  instance.setup({
    post: { update: user.role === 'admin' ? true : (post) => post.authorId === user.id },
  });
  return instance;
});

const updatePost = Bouncer.ability(
  (user, post) => user.role === 'admin' || user.id === post.authorId,
);
const bouncers = users.map((user) => new Bouncer(user));

const casbin = await newEnforcer(
  newModelFromString(`
[request_definition]
r = sub, obj, act
[policy_definition]
p = sub, obj, act
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = r.sub.role == "admin" || r.act == "update" && r.sub.id == r.obj.authorId`),
);

// Every user meets every post. The answers are folded into a checksum that depends on their order.
const PAIRS = USERS * posts.length;
const fold = (sum, allowed) => (sum * 31 + (allowed ? 1 : 0)) & 0xfffffff;

function sync(pass, passes) {
  return timed(PAIRS * passes, () => Math.max(...Array.from({ length: passes }, pass)));
}

const update = await interleave(
  {
    bare: sync(() => {
      let sum = 0;
      for (const post of posts)
        for (const user of users)
          sum = fold(sum, user.role === 'admin' || user.id === post.authorId);
      return sum;
    }, 20),
    can: sync(() => {
      let sum = 0;
      for (const post of posts)
        for (const user of users) sum = fold(sum, gate.forUser(user).can('update', post));
      return sum;
    }, 20),
    permix: sync(() => {
      let sum = 0;
      for (const post of posts)
        for (const one of permix) sum = fold(sum, one.check('post', 'update', post));
      return sum;
    }, 20),
    casl: sync(() => {
      let sum = 0;
      for (const post of posts) for (const one of casl) sum = fold(sum, one.can('update', post));
      return sum;
    }, 10),
    casbin: sync(() => {
      let sum = 0;
      for (const post of posts)
        for (const user of users) sum = fold(sum, casbin.enforceSync(user, post, 'update'));
      return sum;
    }, 1),
    allows: timed(PAIRS, async () => {
      let sum = 0;
      for (let at = 0; at < PAIRS; at++)
        sum = fold(
          sum,
          await gate.forUser(users[at % USERS]).allows('update', posts[(at / USERS) | 0]),
        );
      return sum;
    }),
    bouncer: timed(PAIRS, async () => {
      let sum = 0;
      for (let at = 0; at < PAIRS; at++)
        sum = fold(sum, await bouncers[at % USERS].allows(updatePost, posts[(at / USERS) | 0]));
      return sum;
    }),
  },
  { rounds: 31, warmUp: 5 },
);

const view = await interleave(
  {
    where: sync(() => {
      let sum = 0;
      for (const post of posts)
        for (const user of users) sum = fold(sum, gate.forUser(user).can('view', post));
      return sum;
    }, 5),
    caslPerRequest: sync(() => {
      let sum = 0;
      for (const post of posts) {
        for (const user of users) {
          const ability = caslFor(user, [
            { action: 'view', subject: Post.name, conditions: { published: true } },
            { action: 'view', subject: Post.name, conditions: { authorId: user.id } },
          ]);
          sum = fold(sum, ability.can('view', post));
        }
      }
      return sum;
    }, 1),
  },
  { rounds: 21, warmUp: 3 },
);

await app.close();
process.send({ ...update, ...view });
