import { beforeAll, expect, it } from '@jest/globals';
import { where } from 'nestjs-can';
import { Column, Entity, ManyToOne, PrimaryColumn, Raw } from 'typeorm';
import { type App, start } from '../support/app.js';
import { inRequest, JobsController } from '../support/in-request.js';
import { ann, entities, seed, Site, Unit, UnitPolicy } from './units.js';

@Entity('account')
class Account {
  @PrimaryColumn() id: number;
  @Column({ unique: true }) number: number;
  @Column() ownerId: number;
  @ManyToOne(() => Site, { lazy: true }) site: Promise<Site>;
}

/** The same table, by another key. */
@Entity('account', { synchronize: false })
class Ledger {
  @PrimaryColumn() number: number;
  @Column() ownerId: number;
}

let app: App;
beforeAll(async () => {
  app = await start({
    entities: [...entities, Account, Ledger],
    controllers: [JobsController],
    authorization: {
      policies: [UnitPolicy],
      redactResponses: false,
      gates: {
        own: (user: any) => where({ ownerId: Raw((owner) => `${owner} = ${user.id}`) }),
        visit: (user: any) => where({ site: { tenantId: user.tenantId } }),
      },
    },
    async seed(source) {
      await seed(source);
      await source.query(
        'INSERT INTO account (id, number, "ownerId", "siteId") VALUES (1, 2, 1, 1), (2, 1, 2, 1)',
      );
    },
  });
});

it('judges a new record that has a key as it was when it was asked', async () => {
  const unit = Object.assign(new Unit(), { id: 50, ownerId: 9, siteId: 1 });
  const found = await inRequest(app, ann, () =>
    Promise.all(
      [6, 1].map((parentId) => app.gate.allows('view', Object.assign(unit, { parentId }))),
    ),
  );
  expect(found).toEqual([false, true]);
});

it('keeps apart two entities of one table that have different keys', async () => {
  const account = await app.source.manager.findOneByOrFail(Account, { id: 1 });
  const select = { number: true } as const;
  const ledgers = await app.source.manager.find(Ledger, { select, order: { number: 'ASC' } });
  const alone = [
    await app.gate.forUser(ann).allows('own', ledgers[0]),
    await app.gate.forUser(ann).allows('own', ledgers[1]),
  ];
  const found = await inRequest(app, ann, () =>
    Promise.all([account, ...ledgers].map((one) => app.gate.allows('own', one))),
  );
  expect([alone, found]).toEqual([
    [false, true],
    [true, false, true],
  ]);
});

it("does not wait for ever where a record's lazy relation waits for a check of the same turn", async () => {
  const [one, two] = await app.source.manager.find(Account, { order: { id: 'ASC' } });
  const site = await app.source.manager.findOneByOrFail(Site, { id: 1 });
  const work = (gate) => {
    two!.site = gate.authorize('own', one).then(() => site);
    const stuck = new Promise((done) => setTimeout(done, 2000, 'stuck').unref());
    return Promise.race([gate.allows('visit', two), stuck]);
  };
  const outside = await work(app.gate.forUser(ann));
  expect([outside, await inRequest(app, ann, () => work(app.gate))]).toEqual([true, true]);
});
