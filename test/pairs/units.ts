import { allowed, anyOf, Fields, Policy, where } from 'nestjs-can';
import {
  Column,
  Entity,
  type EntityManager,
  In,
  JoinColumn,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  type Relation,
} from 'typeorm';

export const ann = { id: 1, tenantId: 1 };
export const bob = { id: 2, tenantId: 1 };
/** Has Ann's id, in another tenant. */
export const eve = { id: 1, tenantId: 2 };

@Entity()
export class Site {
  @PrimaryColumn() id: number;
  @Column() tenantId: number;
}

@Entity()
export class Unit {
  @PrimaryColumn() id: number;
  @Column({ default: '' }) name: string;
  @Column({ default: 100 }) budget: number;
  @Column() ownerId: number;
  @Column() siteId: number;
  @Column({ type: 'int', nullable: true }) parentId: number | null;
  @ManyToOne(() => Site) @JoinColumn({ name: 'siteId' }) site: Site;
  @ManyToOne(() => Unit) @JoinColumn({ name: 'parentId' }) parent: Relation<Unit> | null;
  @OneToMany(() => Auditor, (auditor) => auditor.unit) auditors: Relation<Auditor>[];
}

@Entity()
export class Auditor {
  @PrimaryColumn() userId: number;
  @PrimaryColumn() unitId: number;
  @ManyToOne(() => Unit, (unit) => unit.auditors) @JoinColumn({ name: 'unitId' }) unit: Unit;
}

export const entities = [Site, Unit, Auditor];

@Policy(Unit)
export class UnitPolicy {
  view(user) {
    return anyOf(where<Unit>({ ownerId: user.id }), where<Unit>({ parent: allowed('view') }));
  }
  update() {
    return allowed('view');
  }
  @Fields<Unit>(['view', 'update'], ['budget'])
  audit(user) {
    return where<Unit>({ auditors: { userId: user.id } });
  }
}

/** A restriction that only the database can settle. */
export const inTenant = (user) => where<Unit>({ site: { tenantId: user.tenantId } });

/**
 * The chain 1 < 2 < 3 < 4 < 5 begins with a unit of user 1, who audits 2. Bob has 6 < 7. Unit 4 and
 * the root 8, which is user 1's too, are in tenant 2.
 */
export async function seed({ manager }: { manager: EntityManager }) {
  await manager.insert(Site, [
    { id: 1, tenantId: 1 },
    { id: 2, tenantId: 2 },
  ]);
  const rows = [
    [1, 1, 1, null],
    [2, 9, 1, 1],
    [3, 9, 1, 2],
    [4, 9, 2, 3],
    [5, 9, 1, 4],
    [6, 2, 1, null],
    [7, 9, 1, 6],
    [8, 1, 2, null],
  ] as const;
  for (const [id, ownerId, siteId, parentId] of rows)
    await manager.insert(Unit, { id, ownerId, siteId, parentId });
  await manager.insert(Auditor, { userId: 1, unitId: 2 });
}

export const load = (manager: EntityManager, ...ids: number[]) =>
  manager.find(Unit, { where: ids.length > 0 ? { id: In(ids) } : {}, order: { id: 'ASC' } });

/** Asks about all the records at the same time. */
export async function idsAllowed(gate, ability: string, records: readonly { id: number }[]) {
  const answers = await Promise.all(records.map((one) => gate.allows(ability, one)));
  return records.filter((_, at) => answers[at]).map(({ id }) => id);
}

/** `'ok'`, the fields that were refused, or the status. */
export const outcome = (work: Promise<unknown>) =>
  work.then(
    () => 'ok',
    (error) => (error.fields?.length ? error.fields : (error.status ?? error)),
  );

/** Does the work in a transaction that is never committed. */
export async function rolledBack<T>(
  { manager }: { manager: EntityManager },
  work: (manager: EntityManager) => Promise<T>,
): Promise<T> {
  const undo = new Error('undo');
  let result!: T;
  await manager
    .transaction(async (inner) => {
      result = await work(inner);
      throw undo;
    })
    .catch((error) => (error === undo ? undefined : Promise.reject(error)));
  return result;
}
