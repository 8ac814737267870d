import { describe, expect, it } from '@jest/globals';
import { ForbiddenException, NotFoundException } from '@nestjs/common';
import { AuthorizationException, Decision, Policy } from 'nestjs-can';
import { ann, Post, postBy, PostPolicy } from '../support/blog.js';
import { gates } from '../support/gate.js';

const truthy = [{ name: 'admin' }, 'yes', [], 1, () => true, { allowed: true }];

describe("a rule's answer", () => {
  it.each(truthy.map((answer) => [answer]))(
    'is an error that names the rule if it is %p',
    async (answer: any) => {
      @Policy(Post)
      class Sloppy {
        update = () => answer;
        delete = async () => answer;
      }
      const { asAnn, gate } = await gates({ policies: [Sloppy], gates: { edit: () => answer } });
      expect(() => asAnn.can('update', postBy(ann))).toThrow(
        /^Sloppy.update answered an? \w+, which is neither/,
      );
      await expect(asAnn.allows('delete', postBy(ann))).rejects.toThrow(/^Sloppy.delete answered/);
      await expect(asAnn.denies('edit')).rejects.toThrow(/^gate 'edit' answered/);
      await expect(asAnn.allowIf(() => answer)).rejects.toThrow(/allowIf\(\) answered/);
      gate.before(function superuser() {
        return answer;
      });
      await expect(asAnn.allows('other')).rejects.toThrow(/^before hook superuser answered/);
    },
  );

  it.each([0, '', Number.NaN, 0n])('denies for good if it is %p', async (answer: any) => {
    const { asAnn, gate } = await gates({ gates: { edit: () => answer } });
    gate.after(() => true);
    expect(await asAnn.allows('edit')).toBe(false);
  });

  it('is no opinion if it is undefined', async () => {
    const { asAnn, gate } = await gates({ gates: { edit: () => {} } });
    expect(asAnn.can('edit')).toBe(false);
    gate.after(() => true);
    expect(asAnn.can('edit')).toBe(true);
  });

  it('denies when an async before answers false', async () => {
    @Policy(Post)
    class Strict extends PostPolicy {
      async before() {
        return false;
      }
    }
    const { asAnn } = await gates({ policies: [Strict] });
    expect(await asAnn.allows('update', postBy(ann))).toBe(false);
  });

  it('is awaited if it is a thenable', async () => {
    const { asAnn } = await gates({
      gates: { edit: (): any => ({ then: (resolve) => resolve(false) }) },
    });
    expect(await asAnn.allows('edit')).toBe(false);
  });

  it('is a denial if it is a thrown ForbiddenException, and an error if it is any other', async () => {
    const fails = (error) => () => Promise.reject(error);
    const { asAnn } = await gates({
      gates: {
        forbidden: fails(new ForbiddenException({ message: 'Locked', code: 'lock' })),
        missing: fails(new NotFoundException()),
        forged: fails(Object.assign(new NotFoundException(), { decision: Decision.allow() })),
        text: fails('oops'),
      },
    });
    expect(await asAnn.inspect('forbidden')).toEqual(Decision.deny('Locked', 'lock'));
    await expect(asAnn.inspect('missing')).rejects.toThrow(NotFoundException);
    await expect(asAnn.inspect('forged')).rejects.toThrow(NotFoundException);
    await expect(asAnn.inspect('text')).rejects.toBe('oops');
    await expect(asAnn.allowIf(fails(new ForbiddenException('No')))).rejects.toThrow(
      AuthorizationException,
    );
  });

  it.each(['allowIf', 'denyIf'] as const)('is no pass for %s if it is an error', async (method) => {
    const { asAnn } = await gates();
    await expect(asAnn[method](() => Promise.reject(new Error('down')))).rejects.toThrow('down');
  });

  it('follows a changed user or record at once', async () => {
    const { gate } = await gates({ policies: [PostPolicy] });
    const [user, post] = [{ id: 1 }, postBy(ann)];
    const checks = gate.forUser(user);
    expect(checks.can('update', post)).toBe(true);
    post.authorId = 2;
    expect(checks.can('update', post)).toBe(false);
    user.id = 2;
    expect(checks.can('update', post)).toBe(true);
  });
});

