import { describe, expect, it } from '@jest/globals';
import { Controller, Get } from '@nestjs/common';
import { Authorizable, UsePolicy } from 'nestjs-can';
import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { start } from '../support/app.js';
import { ann, bob, postBy, PostPolicy } from '../support/blog.js';
import { gates } from '../support/gate.js';

class UserPolicy {
  update(actor, user) {
    return actor === user;
  }
}

@Entity()
@UsePolicy(UserPolicy)
class User {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
}
interface User extends Authorizable {}

const user = Object.assign(new User(), ann);

describe('user.can', () => {
  it("is answered by the subject's policy, not the user's", async () => {
    await gates({ policies: [PostPolicy] });
    expect([
      user.can('update', postBy(ann)),
      user.can('update', postBy(bob)),
      user.can('update', user),
    ]).toEqual([true, false, true]);
    expect([
      user.cannot('update', postBy(ann)),
      user.cannot(['update', 'other'], postBy(ann)),
    ]).toEqual([false, true]);
    expect([
      user.canAny(['other', 'update'], postBy(ann)),
      user.can(['other', 'update'], postBy(ann)),
    ]).toEqual([true, false]);
    expect(user.canAny(['other', 'update'], postBy(bob))).toBe(false);
  });

  it('comes with @Authorizable, which leaves a method of that name alone', async () => {
    @Authorizable()
    class Admin {
      cannot() {
        return 'mine';
      }
    }
    await gates({ gates: { enter: (who) => who instanceof Admin } });
    expect([(new Admin() as any).can('enter'), new Admin().cannot()]).toEqual([true, 'mine']);
  });

  it('is not enumerable and is never saved', async () => {
    const app = await start({ entities: [User] });
    await app.source.getRepository(User).save(user);
    const keys: string[] = [];
    for (const key in await app.source.getRepository(User).findOneByOrFail({ id: 1 }))
      keys.push(key);
    expect(keys).toEqual(['id', 'name']);
  });

  it('throws when no app is running', async () => {
    await (await gates({ gates: { enter: () => true } })).app.close();
    await expect(gates({ policies: [PostPolicy], bindings: { post: 1 as any } })).rejects.toThrow(
      /Give an entity/,
    );
    expect(() => user.can('enter')).toThrow(/needs a running app/);
  });

  it("asks the request's own app, and outside a request never picks between apps that disagree", async () => {
    @Controller()
    class Asking {
      @Get()
      ask() {
        return [user.can('enter')];
      }
    }
    const open = await start({
      controllers: [Asking],
      authorization: { gates: { enter: () => true, only: () => true } },
    });
    const shut = await start({
      controllers: [Asking],
      authorization: { gates: { enter: () => false } },
    });
    await open.as(ann).get('/').expect([true]);
    await shut.as(ann).get('/').expect([false]);
    expect(() => user.can('enter')).toThrow(/cannot tell which of the running apps/);
    expect([user.can('only'), user.can('neither')]).toEqual([true, false]);
    await shut.close();
    expect(user.can('enter')).toBe(true);
  });
});
