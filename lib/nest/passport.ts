import { createRequire } from 'node:module';
import type { CanActivate, ExecutionContext } from '@nestjs/common';
import { type Class, lineageOf } from '../support/classes.js';
import { quote } from '../support/messages.js';

export function isPassportGuard(type: Class): boolean {
  return 'getAuthenticateOptions' in (type.prototype as object);
}

/**
 * Such as `AuthGuard('jwt')`. Only a closure knows the strategy, so this starts Passport's own base
 * class, with none of the app's code, and notes what it asks `passport` for.
 */
export async function passportGuardName(type: Class, appFile: string): Promise<string> {
  const { prototype } = lineageOf(type).findLast(isPassportGuard)!;
  const guard = Object.assign(Object.create(prototype as object) as CanActivate, { options: {} });
  const http = { getRequest: () => ({}), getResponse: () => ({}) };
  let name = 'AuthGuard(…)';
  try {
    const require = createRequire(createRequire(appFile).resolve('@nestjs/passport'));
    const passport = require('passport') as { authenticate: unknown };
    const { authenticate } = passport;
    passport.authenticate = (strategy: string | string[] | undefined): never => {
      const names = [strategy ?? []].flat().map(quote).join(', ');
      name = `AuthGuard(${Array.isArray(strategy) ? `[${names}]` : names})`;
      throw new Error('Only the name was wanted.');
    };
    try {
      await guard.canActivate({ switchToHttp: () => http } as ExecutionContext);
    } finally {
      passport.authenticate = authenticate;
    }
  } catch {
    // The guard was stopped, or is not the one from @nestjs/passport.
  }
  return name;
}
