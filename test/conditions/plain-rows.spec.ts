import { beforeAll, describe, expect, it } from '@jest/globals';
import { Policy, where } from 'nestjs-can';
import {
  ArrayContains,
  Between,
  ILike,
  In,
  IsNull,
  LessThan,
  Like,
  MoreThan,
  Not,
  Raw,
} from 'typeorm';
import { type App, start } from '../support/app.js';
import { ann, viewing } from '../support/forum.js';

class Note {}

@Policy(Note)
class NotePolicy {
  read(user) {
    return where({ ownerId: user.id });
  }
}

const row = {
  id: 1,
  big: 5n,
  title: 'Café 😀',
  open: true,
  status: null,
  score: Number.NaN,
  at: new Date('2020-01-02'),
  labels: ['a', 'b'],
  owner: { id: 1, team: null },
  shares: [{ userId: 2 }, { userId: 3 }],
  links: [],
};

describe('a plain row, in an app without a database', () => {
  let app: App;
  beforeAll(async () => void (app = await start({ authorization: { policies: [NotePolicy] } })));

  it('is checked by the policy of the class that is named', async () => {
    const gate = app.gate.forUser(ann);
    expect(gate.can('read', Note, { ownerId: 1 })).toBe(true);
    expect(gate.can('read', NotePolicy, { ownerId: 2 })).toBe(false);
    expect(gate.can('read', Note, Object.assign(Object.create(null), { ownerId: 1 }))).toBe(true);
    expect(await gate.abilities(['read'], Note, [{ ownerId: 2 }, { ownerId: 1 }])).toEqual([
      { read: false },
      { read: true },
    ]);
  });

  it.each<[unknown, boolean]>([
    [{ id: 1, open: true }, true],
    [{ open: false }, false],
    [{ id: In([2, 3]) }, false],
    [{ big: Between(5, 6) }, true],
    [{ title: 'café 😀' }, false],
    [{ title: Like('Caf_ _') }, true],
    [{ title: Like('CAFÉ%') }, false],
    [{ title: ILike('CAFÉ%') }, true],
    [{ status: null }, false],
    [{ status: Not('archived') }, false],
    [{ status: IsNull() }, true],
    [{ at: new Date('2020-01-02') }, true],
    [{ at: LessThan(new Date('2020-01-01')) }, false],
    [{ labels: ArrayContains(['b']) }, true],
    [{ owner: { id: 1 } }, true],
    [{ owner: { team: { id: 1 } } }, false],
    [{ shares: { userId: 3 } }, true],
    [{ shares: { userId: 1 } }, false],
    [{ links: { id: IsNull() } }, true],
  ])('answers %#, as SQL would', (conditions, answer) => {
    expect(viewing(app, conditions).can('view', row)).toBe(answer);
  });

  it.each<[unknown, string]>([
    [{ teamId: Not(1) }, "'teamId' is not loaded"],
    [{ team: { id: 1 } }, "'team' is not loaded"],
    [{ id: Not('1') }, "sure about 'id'"],
    [{ id: Like('1') }, "sure about 'id'"],
    [{ id: ArrayContains([1]) }, "sure about 'id'"],
    [{ score: Not(1) }, "sure about 'score'"],
    [{ title: MoreThan('a') }, "sure about 'title'"],
    [{ id: Raw('1') }, "sure about 'id'"],
  ])('is never guessed about: %j', async (conditions, reason) => {
    const check = viewing(app, conditions).allows('view', row);
    await expect(check).rejects.toThrow(reason);
    await expect(check).rejects.toThrow('The record is of no TypeORM entity');
  });

  it('has no list', async () => {
    await expect(app.gate.forUser(ann).where('read', Note)).rejects.toThrow(
      'needs a TypeORM entity',
    );
  });
});
