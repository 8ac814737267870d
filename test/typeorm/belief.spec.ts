import { beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { Controller, Param, Patch } from '@nestjs/common';
import { Can, ParamBinding, where } from 'nestjs-can';
import {
  AfterLoad,
  ChildEntity,
  Column,
  CreateDateColumn,
  DeleteDateColumn,
  Entity,
  Equal,
  IsNull,
  JoinColumn,
  JoinTable,
  LessThan,
  ManyToMany,
  ManyToOne,
  MoreThan,
  Not,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  Raw,
  TableInheritance,
  ViewColumn,
  ViewEntity,
  VirtualColumn,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases, isMySql } from '../support/databases.js';
import { ann, viewing, visible } from '../support/forum.js';

const nullable = true;

@Entity()
class Member {
  @PrimaryColumn('int') id;
  @Column('varchar', { nullable }) name;
  @Column('varchar', { nullable }) nickname;
}

@Entity()
class Team {
  @PrimaryColumn('int') id;
  @ManyToMany(() => Member) @JoinTable() members;
  @OneToMany(() => Paper, 'team') papers;
}

@Entity()
class Paper {
  @PrimaryGeneratedColumn() id;
  @Column('varchar', { default: 'draft' }) title;
  @Column('decimal', { nullable, precision: 8, scale: 2 }) price;
  @Column('date', { nullable }) day;
  @Column('int', { nullable }) lockedBy;
  @Column('int', { nullable, select: false }) heldBy;
  @Column('int', { nullable, update: false }) madeBy;
  @Column({ type: Boolean, default: true }) hidden = false;
  @Column('varchar', { nullable }) label;
  @Column('int', { nullable }) teamId;
  @ManyToOne(() => Team, 'papers') team;
  @ManyToOne(() => Member) author;
  @ManyToOne(() => Member) editor: any = null;
  @ManyToOne(() => Member, { lazy: true }) reviewer;
  @VirtualColumn({ type: 'int', query: (paper) => `SELECT ${paper}.price * 2` }) twice;
  @CreateDateColumn({ type: Date, precision: 6 }) createdAt;
  @DeleteDateColumn({ type: Date }) deletedAt;

  @AfterLoad() relabel() {
    if (this.label === 'secret') this.label = 'public';
  }
}

@Controller()
class PapersController {
  @Patch('lazy/:paper')
  async lazy(@Param('paper', ParamBinding.with({ withDeleted: true })) paper: Paper) {
    await paper.reviewer;
    await current.gate.authorize('view', paper);
  }

  @Patch(':paper')
  @Can('view', 'paper')
  update(@Param('paper', ParamBinding) _paper: Paper) {}
}

let current: App;

describe.each(databases)('what a check believes on $name', (database) => {
  let app: App;
  const manager = (): any => app.source.manager;
  const load = (id: number, options = {}) =>
    manager().findOne(Paper, { where: { id }, ...options });
  const member = (id: number) => manager().findOneBy(Member, { id });
  const allows = (conditions, record) => viewing(app, conditions).allows('view', record);
  const can = (conditions, record) => viewing(app, conditions).can('view', record);
  const changed = async (values: object) => Object.assign(await load(1), values);

  beforeAll(async () => {
    current = app = await start({
      database,
      entities: [Member, Team, Paper],
      controllers: [PapersController],
      authorization: { gates: { view: () => false } },
    });
    await manager().insert(Member, [
      { id: 1, name: 'Ann' },
      { id: 2, name: 'Bob' },
    ]);
    await manager().save(Team, [
      { id: 1, members: [{ id: 1 }] },
      { id: 2, members: [{ id: 2 }] },
    ]);
    await manager().insert(Paper, [{ title: 'a' }, { title: 'b' }]);
  });

  // Paper 1 has something in every column, and paper 2 has NULLs.
  beforeEach(async () => {
    const of = (id) => ({
      lockedBy: id,
      heldBy: id,
      teamId: id,
      author: { id },
      editor: { id },
      reviewer: { id },
    });
    const values = {
      title: 'café',
      price: 5,
      day: '2020-01-02',
      hidden: true,
      label: 'secret',
      deletedAt: null,
    };
    await manager().update(Paper, 1, { ...values, ...of(1) });
    await app.source.query(
      `UPDATE paper SET ${app.source.driver.escape('reviewerId')} = 1 WHERE id = 1`,
    );
  });

  it('asks nothing about a record from an ordinary find, IsNull included', async () => {
    const [first, second] = await manager().find(Paper, {
      relations: { editor: true, team: true },
      order: { id: 'ASC' },
    });
    for (const rule of [{ lockedBy: IsNull() }, { editor: IsNull() }, { team: IsNull() }])
      expect([can(rule, first), can(rule, second)]).toEqual([false, true]);
    expect(can({ hidden: true, editor: { name: 'Ann' } }, first)).toBe(true);
  });

  it('leaves no trace on a record', async () => {
    const record = await member(1);
    expect(Reflect.ownKeys(record)).toEqual(['id', 'name', 'nickname']);
    expect(record).toStrictEqual(
      Object.assign(new Member(), { id: 1, name: 'Ann', nickname: null }),
    );
  });

  describe('a value that the app has changed', () => {
    it.each<[string, object, object, object]>([
      ["'9e3' in a decimal", { price: '9e3' }, { price: LessThan(100) }, { price: 9000 }],
      ["'02' in a key", { teamId: '02' }, { team: { members: { id: 1 } } }, { teamId: 2 }],
      [
        'a timestamp in a date',
        { day: new Date(2021, 5, 6, 12) },
        { day: '2020-01-02' },
        { day: '2021-06-06' },
      ],
      [
        'accented text',
        { title: 'thé' },
        { title: 'café' },
        { title: Raw((title) => `${title} = 'thé'`) },
      ],
      [
        'a bare id in a relation',
        { author: 2 },
        { author: { name: 'Ann' } },
        { author: { name: 'Bob' } },
      ],
      ['what a computed column reads', { price: 7 }, { twice: 10 }, { twice: 14 }],
      [
        '1 in a boolean, which TypeORM saves as false',
        { hidden: 1 },
        { hidden: true },
        { hidden: false },
      ],
    ])('decides in place of the stored row: %s', async (_, values, ofOld, ofNew) => {
      const paper = await changed(values);
      const copy = Object.assign(new Paper(), { ...paper });
      for (const record of [paper, copy])
        expect([await allows(ofOld, record), await allows(ofNew, record)]).toEqual([false, true]);
    });

    it('is rounded as its column rounds', async () => {
      const paper = await changed({ price: 5.004 });
      expect(await allows({ price: MoreThan(5) }, paper)).toBe(database.name === 'sql.js');
    });

    it('decides as another promise in a lazy relation', async () => {
      const bob = await member(2);
      const assigned = async () => {
        const paper = await load(1);
        paper.reviewer = new Promise((resolve) => setImmediate(resolve, bob));
        return paper;
      };
      expect(await allows({ reviewer: { id: 1 } }, await assigned())).toBe(false);
      expect(await allows({ reviewer: { name: 'Bob' } }, await assigned())).toBe(true);
      const paper = await assigned();
      expect(() => can({ reviewer: { id: 1 } }, paper)).toThrow('cannot be checked in memory');
    });

    it('does not grant from a column that is never updated', async () => {
      expect(await allows({ madeBy: 1 }, await changed({ madeBy: 1 }))).toBe(false);
    });

    it('counts where the rule comes back to the record', async () => {
      const relations = { team: { papers: true } };
      const paper = Object.assign(await load(1, { relations }), { title: 'new' });
      expect(await allows({ team: { papers: { title: 'café' } } }, paper)).toBe(false);
      expect(await allows({ team: { papers: { title: 'new' } } }, paper)).toBe(true);
    });

    it('counts in a list, and is refused where the rule comes back through that', async () => {
      const team = await manager().findOne(Team, {
        where: { id: 1 },
        relations: { members: true },
      });
      team.members = [{ id: 2 }];
      expect(await allows({ members: { name: 'Ann' } }, team)).toBe(false);
      expect(await allows({ members: { name: 'Bob' } }, team)).toBe(true);
      team.members = [];
      expect(await allows({ members: MoreThan(0) }, team)).toBe(false);
      team.papers = [];
      await expect(allows({ papers: { teamId: 1 } }, team)).rejects.toThrow(
        "comes back through the links of 'papers', which have changed in memory",
      );
    });
  });

  describe('a related record', () => {
    it('counts only by its key if a client may have made it up', async () => {
      const forged = { author: { id: 2, name: 'Ann' } };
      const records = [
        await changed(forged),
        manager().create(Paper, forged),
        manager().merge(Paper, await load(1), forged),
      ];
      for (const record of records) {
        expect(await allows({ author: { name: 'Ann' } }, record)).toBe(false);
        expect(await allows({ author: { name: 'Bob' } }, record)).toBe(true);
      }
    });

    it('no longer shows its old row once merge has given it another key', async () => {
      const paper = await load(1, { relations: { author: true } });
      manager().merge(Paper, paper, { author: { id: 2 } });
      expect(paper.author.name).toBe('Ann');
      expect(await allows({ author: { name: 'Ann' } }, paper)).toBe(false);
    });

    it('grants nothing without a key, as save links to none', async () => {
      expect(
        await allows({ author: { name: 'Cy' } }, await changed({ author: { name: 'Cy' } })),
      ).toBe(false);
    });

    it('is believed if TypeORM has loaded or saved it', async () => {
      const saved = await manager().save(manager().create(Member, { id: 3, name: 'Cy' }));
      expect(can({ author: { name: 'Cy' } }, await changed({ author: saved }))).toBe(true);
      expect(can({ author: { name: 'Bob' } }, await changed({ author: await member(2) }))).toBe(
        true,
      );
    });

    it('is looked for in the database if the query has left some out', async () => {
      const team = await manager().save(Team, { id: 3, members: [{ id: 1 }, { id: 2 }] });
      const builder = () => manager().createQueryBuilder(Team, 't').andWhere('t.id = :id', team);
      const loads = [
        manager().findOne(Team, {
          where: { id: 3, members: { id: 2 } },
          relations: { members: true },
        }),
        builder().leftJoinAndSelect('t.members', 'm', 'm.id = 2').getOne(),
        builder().leftJoinAndSelect('t.members', 'm').orderBy('m.id', 'DESC').limit(1).getOne(),
      ];
      for (const record of await Promise.all(loads)) {
        expect(record.members).toHaveLength(1);
        expect(await allows({ members: { id: 1 } }, record)).toBe(true);
      }
    });
  });

  describe('a value that is made up', () => {
    it('does not grant as the initial null of a relation that is not loaded', async () => {
      const rule = { editor: IsNull() };
      expect(await visible(app, viewing(app, rule), Paper)).toEqual([2]);
      await app.as(ann).patch('/1').expect(403);
      await app.as(ann).patch('/2').expect(200);
      const paper = await load(2);
      expect(() => can(rule, paper)).toThrow("'editor' is not loaded");
    });

    it('does not grant as the initial value of a column that is not selected', async () => {
      expect(await allows({ hidden: false }, await load(1, { select: { id: true } }))).toBe(false);
    });

    it('leaves the whole rule to hold under each reading', async () => {
      const paper = await load(1);
      expect(await allows([{ editor: IsNull() }, { editor: { id: 1 } }], paper)).toBe(true);
      // The app may have taken the editor away.
      expect(await allows({ editor: { id: 1 } }, paper)).toBe(false);
    });

    it.each<[string, () => Promise<any>, object]>([
      ['a partial record', () => load(1, { select: { id: true } }), {}],
      ['a record made by hand', async () => manager().create(Paper, { id: 1 }), {}],
      [
        'one without listeners',
        async () => manager().create(Paper, { id: 1 }),
        { listeners: false },
      ],
    ])('does not grant as the null that save fills into %s', async (_, get, options) => {
      const paper = await manager().save(Object.assign(await get(), { title: 'new' }), options);
      expect(paper.lockedBy).toBeNull();
      expect(await allows({ lockedBy: IsNull() }, paper)).toBe(false);
      expect(can({ title: 'new' }, paper)).toBe(true);
    });

    it('does not grant as the null that save fills into a column with select: false', async () => {
      const answers: boolean[] = [];
      for (const id of [1, 2]) {
        const paper = await manager().save(Object.assign(await load(id), { title: 'new' }));
        // TypeORM 1.0 deletes it again.
        expect(paper.heldBy ?? null).toBeNull();
        answers.push(await allows({ heldBy: IsNull() }, paper));
      }
      expect(answers).toEqual([false, true]);
    });

    it("does not grant as the null of a soft-deleted record's relation", async () => {
      await manager().softDelete(Paper, 1);
      const paper = await load(1, {
        withDeleted: true,
        relations: { author: true },
        relationLoadStrategy: 'query',
      });
      expect(await allows({ author: IsNull() }, paper)).toBe(false);
      expect(await allows({ author: { id: 1 } }, paper)).toBe(true);
      app.gate.define('view', () => where<Paper>({ reviewer: IsNull() }));
      await app.as(ann).patch('/lazy/1').expect(403);
      await app.as(ann).patch('/lazy/2').expect(200);
    });

    it('does not grant as the null of a relation whose selected columns are all NULL', async () => {
      const paper = await manager()
        .createQueryBuilder(Paper, 'p')
        .leftJoin('p.author', 'a')
        .addSelect('a.nickname')
        .where('p.id = 1')
        .getOne();
      expect(await allows({ author: IsNull() }, paper)).toBe(false);
      expect(await allows({ author: { name: 'Ann' } }, paper)).toBe(true);
    });

    it('does not grant as what @AfterLoad has written', async () => {
      expect((await load(1)).label).toBe('public');
      expect(await visible(app, viewing(app, { label: 'public' }), Paper)).toEqual([]);
      expect(await visible(app, viewing(app, { label: 'secret' }), Paper)).toEqual([1]);
    });
  });

  describe('an unsaved record', () => {
    const inHerTeam = { team: { members: { id: 1 } } };

    it.each([{}, { id: 99 }])('is followed by its foreign key, with %j', async (key) => {
      const papers = [1, 2, undefined].map((teamId) => manager().create(Paper, { ...key, teamId }));
      const answers = [true, false, false];
      expect(await Promise.all(papers.map((paper) => allows(inHerTeam, paper)))).toEqual(answers);
      expect(await viewing(app, inHerTeam).abilities(['view'], papers)).toEqual(
        answers.map((view) => ({ view })),
      );
    });

    it("has its columns' defaults", async () => {
      const paper = manager().create(Paper);
      expect(await allows({ title: 'draft', lockedBy: IsNull() }, paper)).toBe(true);
      expect(await allows({ title: Not('draft') }, paper)).toBe(false);
    });

    it('is not guessed about where the database fills a column', async () => {
      await expect(allows({ createdAt: Not(IsNull()) }, manager().create(Paper))).rejects.toThrow(
        'Paper.createdAt, which has no value until the record is saved',
      );
    });

    it('is not what a plain object without a key is taken for', async () => {
      const gate = viewing(app, { lockedBy: IsNull() });
      await expect(gate.allows('view', Paper, { title: 'café' })).rejects.toThrow(
        'Paper.lockedBy, which is missing from an object that has no key',
      );
    });
  });

  it('refuses a rule over more doubtful values than it can try', async () => {
    class Wide {}
    PrimaryColumn('int')(Wide.prototype, 'id');
    const columns = Array.from({ length: 12 }, (_, at) => `c${at}`);
    for (const name of columns) Column('int', { nullable })(Wide.prototype, name);
    Entity()(Wide);
    const wide = await start({ database, entities: [Wide] });
    const record = await wide.source.manager.save(Object.assign(new Wide(), { id: 1 }));
    const nulls = (count: number) =>
      viewing(wide, Object.fromEntries(columns.slice(0, count).map((name) => [name, IsNull()])));
    expect(await nulls(5).allows('view', record)).toBe(true);
    await expect(nulls(12).allows('view', record)).rejects.toThrow('Load the record in full.');
  });
});

describe.each(databases)('views and subclasses on $name', (database) => {
  @Entity()
  class Album {
    @PrimaryColumn('int') id;
    @OneToMany(() => Photo, 'album') photos;
    @OneToMany(() => Credit, 'album') credits;
  }

  @Entity()
  @TableInheritance({ column: { type: 'varchar', name: 'type' } })
  class Content {
    @PrimaryColumn('int') id;
    @Column('int') owner;
    @ManyToOne(() => Album) @JoinColumn({ name: 'album' }) album;
  }
  @ChildEntity()
  class Photo extends Content {}
  @ChildEntity()
  class Selfie extends Photo {}

  @ViewEntity({ expression: "SELECT 1 AS album, 'ann' AS name UNION SELECT 2, 'bob'" })
  class Credit {
    @ViewColumn() name: string;
    @ManyToOne(() => Album, 'credits', { createForeignKeyConstraints: false })
    @JoinColumn({ name: 'album' })
    album;
  }

  let app: App;
  beforeAll(async () => {
    app = await start({ database, entities: [Album, Content, Photo, Selfie, Credit] });
    const { manager } = app.source;
    await manager.insert(Album, [{ id: 1 }, { id: 2 }]);
    await manager.insert(Photo, { id: 1, owner: 1, album: { id: 1 } });
    await manager.insert(Selfie, { id: 2, owner: 1, album: { id: 2 } });
  });

  it.each<[string, object]>([
    ['credits', { name: 'ann' }],
    ['photos', { owner: 1 }],
  ])('agree with the list where a query of its own has attached %s', async (name, conditions) => {
    const options = { relations: { [name]: true }, relationLoadStrategy: 'query' };
    const gate = viewing(app, { [name]: conditions });
    const albums = await app.source.manager.find(Album, {
      ...options,
      order: { id: 'ASC' },
    } as any);
    expect(await gate.abilities(['view'], albums)).toEqual([{ view: true }, { view: false }]);
    expect(await visible(app, gate, Album)).toEqual([1]);
  });

  it("say no to a view's row whose text plainly differs", async () => {
    const rows = await app.source.manager.find(Credit, { order: { name: 'ASC' } });
    expect(rows.map((row) => viewing(app, { name: 'ann' }).can('view', row))).toEqual([
      true,
      false,
    ]);
  });
});

for (const database of databases.filter(isMySql)) {
  describe(`on ${database.name}, with the connection east of the process`, () => {
    @Entity()
    class Offer {
      @PrimaryColumn('int') id;
      @Column('date') until;
    }

    @Controller()
    class OffersController {
      @Patch(':offer')
      @Can('view', 'offer')
      take(@Param('offer', ParamBinding) _offer: Offer) {}
    }

    it('does not believe a date that loads a day early', async () => {
      const create = async () => {
        const made = await database.create();
        return { ...made, options: { ...made.options, timezone: '+14:00' } as any };
      };
      const app = await start({
        database: { ...database, create },
        entities: [Offer],
        controllers: [OffersController],
        authorization: { gates: { view: () => where({ until: Equal('2020-01-01') }) } },
        seed: (source) =>
          source.query("INSERT INTO offer VALUES (1, '2020-01-02'), (2, '2020-01-01')"),
      });
      expect((await app.source.manager.findOneByOrFail(Offer, { id: 1 })).until).toBe('2020-01-01');
      await app.as(ann).patch('/1').expect(403);
      await app.as(ann).patch('/2').expect(200);
    });
  });
}
