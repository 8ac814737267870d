import type { EntityManager } from 'typeorm';
import { Doc, Member, Team } from '../support/teams.js';

/** Ann is in team 1, which has the odd documents. Bob is in team 2, which has the even ones. */
export async function seedOffice({ manager }: { manager: EntityManager }, count = 100) {
  await manager.insert(Team, [{ id: 1 }, { id: 2 }]);
  await manager.insert(Member, [
    { teamId: 1, userId: 1 },
    { teamId: 2, userId: 2 },
  ]);
  const docs = Array.from({ length: count }, (_, at) => ({ id: at + 1, teamId: (at % 2) + 1 }));
  await manager.insert(Doc, docs);
}

export const isOdd = ({ id }: { id: number }) => id % 2 === 1;

export const pause = (milliseconds = 2) =>
  new Promise((done) => setTimeout(done, milliseconds).unref());
