import { beforeAll, describe, expect, it } from '@jest/globals';
import {
  And,
  ArrayOverlap,
  Between,
  Equal,
  FindOperator,
  In,
  JsonContains,
  LessThan,
  Like,
  MoreThan,
  Not,
  Or,
  Raw,
} from 'typeorm';
import type { App } from '../support/app.js';
import { databases } from '../support/databases.js';
import { ann, Comment, forum, Post, viewing } from '../support/forum.js';

const missing: any = undefined;

describe.each(databases)('a mistake in a condition on $name', (database) => {
  let app: App;
  beforeAll(async () => void (app = await forum({ database })));

  async function expectRefusal(conditions: unknown, message: string) {
    const gate = viewing(app, conditions);
    const post = await app.source.manager.findOneByOrFail(Post, { id: 1 });
    const whole = `gate 'view' answered with a condition that cannot be used: ${message}`;
    app.queries.length = 0;
    expect(() => gate.can('view', post)).toThrow(whole);
    await expect(gate.allows('view', post)).rejects.toThrow(whole);
    await expect(gate.abilities(['view'], [post, post])).rejects.toThrow(whole);
    await expect(gate.where('view', Post)).rejects.toThrow(whole);
    await expect(gate.scope('view', app.source.createQueryBuilder(Post, 'p'))).rejects.toThrow(
      whole,
    );
    expect(app.queries).toEqual([]);
  }

  it.each<[unknown, string]>([
    [{ teamId: missing }, "'teamId' is undefined"],
    [[{ id: 1 }, { teamId: missing }], "'teamId' is undefined"],
    [{ id: 2, teamId: Not(missing) }, "'teamId' is undefined"],
    [{ teamId: In(missing) }, "'teamId' is undefined"],
    [{ teamId: In([1, missing]) }, "'teamId' is undefined"],
    [{ teamId: In(Object.assign([], { 1: 7 })) }, "'teamId' is undefined"],
    [{ teamId: Between(1, missing) }, "'teamId' is undefined"],
    [
      { teamId: Raw((id) => `${id} = :id`, { id: missing }) },
      "'teamId' holds something that is undefined",
    ],
    [{ author: missing }, "'author' is undefined"],
    [{ author: { id: missing } }, "'author.id' is undefined"],
    [missing, 'it is undefined'],
    [{}, 'it is empty'],
    [[{ id: 1 }, {}], 'it is empty'],
    [true, 'it is a boolean'],
    [Not(1), 'it is an object'],
    [{ author: ann.id }, "'author' is a number, which TypeORM would drop"],
    [{ author: true }, "'author' is a boolean"],
    [{ author: {} }, "'author' is empty"],
    [{ author: [] }, "'author' is empty"],
    [{ members: [{ id: 1 }, {}] }, "'members' is empty"],
    [{ members: Promise.resolve({ id: 1 }) }, "'members' is empty"],
    [{ comments: { post: { author: 1 } } }, "'comments.post.author' is a number"],
    [{ teamId: And() }, "'teamId' has an empty And() or Or()"],
    [{ teamId: Or() }, "'teamId' has an empty And() or Or()"],
    [{ teamId: Raw('') }, "'teamId' has a Raw() without SQL"],
  ])('is an error where TypeORM could drop it: %#, %j', expectRefusal);

  it.each<[unknown, string]>([
    [{ autorId: 1 }, "'autorId' is no column or relation of Post. Did you mean 'authorId'?"],
    [{ teamId: [1, 2] }, "'teamId' is compared with an array. Give it one value, or In([…])."],
    [{ teamId: { id: 1 } }, "'teamId' is compared with an object"],
    [{ teamId: () => '1 OR 1 = 1' }, "'teamId' is compared with a function"],
    [{ teamId: Number.NaN }, "'teamId' is compared with NaN"],
    [{ deletedAt: new Date('never') }, "'deletedAt' is compared with Invalid Date"],
    [{ status: false }, "'status' is text. Give it no boolean."],
    [{ teamId: In(7 as any) }, "'teamId' needs an array"],
    [{ teamId: LessThan(Not(1)) }, "'teamId' nests an operator in lessThan"],
    [
      { teamId: new FindOperator('near' as any, 1) },
      "'teamId' uses near, which this database lacks",
    ],
    [{ members: Equal(1) }, "'members' is a relation that takes no equal"],
    [{ members: Like('a') }, "'members' is a relation that takes no like"],
    [{ author: MoreThan(1) }, "'author' is a relation that takes no moreThan"],
    [{ members: MoreThan('1 OR 1') }, "'members' is counted. Give an integer."],
    [[{ id: 1 }, { members: MoreThan(1) }], "'members' is counted in one of several alternatives"],
  ])('is an error where a database could misread it: %#, %j', expectRefusal);

  if (database.name !== 'PostgreSQL') {
    it("is an error for PostgreSQL's own operators", async () => {
      await expectRefusal({ status: ArrayOverlap(['a']) }, "'status' uses arrayOverlap, which");
      await expectRefusal({ status: JsonContains({ a: 1 }) }, "'status' uses jsonContains, which");
    });
  }

  it('is an error for a record of another entity than the one named', async () => {
    const comment = await app.source.manager.findOneByOrFail(Comment, { id: 1 });
    await expect(viewing(app, { id: 1 }).allows('view', Post, comment)).rejects.toThrow(
      'it is for Post, but the record is a Comment',
    );
  });
});
