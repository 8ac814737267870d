import { describe, expect, it } from '@jest/globals';
import { Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { AuthorizationModule, Decision, GateService } from 'nestjs-can';
import { start } from './support/app.js';
import { ann, blog, bob, postBy, PostPolicy } from './support/blog.js';

describe('AuthorizationModule', () => {
  it('takes its options from an async factory', async () => {
    @Module({ providers: [{ provide: 'status', useValue: 402 }], exports: ['status'] })
    class ConfigModule {}
    const module = AuthorizationModule.forRootAsync({
      policies: [PostPolicy],
      imports: [ConfigModule],
      inject: ['status'],
      useFactory: async (status: number) => {
        await new Promise((resolve) => setTimeout(resolve, 20));
        return { defaultDenial: Decision.denyWithStatus(status) };
      },
    });
    const app = await blog({ authorization: false, imports: [module] });
    await app.as(ann).patch('/posts/1').expect(200);
    await app.as(bob).patch('/posts/1').expect(402);
  });

  it('answers in a testing module that is only compiled', async () => {
    const module = await Test.createTestingModule({
      imports: [AuthorizationModule.forRoot({ policies: [PostPolicy] })],
    }).compile();
    expect(module.get(GateService).forUser(ann).can('update', postBy(ann))).toBe(true);
    await module.close();
  });

  it('may also be imported bare, which adds nothing', async () => {
    @Module({ imports: [AuthorizationModule] })
    class Feature {}
    const app = await blog({ imports: [Feature] });
    await app.as(bob).patch('/posts/1').expect(403);
  });

  it('refuses to be set up twice', async () => {
    await expect(start({ imports: [AuthorizationModule.forRoot()] })).rejects.toThrow(
      /imported twice/,
    );
  });

  it.each<[any, RegExp]>([
    [
      { requireAuthorisation: true },
      /no option 'requireAuthorisation'. Did you mean 'requireAuthorization'\?/,
    ],
    [{ zzz: true }, /no option 'zzz'. Its options are 'gates'/],
    [{ defaultDenial: Decision.allow() }, /defaultDenial must be a denial/],
    [{ defaultDenial: { denied: true } }, /defaultDenial must be a denial/],
    [{ requireAuthorization: 'true' }, /must be true or false/],
    [{ getUser: 'user' }, /must be a function/],
    [{ gates: [] }, /must be an object/],
    [{ dynamicAbilities: [1] }, /must be an array of strings/],
    [{ policies: [undefined] }, /circular import/],
  ])('refuses the options %j', async (authorization, message) => {
    await expect(start({ authorization })).rejects.toThrow(message);
  });

  it.each<[any, RegExp]>([
    [{ useFactory: () => ({ policies: [] }) }, /Put them beside useFactory/],
    [{ useFactory: () => {} }, /useFactory gave undefined/],
    [
      { useFactory: () => ({}), requireAuthorization: true },
      /forRootAsync\(\) has no option 'requireAuthorization'/,
    ],
  ])('refuses the async options %j', async (options, message) => {
    const starting = async () =>
      start({ authorization: false, imports: [AuthorizationModule.forRootAsync(options)] });
    await expect(starting()).rejects.toThrow(message);
  });
});
