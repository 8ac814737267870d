import { beforeAll, describe, expect, it } from '@jest/globals';
import { Fields, Policy, where } from 'nestjs-can';
import { ChildEntity, Column, Entity, ManyToOne, PrimaryColumn, TableInheritance } from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { inRequest, JobsController } from '../support/in-request.js';
import { ann, idsAllowed } from './units.js';

@Entity()
class Desk {
  @PrimaryColumn() id: number;
  @Column() clerkId: number;
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'kind' } })
class Paper {
  @PrimaryColumn() id: number;
  @Column({ default: 'note' }) note: string;
  @ManyToOne(() => Desk) desk: Desk;
}

@ChildEntity()
class Bill extends Paper {
  @Column({ default: 'iban' }) iban: string;
  @Column({ default: 1 }) tenantId: number;
}

@ChildEntity()
class Reminder extends Bill {}

@Entity()
class Clip {
  @PrimaryColumn() id: number;
  @ManyToOne(() => Paper) paper: Paper;
}

@Policy(Paper)
class PaperPolicy {
  view() {
    return true;
  }
  sign(user) {
    return where<Paper>({ desk: { clerkId: user.id } });
  }
  @Fields<Paper>('view', ['note']) viewNote(user) {
    return where<Paper>({ desk: { clerkId: user.id } });
  }
}

@Policy(Bill)
class BillPolicy {
  view() {
    return true;
  }
  sign() {
    return where<Bill>({ desk: { clerkId: 2 } });
  }
  @Fields<Bill>('view', ['iban']) viewIban() {
    return where<Bill>({ desk: { clerkId: 2 } });
  }
}

describe.each(databases)('subclasses in one table, on $name', (database) => {
  let app: App;
  const order = { id: 'ASC' } as const;
  const job = <T>(work: () => Promise<T>) => inRequest(app, ann, work);
  const shown = (paper) =>
    paper && [paper.constructor.name, paper.note, paper.iban].filter(Boolean).join(' ');
  const visible = [
    'Paper note',
    'Paper',
    'Bill note',
    'Bill iban',
    'Reminder note',
    'Reminder iban',
  ];

  beforeAll(async () => {
    app = await start({
      database,
      entities: [Desk, Paper, Bill, Reminder, Clip],
      controllers: [JobsController],
      authorization: { policies: [PaperPolicy, BillPolicy], redactResponses: false },
      // The odd papers are on Ann's desk, and the last is another tenant's.
      async seed({ manager }) {
        await manager.insert(
          Desk,
          [1, 2].map((id) => ({ id, clerkId: id })),
        );
        for (const [at, type] of [
          Paper,
          Paper,
          Bill,
          Bill,
          Reminder,
          Reminder,
          Reminder,
        ].entries()) {
          const id = at + 1;
          await manager.insert<any>(type, {
            id,
            desk: { id: (at % 2) + 1 },
            ...(id === 7 && { tenantId: 2 }),
          });
          await manager.insert(Clip, { id, paper: { id } });
        }
      },
    });
    app.gate.restrict(Bill, (user: any) => where<Bill>({ tenantId: user.tenantId }));
  });

  it("are redacted by their own rules and their ancestors', when loaded as the base class", async () => {
    const papers = await app.source.manager.find(Paper, { order, take: 6 });
    expect((await job(() => app.gate.redact(papers))).map(shown)).toEqual(visible);
  });

  it('are so under a relation to the base class, where a restriction leaves one out', async () => {
    const clips = await app.source.manager.find(Clip, { order, relations: { paper: true } });
    const copies = await job(() => app.gate.redact(clips));
    expect(copies.map(({ paper }) => shown(paper))).toEqual([...visible, null]);
  });

  it('are so when redacted one by one at the same time', async () => {
    const papers = await app.source.manager.find(Paper, { order, take: 6 });
    const copies = await job(() => Promise.all(papers.map((paper) => app.gate.redact(paper))));
    expect(copies.map(shown)).toEqual(visible);
  });

  it('share one query, in which each has its own policy, and agree with the list', async () => {
    const { manager } = app.source;
    const papers = await manager.find(Paper, { order });
    app.queries.length = 0;
    expect(await job(() => idsAllowed(app.gate, 'sign', papers))).toEqual([1, 4, 6]);
    expect(app.queries).toHaveLength(1);
    const listed = await manager.find(Paper, {
      order,
      where: await app.gate.forUser(ann).where('sign', Paper),
    });
    expect(listed.map(({ id }) => id)).toEqual([1, 4, 6]);
  });

  it("match a filter on an ancestor's guarded field only where it may be viewed", async () => {
    const filtered = await app.gate.forUser(ann).where('view', Bill, { note: 'note' });
    const bills = await app.source.manager.find(Bill, { order, where: filtered });
    expect(bills.map(({ id }) => id)).toEqual([3, 5]);
  });
});
