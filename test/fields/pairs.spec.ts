import { beforeAll, describe, expect, it } from '@jest/globals';
import { Body, Controller, Delete, Param, Post } from '@nestjs/common';
import { Can, CanChange, Fields, noneOf, ParamBinding, Policy, where } from 'nestjs-can';
import {
  ChildEntity,
  Column,
  DataSource,
  DeleteDateColumn,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  TableInheritance,
} from 'typeorm';
import { type App, start } from '../support/app.js';

const ann = { id: 1, tenantId: 1 };
const outcome = (work: Promise<unknown>) =>
  work.then(
    () => 'ok',
    (error) => error.fields ?? error.status ?? error,
  );

@Entity()
class Staff {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: 100 }) salary: number;
  @Column({ default: 10 }) bonus: number;
  @Column({ default: '' }) phone: string;
  @ManyToOne(() => Staff) manager;
  @ManyToMany(() => Staff) @JoinTable() friends;
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'kind' } })
class Doc {
  @PrimaryGeneratedColumn() id: number;
  @Column({ nullable: true }) kind: string;
  @Column({ default: 2 }) tenantId: number;
  @Column({ default: '' }) note: string;
  @ManyToOne(() => Staff) author;
  @ManyToOne(() => Staff) reviewer;
  @DeleteDateColumn({ type: Date }) deletedAt;
}

@ChildEntity()
class Invoice extends Doc {
  @Column({ default: '' }) iban: string;
}

@Policy(Staff)
class StaffPolicy {
  @Fields<Staff>('view', ['salary']) viewSalary(me) {
    return where({ manager: { id: me.id } });
  }
  @Fields<Staff>('view', ['bonus']) viewBonus(me, staff) {
    return staff.manager?.id === me.id;
  }
  @Fields<Staff>('view', ['phone']) viewPhone(me) {
    return where({ friends: { id: me.id } });
  }
  view() {
    return true;
  }
}

@Policy(Doc)
class DocPolicy {
  view(me) {
    return where({ author: { id: me.id } });
  }
  create() {
    return true;
  }
  update(me, doc) {
    return doc.author.id === me.id;
  }
  delete(me) {
    return me.mayDelete === true;
  }
  @Fields<Doc>('update', ['note']) internal() {
    return false;
  }
}

@Policy(Invoice)
class InvoicePolicy {
  view() {
    return true;
  }
}

class DocDto {}

@Controller('docs')
class DocsController {
  constructor(private db: DataSource) {}

  @Post()
  @Can('create', Doc)
  create(@Body(CanChange) dto: object) {
    return this.db.manager.save(this.db.manager.create(Doc, { ...dto }));
  }

  @Post('typed')
  @Can('create', Doc)
  typed(@Body(CanChange) dto: DocDto) {
    return this.create(dto);
  }

  @Delete(':doc')
  @Can('delete', 'doc')
  remove(@Param('doc', ParamBinding) doc: Doc) {
    return this.db.manager.remove(doc);
  }
}

const entities = [Staff, Doc, Invoice];

describe('field rules beside other features', () => {
  let app: App;
  beforeAll(async () => {
    app = await start({
      entities,
      controllers: [DocsController],
      authorization: {
        policies: [StaffPolicy, DocPolicy, InvoicePolicy],
        strict: true,
        redactResponses: true,
      },
      async seed({ manager }) {
        await manager.insert(Staff, [{ id: 1 }, { id: 3 }]);
        await manager.insert(Staff, { id: 2, manager: { id: 3 } });
        for (const id of [1, 2])
          await manager.insert(Doc, { id, tenantId: 1, author: { id: 1 }, reviewer: { id: 2 } });
      },
    });
    app.gate.restrict(
      Doc,
      (me: any, ability) => ability === 'view' || where({ tenantId: me.tenantId }),
    );
  });

  const load = (reviewer: any = true): Promise<any> =>
    app.source.manager.findOneOrFail(Doc, {
      where: { id: 1 },
      relations: { author: true, reviewer },
    });
  const change = async (body: object, me: object = ann, options = {}) =>
    outcome((app.gate.forUser(me) as any).authorizeChanges('update', await load(), body, options));

  it.each([true, { manager: true, friends: true }])(
    'unlocks no field by relations that a body has merged into a relative loaded with %j',
    async (relations) => {
      const { manager } = app.source;
      const reviewer = { id: 2, manager: { id: 1 }, friends: [{ id: 1 }] };
      const saved = await manager.save(
        manager.merge<any>(Doc, await load(relations), { reviewer }),
      );
      const shown = Object.keys((await app.gate.forUser(ann).redact(saved)).reviewer);
      expect(shown.filter((name) => /salary|bonus|phone/.test(name))).toEqual([]);
      const toManager = await app.gate
        .forUser({ id: 3 })
        .redact((await load({ manager: true })).reviewer);
      expect(toManager).toMatchObject({ salary: 100, bonus: 10 });
    },
  );

  it("holds the changed record to the ability's own restrictions, whatever after is", async () => {
    expect(await change({ tenantId: 2 }, ann, { after: 'view' })).toBe(403);
    expect(await change({ reviewer: { id: 1 } }, ann, { after: 'view' })).toBe('ok');
  });

  it('asks for delete where a body sets the date of a soft delete', async () => {
    const body = { deletedAt: new Date('2020-01-01') };
    expect(await change(body)).toEqual(['deletedAt']);
    expect(await change(body, { ...ann, mayDelete: true })).toBe('ok');
    expect(await change({ deletedAt: null })).toBe('ok');
  });

  it("refuses a subclass's column on a record of the base class", async () => {
    expect(await change({ iban: 'X' })).toEqual(['iban']);
    await app.as(ann).post('/docs').send({ tenantId: 1, iban: 'X' }).expect(403);
  });

  it('refuses, and does not fail on, a body that a plain rule or a subclass cannot take', async () => {
    expect(await change({ author: null })).toBe(403);
    expect(app.logs.warn).toContainEqual(expect.stringContaining("the rule for 'update' failed"));
    await app.as(ann).post('/docs').send({ tenantId: 1, kind: 'Invoice' }).expect(403);
  });

  it('lets no array past the check of a handler that expects one object', async () => {
    await app.as(ann).post('/docs').send([]).expect(403);
    await app
      .as(ann)
      .post('/docs/typed')
      .send([{ tenantId: 1 }])
      .expect(400);
    expect(await app.source.manager.countBy(Doc, { tenantId: 2 })).toBe(0);
  });

  it('answers a write that has happened without an error, and shows nothing of a hidden record', async () => {
    await app
      .as(ann)
      .post('/docs')
      .send({ tenantId: 1, author: { id: 2 } })
      .expect(201, {});
    await app
      .as({ ...ann, mayDelete: true })
      .delete('/docs/2')
      .expect(200, {});
    expect(app.logs.error).toEqual([]);
  });

  it("does not start if a subclass's policy takes the name of its parent's field rule", async () => {
    @Policy(Invoice)
    class ClashingPolicy {
      update() {
        return true;
      }
      @Fields<Invoice>('update', ['iban']) internal() {
        return true;
      }
    }
    await expect(
      start({ entities, authorization: { policies: [DocPolicy, ClashingPolicy] } }),
    ).rejects.toThrow('ClashingPolicy.internal would answer in place of DocPolicy.internal');
  });
});

