import { describe, expect, it } from '@jest/globals';
import { Inject, Injectable, Scope } from '@nestjs/common';
import { AllowGuest, Gate } from 'nestjs-can';
import { ann, bob, postBy, PostPolicy } from '../support/blog.js';
import { gates } from '../support/gate.js';

class UpdateUserGate extends Gate {
  handle(actor, user) {
    return actor.id === user.id;
  }
}

@Injectable()
class FlagGate extends Gate {
  constructor(@Inject('flag') private flag: boolean) {
    super();
  }
  handle() {
    return this.flag;
  }
}

describe('a class gate', () => {
  it('goes wherever a name goes, as a class or an instance', async () => {
    const { asAnn, gate } = await gates({
      gates: { own: UpdateUserGate, made: new UpdateUserGate() },
    });
    for (const ability of [UpdateUserGate, new UpdateUserGate(), 'own', 'made']) {
      expect([
        asAnn.can(ability, ann),
        await asAnn.allows([ability], bob),
        gate.has(ability),
      ]).toEqual([true, false, true]);
    }
    await expect(asAnn.allows(UpdateUserGate, Promise.resolve(ann))).rejects.toThrow(
      /is a promise/,
    );
  });

  it('gets its dependencies if it is a provider', async () => {
    const { asAnn } = await gates(
      { gates: { flag: FlagGate } },
      { providers: [FlagGate, { provide: 'flag', useValue: true }] },
    );
    expect([asAnn.can(FlagGate), asAnn.can('flag'), asAnn.can(new FlagGate(false))]).toEqual([
      true,
      true,
      false,
    ]);
  });

  it('stops startup if it cannot get them', async () => {
    class ByProperty extends Gate {
      @Inject('flag') flag;
      handle() {
        return !this.flag;
      }
    }
    @Injectable({ scope: Scope.REQUEST })
    class Scoped extends UpdateUserGate {}
    await expect(gates({ gates: { flag: FlagGate } })).rejects.toThrow(
      /FlagGate has dependencies, but is no provider/,
    );
    await expect(gates({ gates: { flag: ByProperty } })).rejects.toThrow(
      /ByProperty has dependencies/,
    );
    await expect(gates({}, { providers: [Scoped] })).rejects.toThrow(/Scoped is request-scoped/);
  });

  it('admits guests only if it says so', async () => {
    class Closed extends Gate {
      handle() {
        return true;
      }
    }
    class ByMethod extends Closed {
      @AllowGuest()
      override handle() {
        return true;
      }
    }
    @AllowGuest()
    class ByClass extends Closed {}
    const { asGuest, gate } = await gates({ gates: { closed: Closed } });
    gate.define('opened', Closed, { allowGuest: true });
    const answers = [Closed, new Closed(), 'closed', ByMethod, ByClass, 'opened'].map((ability) =>
      asGuest.can(ability),
    );
    expect(answers).toEqual([false, false, false, true, true, true]);
  });

  it('is known to hooks by its defined name, so that none is bypassed', async () => {
    const { asAnn, gate } = await gates();
    const names: string[] = [];
    gate.before((_user, ability) => void names.push(ability));
    asAnn.can(UpdateUserGate, ann);
    gate.define('update-user', UpdateUserGate).define('alias', UpdateUserGate);
    asAnn.can([UpdateUserGate, new UpdateUserGate()], ann);
    gate.define('update-user', () => false);
    asAnn.can(UpdateUserGate, ann);
    expect(names).toEqual(['UpdateUserGate', 'update-user', 'update-user', 'UpdateUserGate']);
  });
});

describe('defining', () => {
  it('replaces a gate at once', async () => {
    const { asAnn, gate } = await gates({ gates: { edit: () => true } });
    expect(asAnn.can('edit')).toBe(true);
    gate.define('edit', () => false);
    expect(asAnn.can('edit')).toBe(false);
  });

  it('refuses what is no rule', async () => {
    const { gate } = await gates();
    expect(gate.has(PostPolicy as any)).toBe(false);
    expect(() => gate.define('', () => true)).toThrow(/name is text/);
    expect(() => gate.define(UpdateUserGate as any, () => true)).toThrow(/name is text/);
    expect(() => gate.define('edit', true as any)).toThrow(
      "The gate 'edit' is a boolean. Give a function.",
    );
    expect(() => gate.define('edit', PostPolicy as any)).toThrow(
      /a class that does not extend Gate/,
    );
    expect(() => gate.before(undefined as any)).toThrow(/A before hook is undefined/);
  });
});

describe('a hook', () => {
  it.each(['before', 'after'] as const)(
    'of %s counts from when it is added until it is removed',
    async (when) => {
      const { asAnn, gate } = await gates({ gates: { edit: () => null } });
      const grant = () => true;
      expect(asAnn.can('edit')).toBe(false);
      const [first, second] = [gate[when](grant), gate[when](grant)];
      first();
      first();
      expect(asAnn.can('edit')).toBe(true);
      second();
      expect(asAnn.can('edit')).toBe(false);
    },
  );

  it('does not make the next one be skipped by removing itself', async () => {
    const { asAnn, gate } = await gates({ gates: { edit: () => true } });
    const remove = gate.before(async () => remove());
    gate.before(() => false);
    expect(await asAnn.allows('edit')).toBe(false);
  });

  it('cannot swap the subject that the policy sees', async () => {
    const { asAnn, gate } = await gates({ policies: [PostPolicy] });
    gate.before((_user, _ability, args) => void (args[0] = postBy(ann)));
    expect(asAnn.can('update', postBy(bob))).toBe(false);
  });
});
