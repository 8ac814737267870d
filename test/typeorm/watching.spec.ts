// The library is imported late here, so that records can be loaded before and after that.
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { Test } from '@nestjs/testing';
import type { GateService } from 'nestjs-can';
import { Column, DataSource, Entity, IsNull, ManyToOne, PrimaryColumn } from 'typeorm';

@Entity()
class Page {
  @PrimaryColumn() id: number;
  @Column({ type: 'int', nullable: true }) lockedBy: number | null = null;
  @ManyToOne(() => Page) parent: Page | null = null;
}

const closers: (() => Promise<void>)[] = [];
afterAll(() => Promise.all(closers.map((close) => close())));

/** Page 1 is free and page 2 is not, but neither record shows that. */
async function load() {
  const source = new DataSource({ type: 'sqljs', entities: [Page], synchronize: true });
  closers.push(() => source.destroy());
  const { manager } = await source.initialize();
  await manager.insert(Page, [{ id: 1 }, { id: 2, lockedBy: 5, parent: { id: 1 } }]);
  return {
    source,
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

  it('leaves a hand-made record believed, if its data source has been watched throughout', () => {
    const page = Object.assign(new Page(), { id: 2 });
    expect(gate.forUser({}).using(loads['after startup']!.source).can('edit', page)).toBe(true);
  });
});
