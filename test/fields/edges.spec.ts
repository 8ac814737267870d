import { beforeAll, describe, expect, it } from '@jest/globals';
import { allOf, anyOf, Fields, noneOf, Policy, where } from 'nestjs-can';
import { firstValueFrom, of } from 'rxjs';
import { EntitySchema, IsNull, Like, MoreThan } from 'typeorm';
import { type App, start } from '../support/app.js';
import { Comment, forum, idsOf, Post as Entry } from '../support/forum.js';
import { ann, Post, press, Series, User } from './press.js';

const outcome = (work: Promise<unknown>) =>
  work.then(
    () => 'ok',
    (error) => error.fields ?? error.status ?? error.message,
  );

describe('changes to a model that is no entity', () => {
  class Card {
    #pin = 1234;
    id = 1;
    owner = { id: 1, name: 'Ann' };
    readers = [{ id: 1 }];
    place = { city: 'Oslo', street: 'Main' };
    get pin() {
      return this.#pin;
    }
    shuffle() {}
  }
  const Ghost = new EntitySchema({
    name: 'Ghost',
    columns: { id: { type: Number, primary: true } },
  });

  const seen: Card[] = [];
  @Policy([Card, Ghost])
  class CardPolicy {
    create() {
      return true;
    }
    update(_me, card: Card) {
      seen.push(card);
      return card.pin === 1234;
    }
    @Fields(['create', 'update'], ['place.street']) move() {
      return false;
    }
  }

  let gate;
  beforeAll(async () => {
    gate = (await start({ authorization: { policies: [CardPolicy] } })).gate.forUser(ann);
  });
  const update = (changes: unknown) =>
    outcome(gate.authorizeChanges('update', new Card(), changes));

  it('sees that assigning a holder drops its other parts', async () => {
    expect(await update({ place: { city: 'Bergen', street: 'Main' }, id: undefined })).toBe('ok');
    expect(await update({ place: { city: 'Bergen' } })).toEqual(['place.street']);
    const create = (place: object) => outcome(gate.authorizeChanges('create', Card, { place }));
    expect([await create({ city: 'A' }), await create({ street: 'B' })]).toEqual([
      'ok',
      ['place.street'],
    ]);
    expect(await gate.fields('update', new Card())).toEqual([
      'id',
      'owner',
      'readers',
      'place.city',
    ]);
  });

  it('believes only the keys of nested records', async () => {
    await update({ owner: { id: 2, name: 'Boss' }, readers: [{ id: 3, isAdmin: true }, 'all'] });
    const { owner, readers } = seen.at(-1)!;
    expect([owner, readers]).toEqual([{ id: 2 }, [{ id: 3 }, 'all']]);
  });

  it.each<[unknown, unknown]>([
    [undefined, 'ok'],
    [{ 'place.street': 'B' }, 400],
    [{ prototype: {} }, 400],
    [{ shuffle: 1 }, 400],
    [{ owner() {} }, 400],
    [[[{ place: { street: 'B' } }]], 400],
    [{ owner: JSON.parse('{"__proto__":{"id":2}}') }, 400],
    [Promise.resolve({}), 'The changes are a promise. Await them first.'],
  ])('answers %j with %j', async (changes, expected) => {
    expect(await update(changes)).toEqual(expected);
  });

  it('refuses a body that is too deep or too large', async () => {
    const deep = JSON.parse(`${'{"a":'.repeat(33)}1${'}'.repeat(33)}`);
    expect([await update(deep), await update({ a: Array(100_001).fill(0) })]).toEqual([400, 413]);
  });

  it.each([true, 0, ''])('refuses %j for the ability after', async (after) => {
    await expect(gate.authorizeChanges('update', new Card(), {}, { after })).rejects.toThrow(
      "after must be an ability's name, or false",
    );
  });

  it('is an error for a schema that no data source has', async () => {
    await expect(gate.authorizeChanges('create', Ghost, {})).rejects.toThrow(
      'Add it to the entities',
    );
  });
});

