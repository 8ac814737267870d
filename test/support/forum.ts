import { expect } from '@jest/globals';
import { where } from 'nestjs-can';
import {
  Column,
  DeleteDateColumn,
  Entity,
  Index,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
} from 'typeorm';
import { type App, type Setup, start } from './app.js';

export const ann = { id: 1, teamId: 7 };
export const bob = { id: 2, teamId: null };

@Entity()
export class User {
  @PrimaryColumn('int') id;
  @Column('varchar') name;
}

@Entity()
export class Post {
  @PrimaryColumn('int') id;
  @Column('boolean', { default: false }) published;
  @Column('varchar', { nullable: true }) status;
  @Column('int', { nullable: true }) teamId;
  @Index('post_by_author') @Column('int', { nullable: true }) authorId;
  @ManyToOne(() => User) author;
  @ManyToMany(() => User) @JoinTable() members;
  @OneToMany(() => Comment, 'post') comments;
  @DeleteDateColumn({ type: Date }) deletedAt;
}

@Entity()
export class Comment {
  @PrimaryColumn('int') id;
  @Column('varchar') text;
  @Column('int') postId;
  @ManyToOne(() => Post, 'comments', { onDelete: 'CASCADE' }) post;
  @DeleteDateColumn({ type: Date }) deletedAt;
}

/** Ann wrote posts 1, 2 and the soft-deleted 5, Bob wrote 3, and nobody wrote 4. */
export function forum(setup: Setup) {
  const deletedAt = new Date('2020-01-01');
  const users = (...ids: number[]) => ids.map((id) => ({ id }));
  return start({
    entities: [User, Post, Comment],
    async seed({ manager }) {
      await manager.save(User, [
        { id: 1, name: 'Ann' },
        { id: 2, name: 'Bob' },
        { id: 3, name: 'Cy' },
      ]);
      await manager.save(Post, [
        { id: 1, authorId: 1, teamId: 7, status: 'open', published: true, members: users(1, 2, 3) },
        { id: 2, authorId: 1, teamId: 7, status: 'archived', members: users(1, 2) },
        { id: 3, authorId: 2, published: true, members: users(2, 3) },
        { id: 4, status: 'open' },
        { id: 5, authorId: 1, deletedAt },
      ]);
      await manager.save(Comment, [
        { id: 1, postId: 1, text: 'good' },
        { id: 2, postId: 1, text: 'bad' },
        { id: 3, postId: 2, text: 'good', deletedAt },
        { id: 4, postId: 5, text: 'good' },
      ]);
    },
    ...setup,
  });
}

export const idsOf = (records: any[]) => records.map(({ id }) => id).sort((a, b) => a - b);

/** Ann's checks, where the gate `view` answers with these conditions. */
export function viewing(app: App, conditions: unknown) {
  return app.gate.define('view', () => where(conditions as any)).forUser(ann);
}

/** The ids that `view` allows, once `where`, `scope`, `allows` and `abilities` have agreed on them. */
export async function visible(
  app: App,
  gate,
  model: any = Post,
  options = {},
  ability: any = 'view',
) {
  const repository = app.source.getRepository<any>(model);
  const ids = idsOf(await repository.find({ ...options, where: await gate.where(ability, model) }));
  const builder = repository.createQueryBuilder('it').setFindOptions(options);
  expect(idsOf(await (await gate.scope(ability, builder)).getMany())).toEqual(ids);

  const records = await repository.find(options);
  const named = typeof model === 'function' ? [] : [model];
  const expected = records.map(({ id }) => ids.includes(id));
  const each = await Promise.all(records.map((record) => gate.allows(ability, ...named, record)));
  expect(each).toEqual(expected);
  const maps = await gate.abilities([ability], ...named, records);
  expect(maps.flatMap(Object.values)).toEqual(expected);
  return ids;
}
