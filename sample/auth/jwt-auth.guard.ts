import { type ExecutionContext, Injectable, UnauthorizedException } from '@nestjs/common';
import { AuthGuard } from '@nestjs/passport';
import type { Request } from 'express';

/** Finds the user on every route. It lets guests through: the rules decide what they may do. */
@Injectable()
export class JwtAuthGuard extends AuthGuard('jwt') {
  override handleRequest<User>(
    error: Error | null,
    user: User | false,
    _info: unknown,
    context: ExecutionContext,
  ): User | null {
    if (error) throw error;
    // An API client should hear that its token is bad. A stale cookie just means signed out.
    if (!user && context.switchToHttp().getRequest<Request>().headers.authorization) {
      throw new UnauthorizedException('The token is invalid or has expired.');
    }
    return user || null;
  }
}
