import { Policy, where } from 'nestjs-can';
import {
  Column,
  Entity,
  type EntityManager,
  JoinColumn,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  type Relation,
} from 'typeorm';

@Entity()
export class Team {
  @PrimaryColumn() id: number;
  @OneToMany(() => Member, (member) => member.team) members: Relation<Member>[];
}

@Entity()
export class Member {
  @PrimaryColumn() userId: number;
  @PrimaryColumn() teamId: number;
  @ManyToOne(() => Team, (team) => team.members) @JoinColumn({ name: 'teamId' }) team: Team;
}

@Entity()
export class Doc {
  @PrimaryColumn() id: number;
  @Column({ default: '' }) title: string;
  @Column({ default: 0 }) edits: number;
  @Column() teamId: number;
  @ManyToOne(() => Team) @JoinColumn({ name: 'teamId' }) team: Team;
}

@Policy(Doc)
export class DocPolicy {
  /** Only the database can answer this for a record from an ordinary `find`. */
  update(user) {
    return where<Doc>({ team: { members: { userId: user.id } } });
  }
  view() {
    return where<Doc>({ teamId: 1 });
  }
}

export const entities = [Team, Member, Doc];

/** Team 1, with these members and document 1, and an empty team 2. */
export async function seedTeam(
  manager: EntityManager,
  title: string,
  ...members: { id: number }[]
) {
  await manager.insert(Team, [{ id: 1 }, { id: 2 }]);
  await manager.insert(Doc, { id: 1, teamId: 1, title });
  for (const { id } of members) await manager.insert(Member, { teamId: 1, userId: id });
}
