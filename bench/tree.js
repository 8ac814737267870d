// A rule that reaches itself, on PostgreSQL: 100,000 folders, each with four below it.
import { EntitySchema, Raw } from 'typeorm';
import { onPostgres } from './postgres.js';
import { interleave, timed } from './support.js';

const FOLDERS = 100_000;
const USERS = 5000;
const OWNER = { id: USERS };
// Short turns, so that a change in the machine's speed meets all contenders alike.
const EACH = 10;

class Folder {}

const FolderSchema = new EntitySchema({
  name: 'Folder',
  target: Folder,
  columns: {
    id: { type: Number, primary: true },
    ownerId: { type: Number },
    parentId: { type: Number, nullable: true },
  },
  relations: {
    parent: { type: 'many-to-one', target: 'Folder', joinColumn: { name: 'parentId' } },
  },
  indices: [{ columns: ['ownerId'] }, { columns: ['parentId'] }],
});

function policyOf({ allowed, anyOf, Policy, where }) {
  class FolderPolicy {
    view(user) {
      return anyOf(where({ ownerId: user.id }), where({ parent: allowed('view') }));
    }
  }
  Policy(Folder)(FolderPolicy);
  return FolderPolicy;
}

// UNION, as a ring in the data must end.
const UP = `WITH RECURSIVE up AS (
  SELECT "parentId", "ownerId" FROM folder WHERE id = $1
  UNION SELECT f."parentId", f."ownerId" FROM up, folder f WHERE f.id = up."parentId"
) SELECT 1 FROM up WHERE "ownerId" = $2 LIMIT 1`;
// With IN, PostgreSQL reads the whole table backwards, and takes many times as long.
const down = (id) => `${id} = ANY(ARRAY(WITH RECURSIVE down AS (
  SELECT id FROM folder WHERE "ownerId" = :user
  UNION SELECT f.id FROM down, folder f WHERE f."parentId" = down.id
) SELECT id FROM down))`;

await onPostgres(FolderSchema, policyOf, async (gate, folders) => {
  await folders.query(
    `INSERT INTO folder SELECT n, CASE n WHEN 1 THEN ${OWNER.id} ELSE n % ${USERS} END, NULLIF((n + 2) / 4, 0)
     FROM generate_series(1, ${FOLDERS}) n`,
  );
  await folders.query('VACUUM ANALYZE folder');
  const loaded = await folders.find({ order: { id: 'ASC' }, skip: FOLDERS - 5000 });

  const each = (work) =>
    timed(EACH, async (round) => {
      const answers = [];
      for (let index = 0; index < EACH; index++) {
        const at = index * 37 + (round + 1000) * 101;
        answers.push(await work({ id: at % USERS }, loaded[(at * 7) % loaded.length]));
      }
      return answers;
    });
  // Every other check is by the owner of the folder's grandparent.
  const checks = (allows) =>
    each((user, folder) =>
      allows(user.id % 2 ? user : { id: ((folder.parentId + 2) >> 2) % USERS }, folder),
    );
  const ours = (user, folder) => gate.forUser(user).allows('view', folder);
  const hand = async ({ id }, folder) =>
    folder.ownerId === id || (await folders.query(UP, [folder.parentId, id])).length > 0;
  // TypeORM has no way to prepare a statement, so this goes past it, to the driver's pool.
  const pool = folders.manager.connection.driver.master;
  const prepared = async ({ id }, folder) =>
    folder.ownerId === id ||
    (await pool.query({ name: 'up', text: UP, values: [folder.parentId, id] })).rowCount > 0;
  const rounds = { rounds: 601, warmUp: 750 };
  const check = await interleave(
    { hand: checks(hand), prepared: checks(prepared), ours: checks(ours) },
    rounds,
  );
  const { owner } = await interleave(
    { owner: each((_, folder) => ours(OWNER, folder)) },
    { rounds: 301 },
  );

  const pages = (page) => each(async (user) => (await page(user)).map(({ id }) => id));
  const find = (where) => folders.find({ where, order: { id: 'DESC' }, take: 20 });
  const builder = () => folders.createQueryBuilder('it').orderBy('it.id', 'DESC').take(20);
  // V8 optimizes what has run thousands of times, which whole pages would take minutes to do.
  for (let id = 0; id < 10_000; id++) {
    await gate.forUser({ id }).where('view', Folder);
    await gate.forUser({ id }).scope('view', builder());
  }
  const page = await interleave(
    {
      handFind: pages(({ id }) => find({ id: Raw(down, { user: id }) })),
      where: pages(async (user) => find(await gate.forUser(user).where('view', Folder))),
      handBuilder: pages(({ id }) => builder().where(down('it.id'), { user: id }).getMany()),
      handInline: pages(({ id }) => builder().where(down('it.id').replace(':user', id)).getMany()),
      scope: pages(async (user) => (await gate.forUser(user).scope('view', builder())).getMany()),
    },
    { rounds: 401, warmUp: 150 },
  );
  return { check: { ...check, owner }, page };
});