describe('the synchronous checks', () => {
  it.each(['can', 'cannot', 'canAny'] as const)(
    '%s throws instead of waiting, and leaves no rejection behind',
    async (method) => {
      const { asAnn } = await gates({ gates: { slow: () => Promise.reject(new Error('later')) } });
      expect(() => asAnn[method]('slow')).toThrow(
        "gate 'slow' is asynchronous, and can() cannot wait. Use await gate.allows().",
      );
      await new Promise((resolve) => setImmediate(resolve));
    },
  );

  it('do not grant while an async after hook could still veto', async () => {
    const { asAnn, gate } = await gates({ gates: { edit: () => true } });
    gate.after(async () => null);
    expect(() => asAnn.can('edit')).toThrow(/after hook #1 is asynchronous/);
  });
});

describe('bad input to a check', () => {
  it('is an error for a promise as the subject, the row or the user', async () => {
    const { asAnn, gate } = await gates({ policies: [PostPolicy], gates: { update: () => true } });
    const promise = Promise.resolve(postBy(ann));
    await expect(asAnn.allows('update', promise)).rejects.toThrow(/is a promise. Await/);
    expect(() => asAnn.can('update', Post, promise)).toThrow(/is a promise. Await/);
    expect(() => gate.forUser(promise)).toThrow(/Await the user/);
  });

  it.each([undefined, null, 1, {}, Post])(
    'is an error for %p as the ability, whatever the hooks say',
    async (ability: any) => {
      const { asAnn, gate } = await gates();
      gate.before(() => true);
      await expect(asAnn.allows(ability)).rejects.toThrow(/An ability is a name/);
    },
  );

  it.each([null, undefined, false, 0, ''])('takes %p as a guest', async (user) => {
    const { gate } = await gates({ gates: { edit: () => true } });
    gate.define('read', (who) => who === null, { allowGuest: true });
    expect([gate.forUser(user).can('edit'), gate.forUser(user).can('read')]).toEqual([false, true]);
  });

  it('is an error for abilities() without an array', async () => {
    const { asAnn } = await gates();
    await expect(asAnn.abilities('update' as any, postBy(ann))).rejects.toThrow(/takes an array/);
  });
});

describe('an ability that nothing answers', () => {
  it('is denied with one warning that suggests the nearest name', async () => {
    const { asAnn, logs } = await gates({
      policies: [PostPolicy],
      gates: { 'access-admin': () => true },
    });
    for (let round = 0; round < 3; round++) {
      expect([asAnn.can('updte', postBy(ann)), asAnn.can('acess-admin'), asAnn.can('zzz')]).toEqual(
        [false, false, false],
      );
    }
    expect(logs.warn).toEqual([
      "'updte' is no ability of PostPolicy, so it is denied. Did you mean 'update'?",
      "'acess-admin' is no gate, and its subject has no policy, so it is denied. Did you mean 'access-admin'?",
      "'zzz' is no gate, and its subject has no policy, so it is denied.",
    ]);
  });

  it('gets no warning if a hook answers it, it is dynamic, or a rule merely abstains', async () => {
    const { asAnn, gate, logs } = await gates({
      dynamicAbilities: ['export', /^perm:/g],
      gates: { shy: () => null },
    });
    gate.before((_user, ability) => (ability === 'hooked' ? false : null));
    expect(asAnn.canAny(['hooked', 'export', 'perm:a', 'perm:b', 'shy'])).toBe(false);
    expect(logs.warn).toEqual([]);
  });

  it('can neither flood nor forge the log', async () => {
    const { asAnn, logs } = await gates({ gates: { edit: () => true } });
    asAnn.can(`a\n[Nest] forged\u001b[31m${'-x'.repeat(100_000)}`);
    for (let index = 0; index < 5000; index++) asAnn.can(`name-${index}`);
    expect(logs.warn).toHaveLength(100);
    expect(logs.warn[0]).toMatch(/^'a\\u\{a\}\[Nest\] forged\\u\{1b\}[ -~…]{0,160}$/);
    expect(logs.warn.at(-1)).toMatch(/Further unknown abilities/);
  });
});
