import { describe, expect, it } from '@jest/globals';
import { Controller, Get, Param, Post } from '@nestjs/common';
import { allowed, AllowGuest, anyOf, Can, Decision, ParamBinding, Policy, where } from 'nestjs-can';
import { databases } from '../support/databases.js';
import { expectDoubt } from '../support/doubts.js';
import { gates } from '../support/gate.js';
import { ann, Doc, drive, Folder } from './drive.js';

const tenant = (user: any) => where({ tenantId: user.tenantId });

@Policy(Folder)
class FolderPolicy {
  before() {
    return true;
  }
  @AllowGuest()
  view() {
    return true;
  }
  create() {
    return true;
  }
}

@Policy(Doc)
class DocPolicy {
  create(_user, _folder) {
    return true;
  }
}

@Controller('folders')
class FoldersController {
  @Get(':folder')
  @Can('view', 'folder')
  show(@Param('folder', ParamBinding) folder: Folder) {
    return folder;
  }

  @Post(':folder/docs')
  @Can('create', Doc, 'folder')
  add(@Param('folder', ParamBinding) folder: Folder) {
    return folder;
  }
}

const setup = {
  authorization: { policies: [FolderPolicy, DocPolicy] },
  controllers: [FoldersController],
};

describe.each(databases)('a restriction on $name', (database) => {
  const t = drive({ database, ...setup });

  it('narrows checks, lists and writes, whatever hooks and policies say', async () => {
    t.restrict([Folder, Doc], tenant);
    t.before(() => true);
    expect(await t.ids('view')).toEqual([1, 2, 4, 5, 6, 7, 8, 9, 10]);
    expect(await t.ids('anything', Doc)).toEqual([1, 2, 3, 5]);

    const { manager } = t.app.source;
    await manager.update(Doc, await t.asAnn.where('update', Doc), { title: 'mine' });
    expect(await manager.countBy(Doc, { title: 'mine' })).toBe(4);
    expect((await t.load(Doc, 4)).title).toBe('secret');
  });

  it('asks the database what memory cannot tell', async () => {
    t.restrict(Doc, (user: any) => where({ folder: { ownerId: user.id } }));
    t.before(() => true);
    expect(await t.ids('view', Doc)).toEqual([1, 2]);
  });
});