describe('with entities', () => {
  let app: App;
  beforeAll(async () => void (app = await press()));
  const gate = (): any => app.gate.forUser(ann);
  const bob = () => app.source.manager.findOneByOrFail(User, { id: 2 });

  it('checks a nested record without a key as a change to the one that is loaded', async () => {
    const change = async (seriesId: number, series: object) => {
      await app.source.manager.update(Post, 1, { series: { id: seriesId } });
      const post = await app.source.manager.findOne(Post, {
        where: { id: 1 },
        relations: { series: true },
      });
      return outcome(gate().authorizeChanges('update', post, { series }));
    };
    // Series has no create, which assigning the body would need.
    expect(await change(2, { title: 'mine' })).toEqual(['series']);
    expect((await app.source.manager.findOneByOrFail(Series, { id: 2 })).title).toBe('of bob');
  });

  it('redacts a promise and an Observable within a result', async () => {
    const copy = await gate().redact({ later: bob(), stream: of(await bob()) });
    for (const user of [await copy.later, await firstValueFrom<any>(copy.stream)])
      expect([user.name, user.email]).toEqual(['bob', undefined]);
  });

  it('passes on the end of an async iterator, and what is thrown into it', async () => {
    const user = await bob();
    let ended = 0;
    async function* users() {
      try {
        yield user;
      } catch {
        yield user;
      } finally {
        ended++;
      }
    }
    const iterator = await gate().redact(users());
    await iterator.next();
    expect((await iterator.throw(new Error('again'))).value).not.toHaveProperty('email');
    expect([await iterator.return('done'), ended]).toEqual([{ done: true, value: 'done' }, 1]);

    const bare = await gate().redact({
      [Symbol.asyncIterator]: () => ({ next: async () => ({ value: user }) }),
    });
    await expect(bare.throw(new Error('stop'))).rejects.toThrow('stop');
    expect(await bare.return()).toEqual({ done: true });
  });

  it('guards a field in each alternative of a filter, in a write too', async () => {
    const { manager } = app.source;
    const email = Like('%@example.com');
    const filter = [{ author: [{ email }, { name: 'nobody' }] }, { reviewer: { email }, id: 3 }];
    expect(idsOf(await manager.findBy(Post, await gate().where('view', Post, filter)))).toEqual([
      1,
    ]);
    const inner = await gate().where('view', Post, { published: true });
    expect(idsOf(await manager.findBy(Post, await gate().where('view', Post, inner)))).toEqual([
      1, 2,
    ]);
    await manager.update(Post, await gate().where('view', Post, filter), { title: 'found' });
    expect(await manager.countBy(Post, { title: 'found' })).toBe(1);
  });
});

describe('the fields of a class', () => {
  const rules: { view?: unknown; status?: unknown } = {};
  @Policy(Entry)
  class EntryPolicy {
    view() {
      return rules.view;
    }
    @Fields<Entry>('view', ['status', 'comments']) viewStatus() {
      return rules.status;
    }
  }
  @Policy(Comment)
  class CommentPolicy {}

  let app: App;
  beforeAll(async () => {
    app = await forum({
      authorization: { policies: [EntryPolicy, CommentPolicy], redactResponses: false },
    });
  });

  const [own, open] = [where({ authorId: 1 }), where({ published: true })];
  const members = (count: number) => where({ members: MoreThan(count) });
  it.each<[string, unknown, unknown, boolean]>([
    ['the same count', members(1), members(1), true],
    ['another count', members(1), members(2), false],
    ['a narrower negation', noneOf(own, open), noneOf(own), true],
    ['a wider negation', noneOf(own), noneOf(own, open), false],
    [
      'the same relation',
      where({ author: allOf(where({ id: 1 })) }),
      where({ author: anyOf(true) }),
      true,
    ],
    ['another relation', where({ author: { id: 1 } }), where({ members: { id: 1 } }), false],
    ['another kind of test', members(1), where({ teamId: IsNull() }), false],
  ])(
    'include a guarded one only if the ability implies its rule: %s',
    async (_, view, status, is) => {
      Object.assign(rules, { view, status });
      expect((await app.gate.forUser(ann).fields('view', Entry)).includes('status')).toBe(is);
    },
  );

  it('cannot be counted by a filter where they are hidden', async () => {
    const found = async (status: unknown) => {
      Object.assign(rules, { view: true, status });
      const conditions = await app.gate
        .forUser(ann)
        .where('view', Entry, { comments: MoreThan(1) });
      return idsOf(await app.source.manager.findBy(Entry, conditions));
    };
    expect([await found(true), await found(where({ authorId: 2 }))]).toEqual([[1], []]);
  });
});
