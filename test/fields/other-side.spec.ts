import { afterEach, beforeAll, describe, expect, it } from '@jest/globals';
import { allowed, Fields, Policy, where } from 'nestjs-can';
import { Column, Entity, Like, ManyToOne, OneToMany, PrimaryColumn } from 'typeorm';
import { type App, start } from '../support/app.js';
import { databases } from '../support/databases.js';
import { idsOf } from '../support/forum.js';

@Entity()
class Writer {
  @PrimaryColumn('int') id;
  @Column('int') tenantId;
  @Column('varchar') name;
  @OneToMany(() => Letter, 'author') letters;
}

@Entity()
class Letter {
  @PrimaryColumn('int') id;
  @Column('boolean') isSigned;
  @ManyToOne(() => Writer, 'letters') author;
  @ManyToOne(() => Writer) reader;
}

@Policy(Writer)
class WriterPolicy {
  view() {
    return true;
  }
  belong(me) {
    return where({ tenantId: me.tenantId });
  }
}

@Policy(Letter)
class LetterPolicy {
  view(me) {
    return !me.isOutsider;
  }
  @Fields<Letter>('view', ['author'])
  viewAuthor() {
    return where({ isSigned: true });
  }
}

describe.each(databases)('a relation on $name', (database) => {
  let app: App;
  let remove: (() => void) | undefined;
  beforeAll(async () => {
    app = await start({
      database,
      entities: [Writer, Letter],
      authorization: { policies: [WriterPolicy, LetterPolicy], redactResponses: false },
      async seed({ manager }) {
        await manager.save(Writer, [
          { id: 1, tenantId: 1, name: 'Ann' },
          { id: 2, tenantId: 2, name: 'Abe' },
        ]);
        await manager.save(Letter, [
          { id: 1, isSigned: true, author: { id: 1 }, reader: { id: 1 } },
          { id: 2, isSigned: false, author: { id: 1 }, reader: { id: 2 } },
        ]);
      },
    });
  });
  afterEach(() => remove?.());

  const gate = (): any => app.gate.forUser({ tenantId: 1 });
  const found = async (model: any, filter: object) =>
    idsOf(await app.source.manager.findBy(model, await gate().where('view', model, filter)));

  it('that is hidden does not show from its other side', async () => {
    const options = { where: { id: 1 }, relations: { letters: true } };
    const writer = await app.source.manager.findOneOrFail(Writer, options);
    expect(idsOf((await gate().redact(writer)).letters)).toEqual([1]);
    expect(await found(Writer, { letters: { id: 1 } })).toEqual([1]);
    expect(await found(Writer, { letters: { id: 2 } })).toEqual([]);
  });

  it('that is guarded does not show from the side of a record that may not be viewed', async () => {
    const outsider: any = app.gate.forUser({ isOutsider: true });
    const conditions = await outsider.where('view', Writer, { letters: { id: 1 } });
    expect(await app.source.manager.findBy(Writer, conditions)).toEqual([]);
  });

  it('in a filter reaches no more rows in a write where fields are guarded', async () => {
    const filter = { id: 1, reader: true };
    expect(await found(Letter, filter)).toEqual([1]);
    const conditions = await gate().where('view', Letter, filter);
    const { affected } = await app.source.manager.update(Letter, conditions, { isSigned: true });
    expect(affected).toBe(0);
  });

  it.each([
    ['a condition', (me) => where({ tenantId: me.tenantId })],
    ['another ability', (_me, ability) => ability === 'belong' || allowed('belong')],
  ])('lets no filter read a record outside a restriction by %s', async (_, restriction) => {
    const filter = { reader: { name: Like('A%') } };
    expect(await found(Letter, filter)).toEqual([1, 2]);
    remove = app.gate.restrict(Writer, restriction);
    expect(await found(Letter, filter)).toEqual([1]);
  });
});
