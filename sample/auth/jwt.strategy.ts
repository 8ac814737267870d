import { Injectable } from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { Config } from '../config.js';
import type { User } from '../users/user.entity.js';
import { UsersService } from '../users/users.service.js';
import { readSession } from './session-cookie.js';

@Injectable()
export class JwtStrategy extends PassportStrategy(Strategy) {
  constructor(
    config: Config,
    private readonly users: UsersService,
  ) {
    super({
      secretOrKey: config.jwtSecret,
      algorithms: ['HS256'],
      jwtFromRequest: ExtractJwt.fromExtractors([
        ExtractJwt.fromAuthHeaderAsBearerToken(),
        readSession,
      ]),
    });
  }

  /** The token holds only the id, so a changed role counts from the next request. */
  async validate({ sub }: { sub?: string }): Promise<User | null> {
    const id = Number(sub);
    return Number.isInteger(id) ? this.users.findById(id) : null;
  }
}