describe('a record that a body has been merged into', () => {
  const millis = { to: (time) => time && new Date(time), from: (date) => date?.getTime() };

  @Entity()
  class Member {
    @PrimaryColumn('int') id;
    @Column('int', { default: 0 }) rank;
    @Column('boolean', { default: false, select: false }) isPublic;
    @Column('varchar', { default: 'secret' }) phone;
    @Column({ type: Date }) joinedAt;
    @Column({ type: Date, nullable: true }) leftAt;
    @Column({ type: Date, transformer: millis }) seenAt;
    @ManyToOne(() => Member) boss;
    @ManyToOne(() => Member) mentor;
    @ManyToMany(() => Member) @JoinTable() friends;
  }

  @Entity()
  class Guest {
    @PrimaryColumn('int') id;
    @Column('boolean') isListed = true;
    @ManyToOne(() => Guest, { lazy: true }) host;
  }

  const judged: Member[] = [];
  @Policy(Member)
  class MemberPolicy {
    view(_me, member) {
      return judged.push(member) > 0;
    }
    @Fields('view', ['phone']) call() {
      return where({ isPublic: true });
    }
  }

  @Policy(Guest)
  class GuestPolicy {
    view() {
      return noneOf(where({ isListed: false }));
    }
  }

  let app: App;
  beforeAll(async () => {
    app = await start({
      entities: [Member, Guest],
      authorization: { policies: [MemberPolicy, GuestPolicy], redactResponses: false },
      async seed({ manager }) {
        const links = [{}, {}, { boss: { id: 4 } }, { boss: { id: 2 }, mentor: { id: 3 } }];
        for (const [at, link] of links.entries())
          await manager.insert(Member, { id: 4 - at, joinedAt: new Date(0), seenAt: 1, ...link });
        await manager.createQueryBuilder().relation(Member, 'friends').of(1).add([3, 4]);
        await manager.insert(Guest, [
          { id: 1, isListed: true },
          { id: 2, isListed: false },
        ]);
      },
    });
  });

  const load = () =>
    app.source.manager.findOneOrFail(Member, {
      where: { id: 1 },
      relations: { boss: { boss: true }, mentor: true, friends: true },
    });
  const redacted = (model: any, record: object, body: object): Promise<any> =>
    app.gate.forUser(ann).redact(app.source.manager.merge<any>(model, record, body));

  it.each<[string, object]>([
    ['a number', { rank: 9 }],
    ['dates', { joinedAt: new Date(), leftAt: new Date(), seenAt: Date.now() }],
    ['its first relative', { boss: { id: 2, rank: 9 } }],
    ['a later relative', { mentor: { id: 3, rank: 9 } }],
    ["a relative's relative", { boss: { id: 2, boss: { id: 4, rank: 9 } } }],
    ['one record of a list', { friends: [{ id: 4, rank: 9 }] }],
    ['one more record for a list', { friends: [{ id: 2 }] }],
  ])('is also judged as it was loaded, after a change to %s', async (_, body) => {
    const stored = await load();
    judged.length = 0;
    await redacted(Member, await load(), body);
    expect(judged).toContainEqual(stored);
    expect(judged).toContainEqual(stored.boss);
  });

  it('unlocks no field by a column that was not loaded', async () => {
    const { boss } = await redacted(Member, await load(), { boss: { id: 2, isPublic: true } });
    expect([boss.id, boss.phone]).toEqual([2, undefined]);
  });

  it("does not show a relative by its class's initial values", async () => {
    const hostOf = async (id: number) => {
      const guest = await app.source.manager.findOneByOrFail(Guest, { id: 1 });
      return (await (await redacted(Guest, guest, { __host__: { id } })).host)?.id;
    };
    expect([await hostOf(1), await hostOf(2)]).toEqual([1, undefined]);
  });
});
