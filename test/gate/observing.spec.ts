import { describe, expect, it } from '@jest/globals';
import { Decision, type DecisionEvent, Policy, where } from 'nestjs-can';
import { filter, map, take } from 'rxjs';
import { ann, blog, bob, guest, Post, postBy, PostPolicy } from '../support/blog.js';
import { gates } from '../support/gate.js';

const nextTimer = () => new Promise((resolve) => setTimeout(resolve, 5));

describe('gate.explain', () => {
  @Policy(Post)
  class Rules extends PostPolicy {
    async before() {}
    view(user) {
      return where<Post>({ authorId: user.id }).orElse(Decision.denyAsNotFound());
    }
    lock() {
      return Decision.deny('Locked').authorize();
    }
  }

  it('gives each step that ran and its answer', async () => {
    const { gate, asAnn, asGuest } = await gates({ policies: [Rules] });
    gate.before(() => null);
    gate.after(function audit() {});
    expect(await asAnn.explain('update', postBy(bob))).toEqual({
      decision: Decision.deny(),
      steps: [
        { source: 'before hook #1', result: null },
        { source: 'Rules.before', result: null },
        { source: 'Rules.update', result: false },
        { source: 'after hook audit', result: null },
      ],
    });
    expect((await asGuest.explain('update', postBy(bob))).steps).toEqual([]);
  });

  it('shows what a condition came to, and a thrown denial', async () => {
    const { asAnn } = await gates({ policies: [Rules] });
    const last = async (ability, post) => (await asAnn.explain(ability, post)).steps.at(-1);
    expect(await last('view', postBy(ann))).toEqual({ source: 'Rules.view', result: true });
    expect(await last('view', postBy(bob))).toEqual({
      source: 'Rules.view',
      result: Decision.denyAsNotFound(),
    });
    expect(await last('lock', postBy(bob))).toEqual({
      source: 'Rules.lock',
      result: Decision.deny('Locked'),
    });
  });
});

describe('gate.decisions$', () => {
  it('emits each decision, from routes too, until it is unsubscribed', async () => {
    const app = await blog();
    const events: DecisionEvent[] = [];
    const subscription = app.gate.decisions$.subscribe((event) => events.push(event));
    await app.as(bob).patch('/posts/1').expect(403);
    await app.as(guest).patch('/posts/1').expect(401);
    app.gate.forUser(ann).can('update', postBy(ann));
    subscription.unsubscribe();
    app.gate.forUser(ann).can('update', postBy(ann));
    expect(events).toEqual([
      {
        user: bob,
        ability: 'update',
        args: [expect.any(Post)],
        decision: Decision.deny(),
        source: 'PostPolicy.update',
      },
      { user: null, ability: 'update', args: [], decision: Decision.deny(), source: null },
      {
        user: ann,
        ability: 'update',
        args: [postBy(ann)],
        decision: Decision.allow(),
        source: 'PostPolicy.update',
      },
    ]);
  });

  it('logs a failing subscriber, and neither the decision nor the other subscribers notice', async () => {
    const { gate, asAnn, logs } = await gates({ policies: [PostPolicy] });
    const fail = () => {
      throw new Error('broken');
    };
    const seen: boolean[] = [];
    const errors: unknown[] = [];
    gate.decisions$.subscribe(fail);
    gate.decisions$.subscribe({ next: (): any => Promise.reject('broken') });
    gate.decisions$.subscribe((event: any) => (event.args[0] = postBy(ann)));
    gate.decisions$
      .pipe(filter(() => true))
      .pipe(take(5))
      .subscribe(fail);
    gate.decisions$.pipe(map(fail)).subscribe();
    gate.decisions$.pipe(map(fail)).subscribe({ error: (error) => errors.push(error) });
    gate.decisions$.subscribe(({ decision }) => seen.push(decision.allowed));

    expect(asAnn.canAny(['update', 'update'], postBy(bob))).toBe(false);
    await nextTimer();
    expect(seen).toEqual([false, false]);
    expect(errors).toHaveLength(1);
    expect(logs.error).toEqual(Array(9).fill('A subscriber of gate.decisions$ failed.'));
  });

  it('completes when the app closes', async () => {
    const { app, gate } = await gates();
    let completed = false;
    gate.decisions$.subscribe();
    gate.decisions$.subscribe({ complete: () => (completed = true) });
    await app.close();
    expect(completed).toBe(true);
  });
});