describe('a restriction', () => {
  const t = drive(setup);
  const status = async (path: string, user: unknown = ann) =>
    (await t.app.as(user).get(path)).status;

  it('hides a record outside it, as if there were none', async () => {
    t.restrict(Folder, tenant);
    const [outside, missing] = [
      await t.app.as(ann).get('/folders/3'),
      await t.app.as(ann).get('/folders/99'),
    ];
    expect([outside.status, outside.body]).toEqual([404, missing.body]);
    expect(await status('/folders/2')).toBe(200);
  });

  it("gives its answer's own denial", async () => {
    t.restrict(Folder, (user) => tenant(user).orElse(Decision.denyWithStatus(402)));
    expect(await status('/folders/3')).toBe(402);
  });

  it.each([false, null, undefined])('denies with %s', async (answer) => {
    t.restrict(Folder, () => answer);
    expect(await status('/folders/1')).toBe(404);
    expect(await t.asAnn.allows('create', Folder)).toBe(false);
    expect(await t.ids('view')).toEqual([]);
  });

  it('never grants', async () => {
    t.restrict(Doc, () => true);
    t.define({ burn: () => false });
    expect(await t.ids('burn', Doc)).toEqual([]);
    expect(await t.ids('unheard-of', Doc)).toEqual([]);
  });

  it('matches nothing for a user without a tenant', async () => {
    t.restrict(Folder, tenant);
    expect(await status('/folders/1', { id: 1, tenantId: null })).toBe(404);
    expect(await status('/folders/1', { id: 1 })).not.toBe(200);
  });

  it('denies a guest, unless it allows guests', async () => {
    expect(await status('/folders/1', null)).toBe(200);
    const remove = t.app.gate.restrict(Folder, () => true);
    expect(await status('/folders/1', null)).toBe(401);
    remove();
    t.restrict(Folder, () => where({ tenantId: 1 }), { allowGuest: true });
    expect([await status('/folders/1', null), await status('/folders/3', null)]).toEqual([
      200, 404,
    ]);
  });

  it('runs first, gets the user and the ability, and may wait', async () => {
    const calls: unknown[] = [];
    t.before(() => void calls.push('hook'));
    t.restrict(Folder, async (...args) => (calls.push(args), where({ tenantId: 1 })));
    expect(await t.asAnn.allows('view', await t.load(Folder, 1))).toBe(true);
    expect(await t.asAnn.allows('view', await t.load(Folder, 3))).toBe(false);
    expect(calls).toEqual([[ann, 'view'], 'hook', [ann, 'view']]);
  });

  it('needs all of several to pass', async () => {
    t.restrict(Folder, tenant);
    t.restrict(Folder, () => anyOf(where({ id: 1 }), where({ id: 3 })));
    expect(await t.ids('view')).toEqual([1]);
  });

  it('holds for a record that is a further argument', async () => {
    t.restrict(Folder, tenant);
    expect((await t.app.as(ann).post('/folders/2/docs')).status).toBe(201);
    expect((await t.app.as(ann).post('/folders/3/docs')).status).toBe(404);

    const gate = t.define({ move: () => true });
    const [doc, inside, outside] = [
      await t.load(Doc, 1),
      await t.load(Folder, 2),
      await t.load(Folder, 3),
    ];
    expect(gate.can('move', doc, inside)).toBe(true);
    expect(gate.can('move', doc, outside)).toBe(false);
    expect(gate.can('move', doc, [inside, outside])).toBe(false);
    expect(gate.can('move', 'text', outside)).toBe(false);
  });

  it('holds where a check names the model or its policy before the record', async () => {
    t.restrict(Folder, tenant);
    const [inside, outside] = [await t.load(Folder, 2), await t.load(Folder, 3)];
    for (const named of [Folder, FolderPolicy])
      expect([t.asAnn.can('view', named, inside), t.asAnn.can('view', named, outside)]).toEqual([
        true,
        false,
      ]);
    expect(await t.asAnn.allows('view', Folder, { id: 3, tenantId: 2 })).toBe(false);
    // What a record may be made from is no record yet.
    expect(await t.asAnn.allows('create', Folder, { tenantId: 2 })).toBe(true);
    expect(await t.asAnn.allows('create', Folder, outside)).toBe(false);
  });

  it("holds for a nested check's further argument", async () => {
    t.restrict(Folder, tenant);
    t.define({ move: () => true });
    for (const [id, expected] of [
      [2, [1, 2, 3, 4, 5]],
      [3, []],
    ]) {
      const folder = await t.load(Folder, id);
      t.define({ tidy: () => allowed('move', folder) });
      expect(await t.ids('tidy', Doc)).toEqual(expected);
    }
  });

  it('leaves its conditions out of a check on the class', async () => {
    t.restrict(Folder, tenant);
    expect(await t.asAnn.allows('create', Folder)).toBe(true);
  });

  it('shows in an explanation', async () => {
    t.restrict(Folder, tenant);
    const { steps } = await t.asAnn.explain('view', await t.load(Folder, 3));
    expect(steps).toEqual([
      { source: 'restriction of Folder', result: expect.objectContaining({ status: 404 }) },
    ]);
  });

  it.each<[any[], string]>([
    [[undefined, tenant], 'Look for a circular import'],
    [[[], tenant], 'takes a model or several'],
    [['Folder', tenant], 'takes a model or several'],
    [[FolderPolicy, tenant], 'a policy. Give it the model'],
    [[Folder, where({ tenantId: 1 })], 'A restriction'],
    [[Folder, tenant, { allowGuests: true }], 'allowGuests'],
  ])('refuses to be made from %j', (args, message) => {
    expect(() => (t.app.gate as any).restrict(...args)).toThrow(message);
  });

  it('is an error if it answers what is neither yes nor no', async () => {
    t.restrict(Folder, () => ({ tenantId: 1 }) as any);
    await t.refuses('view', 'neither yes nor no');
  });
});

describe('a restriction of plain classes', () => {
  class Note {
    tenantId = 2;
  }
  class Memo extends Note {}
  class NoteView {}

  it('covers subclasses, and no after hook overrides it', async () => {
    const { gate, asGuest } = await gates();
    gate.define('view', () => null).after(() => true);
    gate.restrict(Note, tenant);
    expect(gate.forUser(ann).can('view', new Memo())).toBe(false);
    expect(gate.forUser({ tenantId: 2 }).can('view', new Memo())).toBe(true);
    expect(asGuest.can('view', new Memo())).toBe(false);
  });

  it('warns of a check that names a policy whose model it cannot find', async () => {
    @Policy()
    class MemoPolicy {
      create() {
        return true;
      }
    }
    const check = ({ gate }) =>
      gate.restrict(Note, () => false) && gate.forUser(ann).allows('create', MemoPolicy);
    const setup = { authorization: { policies: [MemoPolicy] } };
    await expectDoubt(setup, /names MemoPolicy, whose model is not known.*@Policy\(/, check);

    Policy(Memo)(MemoPolicy);
    expect(await check(await gates({ policies: [MemoPolicy], strict: true }))).toBe(false);
  });

  it("warns if it covers only some of a policy's models", async () => {
    @Policy([Note, NoteView])
    class NotePolicy {
      view() {
        return true;
      }
    }
    const { gate, logs } = await gates({ policies: [NotePolicy] });
    gate.restrict(Note, tenant);
    expect(logs.warn).toEqual([
      expect.stringContaining('Write gate.restrict([Note, NoteView], …)'),
    ]);
  });
});
