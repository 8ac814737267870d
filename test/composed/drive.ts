import { afterEach, beforeAll, expect } from '@jest/globals';
import type { GateService } from 'nestjs-can';
import {
  Column,
  Entity,
  Index,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
} from 'typeorm';
import { type App, type Setup, start } from '../support/app.js';
import { sqljs } from '../support/databases.js';
import { idsOf, visible } from '../support/forum.js';

export const ann = { id: 1, tenantId: 1 };

@Entity()
export class Team {
  @PrimaryColumn('varchar', { length: 20 }) id;
  @Column('int', { nullable: true }) leadId;
  @ManyToMany(() => Team) @JoinTable() teams;
}

@Entity()
export class Folder {
  @PrimaryColumn('int') id;
  @Column('int', { default: 1 }) tenantId;
  @Column('int', { nullable: true }) ownerId;
  @Column('varchar', { nullable: true }) status;
  @Index() @Column('int', { nullable: true }) parentId;
  @ManyToOne(() => Folder, { createForeignKeyConstraints: false }) parent;
  @ManyToMany(() => Team) @JoinTable() teams;
  @OneToMany(() => Doc, 'folder') docs;
}

@Entity()
export class Doc {
  @PrimaryColumn('int') id;
  @Column('int', { default: 1 }) tenantId;
  @Column('varchar') title;
  @Index() @Column('int', { nullable: true }) folderId;
  @ManyToOne(() => Folder, 'docs') folder;
}

/**
 * Ann owns folders 1 and 7. Folder 3 is another tenant's.
 *
 *     1 ─ 2 ─ 3 ─ 4      5 ⇄ 6      7 ⇄ 8      9 ─ 10
 */
async function seed({ manager }) {
  await manager.save(Team, [{ id: 'core', leadId: 1 }, { id: 'eng' }, { id: 'all' }, { id: 'x' }]);
  await manager.save(Team, [
    { id: 'eng', teams: [{ id: 'core' }, { id: 'all' }] },
    { id: 'all', teams: [{ id: 'eng' }] },
    { id: 'x', teams: [{ id: 'x' }] },
  ]);
  await manager.save(Folder, [
    { id: 1, ownerId: 1, status: 'open' },
    { id: 2, parentId: 1, status: 'archived' },
    { id: 3, parentId: 2, tenantId: 2 },
    { id: 4, parentId: 3 },
    { id: 5, parentId: 6, teams: [{ id: 'x' }] },
    { id: 6, parentId: 5 },
    { id: 7, parentId: 8, ownerId: 1 },
    { id: 8, parentId: 7 },
    { id: 9, ownerId: 2, teams: [{ id: 'all' }] },
    { id: 10, parentId: 9 },
  ]);
  await manager.save(Doc, [
    { id: 1, folderId: 1, title: 'plan' },
    { id: 2, folderId: 1, title: 'notes' },
    { id: 3, folderId: 2, title: 'plan' },
    { id: 4, folderId: 9, title: 'secret', tenantId: 2 },
    { id: 5, title: 'loose' },
  ]);
}

/** One app for a `describe`. Restrictions and hooks that a test adds go with it. */
export function drive({ database = sqljs, ...setup }: Setup = {}) {
  let app: App;
  const removals: (() => void)[] = [];
  let hook: ((...args: any[]) => any) | undefined;
  beforeAll(async () => {
    app = await start({
      entities: [Team, Folder, Doc],
      seed,
      ...setup,
      database,
    });
    app.gate.before((...args) => hook?.(...args));
  });
  afterEach(() => {
    hook = undefined;
    for (const remove of removals.splice(0)) remove();
  });
  const self = {
    get app() {
      return app;
    },
    get asAnn(): any {
      return app.gate.forUser(ann);
    },
    define(rules: Record<string, (user: any, ...args: any[]) => any>) {
      for (const [name, rule] of Object.entries(rules)) app.gate.define(name, rule);
      return self.asAnn;
    },
    restrict: (...args: Parameters<GateService['restrict']>) =>
      void removals.push(app.gate.restrict(...args)),
    before: (given: typeof hook) => void (hook = given),
    load: (model: any, id: unknown, relations = {}): Promise<any> =>
      app.source.manager.findOneOrFail<any>(model, { where: { id }, relations }),
    /** The ids on which lists and checks agree, with the records bare and with relations loaded. */
    async ids(ability: string, model: any = Folder) {
      const ids = await visible(app, self.asAnn, model, {}, ability);
      const relations = model === Doc ? { folder: true } : { parent: { parent: true }, docs: true };
      expect(await visible(app, self.asAnn, model, { relations }, ability)).toEqual(ids);
      return ids;
    },
    /** Every way of asking fails like this, and none runs a statement. */
    async refuses(ability: string, message: string | RegExp, gate = self.asAnn) {
      const folder = await self.load(Folder, 4);
      const builder = app.source.getRepository(Folder).createQueryBuilder('it');
      app.queries.length = 0;
      await expect(gate.where(ability, Folder)).rejects.toThrow(message);
      await expect(gate.scope(ability, builder)).rejects.toThrow(message);
      await expect(gate.allows(ability, folder)).rejects.toThrow(message);
      await expect(gate.abilities([ability], [folder, folder])).rejects.toThrow(message);
      expect(() => gate.can(ability, folder)).toThrow(message);
      expect(app.queries).toEqual([]);
    },
    all: async (model: any = Folder) => idsOf(await app.source.manager.find(model)),
  };
  return self;
}
