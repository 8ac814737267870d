import { describe, expect, it } from '@jest/globals';
import { Policy, where } from 'nestjs-can';
import { Column, Entity, EntitySchema, In, PrimaryColumn } from 'typeorm';
import { start } from '../support/app.js';
import { ann, bob } from '../support/blog.js';
import { expectDoubt } from '../support/doubts.js';
import { gates } from '../support/gate.js';

@Entity()
class NoteEntity {
  @PrimaryColumn() id: number;
  @Column() ownerId: number;
}

class Note {
  constructor(public ownerId: number) {}
}

class Rules {
  view(user) {
    return where<Note>({ ownerId: In([user.id]) });
  }
}

const notes = (...policies: any[]) => ({
  entities: [NoteEntity],
  authorization: { policies },
  seed: ({ manager }) =>
    manager.insert(NoteEntity, [
      { id: 1, ownerId: ann.id },
      { id: 2, ownerId: bob.id },
    ]),
});

describe('a policy for several models', () => {
  @Policy([Note, NoteEntity])
  class Listed extends Rules {}

  @Policy(NoteEntity)
  @Policy(Note)
  class Stacked extends Rules {}

  @Policy()
  @Policy(NoteEntity)
  class NotePolicy extends Rules {}

  it.each([
    ['a list of models', Listed],
    ['two @Policy on one class', Stacked],
    ['a bare @Policy beside another', NotePolicy],
  ])('counts both, in checks and lists, with %s', async (_, policy) => {
    const app = await start(notes(policy));
    const { manager } = app.source;
    const gate = app.gate.forUser(ann);
    const entities = await manager.find(NoteEntity, { order: { id: 'ASC' } });

    for (const records of [entities, [new Note(ann.id), new Note(bob.id)]]) {
      expect(records.map((one) => gate.can('view', one))).toEqual([true, false]);
      expect(records.map((one) => gate.can('view', policy, one))).toEqual([true, false]);
      expect(await gate.allows('view', records[0])).toBe(true);
    }
    expect(await manager.findBy(NoteEntity, await gate.where('view', NoteEntity))).toEqual([
      entities[0],
    ]);
    expect(app.logs.warn).toEqual([]);
  });

  it('does not start if another policy has one of its models', async () => {
    @Policy(Note)
    class Rival {}
    await expect(gates({ policies: [Listed, Rival] })).rejects.toThrow(
      'Note has more than one policy: Listed and Rival.',
    );
  });

  it('refuses an empty list, and an item that is no model', () => {
    expect(() => Policy([])(class Empty {})).toThrow('Empty: @Policy([]) is for no model.');
    expect(() => Policy([Note, undefined as any])(class Early {})).toThrow(
      'Early: @Policy() was given undefined, not a class.',
    );
  });

  it('says to list the entity, and not the domain class', async () => {
    const app = await start(notes(Listed));
    await expect(app.gate.forUser(ann).where('view', Note)).rejects.toThrow(
      /has Note\..* If it is a domain class, pass its entity/,
    );
  });
});

describe('a model without a policy', () => {
  @Entity()
  class MemoEntity {
    @PrimaryColumn() id: number;
  }
  class Memo {}
  @Policy(Memo)
  class MemoPolicy extends Rules {}
  const Card = new EntitySchema({ name: 'Card', columns: { id: { type: Number, primary: true } } });

  it('is named by gate.where, with the policy of its domain class', () =>
    expectDoubt(
      { entities: [MemoEntity], authorization: { policies: [MemoPolicy] } },
      /^'view' is no gate, and MemoEntity has no policy, so it is denied\. If MemoPolicy is meant for it too, write @Policy\(\[Memo, MemoEntity\]\)\.$/,
      ({ gate }) => gate.forUser(ann).where('view', MemoEntity),
    ));

  it('is named for each model, by a list, a record and a class', async () => {
    class Draft {}
    class Report {}
    const app = await start({ entities: [MemoEntity, Card] });
    const gate = app.gate.forUser(ann);
    await gate.scope('view', app.source.createQueryBuilder(MemoEntity, 'memo'));
    await gate.where('view', Card);
    for (const subject of [new Draft(), Report, { id: 1 }]) gate.can('view', subject);
    expect(app.logs.warn).toEqual([
      ...['MemoEntity', 'Card', 'Draft', 'Report'].map((name) =>
        expect.stringContaining(`${name} has no policy, so it is denied. Add a @Policy(${name})`),
      ),
      expect.stringContaining('Name the class before a plain row'),
    ]);
  });
});
