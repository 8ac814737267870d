// The library is imported late here, so that records can be loaded before and after that.
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { Test } from '@nestjs/testing';
import type { GateService } from 'nestjs-can';
import {
  Column,
  DataSource,
  DeleteDateColumn,
  Entity,
  IsNull,
  ManyToOne,
  PrimaryColumn,
} from 'typeorm';

@Entity()
class Label {
  @PrimaryColumn() id: number;
  @DeleteDateColumn() deletedAt: Date;
}

@Entity()
class Page {
  @PrimaryColumn() id: number;
  @Column({ type: 'int', nullable: true }) lockedBy: number | null = null;
  @Column({ type: 'int', default: 0 }) level = 5;
  @Column({ type: 'int', nullable: true, default: 1 }) heldBy: number | null;
  @Column({ type: 'int', default: 0 }) visits: number;
  @ManyToOne(() => Label, { lazy: true }) label: Promise<Label | null>;
  @ManyToOne(() => Page) parent: Page | null = null;
}

const closers: (() => Promise<void>)[] = [];
afterAll(() => Promise.all(closers.map((close) => close())));

/** Page 1 is free and page 2 is not, but neither record shows that. */
async function load() {
  const source = new DataSource({ type: 'sqljs', entities: [Label, Page], synchronize: true });
  closers.push(() => source.destroy());
  const { manager } = await source.initialize();
  await manager.insert(Page, [{ id: 1 }, { id: 2, lockedBy: 5, parent: { id: 1 } }]);
  await manager.insert(Label, { id: 1, deletedAt: new Date() });
  await source.query('UPDATE page SET level = 1, labelId = 1');
  const labelled = await manager.findOneByOrFail(Page, { id: 2 });
  await labelled.label;
  const partial = await manager.findOneOrFail(Page, { select: { id: true }, where: { id: 1 } });
  const { level: _, ...rest } = partial;
  const saved = await manager.save(Page, { ...rest, visits: 1 } as Page);
  return {
    source,
    labelled,
    saved: Object.setPrototypeOf(saved, Page.prototype) as Page,
    pages: await manager.find(Page, { select: { id: true }, order: { id: 'ASC' } }),
  };
}

describe('a record that is loaded before the library meets its data source', () => {
  const loads: Record<string, Awaited<ReturnType<typeof load>>> = {};
  let gate: GateService;
  beforeAll(async () => {
    loads['before the import'] = await load();
    const { AuthorizationModule, GateService, where } = await import('nestjs-can');
    const gates = {
      edit: () => where<Page>({ lockedBy: IsNull() }),
      rank: () => where<Page>({ level: 5 }),
      hold: () => where<Page>({ heldBy: IsNull() }),
      label: () => where<any>({ label: IsNull() }),
      move: () => where<Page>({ parent: IsNull() }),
    };
    const imports = [AuthorizationModule.forRoot({ gates })];
    const app = await (await Test.createTestingModule({ imports }).compile()).init();
    closers.push(() => app.close());
    gate = app.get(GateService);
    loads['after startup'] = await load();
  }, 60_000);

  it.each(['after startup', 'before the import'])(
    "is not believed in its class's initial values: %s",
    async (when) => {
      const { source, pages } = loads[when]!;
      expect(await gate.forUser({}).using(source).abilities(['edit', 'move'], pages)).toEqual([
        { edit: true, move: true },
        { edit: false, move: false },
      ]);
    },
  );

  it.each(['after startup', 'before the import'])(
    'is not believed in an initial number, nor in a null that save has filled in: %s',
    async (when) => {
      const { source, pages, saved } = loads[when]!;
      const own = gate.forUser({}).using(source);
      expect([pages[0]!.level, saved.heldBy]).toEqual([5, null]);
      expect(await own.allows('rank', pages[0]!)).toBe(false);
      expect(await own.allows('hold', saved)).toBe(false);
    },
  );

  it('is not believed in the null that a lazy relation gives for a soft-deleted record', async () => {
    const { source, labelled } = loads['after startup']!;
    expect(await labelled.label).toBeNull();
    expect(await gate.forUser({}).using(source).allows('label', labelled)).toBe(false);
  });

  it('leaves a hand-made record believed, if its data source has been watched throughout', () => {
    const page = Object.assign(new Page(), { id: 2 });
    expect(gate.forUser({}).using(loads['after startup']!.source).can('edit', page)).toBe(true);
  });
});
