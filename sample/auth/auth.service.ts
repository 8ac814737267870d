import { Injectable, UnauthorizedException } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { Config } from '../config.js';
import { DEMO_PASSWORD } from '../database/demo-data.js';
import { UsersService } from '../users/users.service.js';
import type { LoginDto } from './login.dto.js';

@Injectable()
export class AuthService {
  constructor(
    private readonly config: Config,
    private readonly jwt: JwtService,
    private readonly users: UsersService,
  ) {}

  /** A token for the account with these credentials. */
  async signIn({ email, password }: LoginDto): Promise<string> {
    // A database that was filled in development may later be used in production.
    const isRetired = password === DEMO_PASSWORD && !this.config.isDevelopment;
    const id = isRetired ? undefined : await this.users.idByCredentials(email, password);
    if (id === undefined) throw new UnauthorizedException('Wrong email or password.');
    return this.jwt.signAsync({ sub: String(id) });
  }
}
