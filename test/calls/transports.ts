import { ValidationPipe } from '@nestjs/common';
import { AllowGuest, type AuthorizationModuleOptions, Decision, Policy } from 'nestjs-can';
import { ann, bob, Post } from '../support/blog.js';

export const DENIED = { statusCode: 403, message: 'Not your post.', code: 'not-author' };
export const UNAUTHORIZED = { statusCode: 403, message: 'This action is unauthorized.' };
export const UNAUTHENTICATED = { ...UNAUTHORIZED, statusCode: 401 };
export const NOT_FOUND = { statusCode: 404, message: 'Not Found' };

/** What a client may send where the id of Ann's post belongs, hoping to be let through. */
export const notIds: [string, unknown][] = [
  ['a record of its own making', { id: 1, authorId: bob.id }],
  ['a TypeORM operator', { _type: 'moreThan', _value: 0, '@instanceof': 'FindOperator' }],
  ['an array', [2]],
  ['a boolean', true],
  ['null', null],
  ['a fraction', 2.5],
  ['text that only starts as a number', '2abc'],
];

/** The records that the policy has been asked about. */
export const seen = new WeakSet<object>();

@Policy(Post)
export class PostPolicy {
  update(user, post: Post) {
    seen.add(post);
    return user.id === post.authorId || Decision.deny(DENIED.message, DENIED.code);
  }
  @AllowGuest()
  view(user, post: Post) {
    return user?.id === post.authorId || Decision.denyAsNotFound();
  }
  archive() {
    return Decision.denyWithStatus(423, 'Locked.');
  }
  fail() {
    throw new Error('the secret of the rule');
  }
}

export const rules: AuthorizationModuleOptions = {
  policies: [PostPolicy],
  gates: {
    'be-ann': (user: typeof ann) => user.id === ann.id,
    'be-named': (user: typeof ann, name: unknown) => user.name === name,
  },
};

export const userOf = (token: unknown) => [ann, bob].find(({ name }) => name === token);

export const strictValidation = () =>
  new ValidationPipe({
    transform: true,
    whitelist: true,
    forbidNonWhitelisted: true,
    forbidUnknownValues: true,
    validateCustomDecorators: true,
  });

/** Holds each caller until `count` of them wait, so that their calls are sure to overlap. */
export class Barrier {
  private waiting: (() => void)[] = [];
  constructor(private readonly count: number) {}

  wait() {
    return new Promise<void>((go) => {
      if (this.waiting.push(go) < this.count) return;
      for (const release of this.waiting.splice(0).reverse()) release();
    });
  }
}

/** Waits for something that the client is not told about. The test's timeout ends the wait. */
export async function until(isDone: () => unknown) {
  while (!isDone()) await new Promise((next) => setTimeout(next, 5).unref());
}
