import { describe, expect, it } from '@jest/globals';
import { HttpException } from '@nestjs/common';
import { AuthorizationException, Decision } from 'nestjs-can';

describe('Decision', () => {
  it('has null for whatever is unset', () => {
    expect(Decision.allow()).toEqual({
      allowed: true,
      denied: false,
      message: null,
      code: null,
      status: null,
    });
    expect(Decision.denyAsNotFound('Gone', 0)).toEqual({
      allowed: false,
      denied: true,
      message: 'Gone',
      code: 0,
      status: 404,
    });
  });

  it('cannot be turned into a grant', () => {
    expect(() => Object.assign(Decision.deny(), { allowed: true })).toThrow(/read only/);
  });

  it.each([200, 302, 399, 600, 403.5, Number.NaN])(
    'refuses the status %d for a denial',
    (status) => {
      expect(() => Decision.denyWithStatus(status)).toThrow(/from 400 to 599/);
    },
  );

  it('authorizes by returning itself or throwing', () => {
    const grant = Decision.allow();
    expect(grant.authorize()).toBe(grant);
    expect(() => Decision.deny().authorize()).toThrow(AuthorizationException);
  });
});

describe('AuthorizationException', () => {
  it("is an HttpException with Nest's usual body", () => {
    const decision = Decision.deny('No', 'why');
    const exception = new AuthorizationException(decision);
    expect(exception).toBeInstanceOf(HttpException);
    expect(exception.decision).toBe(decision);
    expect(exception.getResponse()).toEqual({
      statusCode: 403,
      error: 'Forbidden',
      message: 'No',
      code: 'why',
    });
    expect(new AuthorizationException().message).toBe('This action is unauthorized.');
    expect(new AuthorizationException(Decision.denyWithStatus(599)).getResponse()).toMatchObject({
      statusCode: 599,
      error: 'Error',
    });
  });

  it.each([Decision.allow(), 'No', { denied: true }])(
    'refuses %j, which is no denial',
    (value: any) => {
      expect(() => new AuthorizationException(value)).toThrow(/takes a denial/);
    },
  );
});
