import { Injectable, Module } from '@nestjs/common';
import { InjectRepository, TypeOrmModule } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { User } from './user.js';

import { APP_GUARD } from '@nestjs/core';
import { AuthGuard, PassportModule, PassportStrategy } from '@nestjs/passport';
import { ExtractJwt, Strategy } from 'passport-jwt';

@Injectable()
export class JwtStrategy extends PassportStrategy(Strategy) {
  constructor(@InjectRepository(User) private users: Repository<User>) {
    super({
      jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(),
      secretOrKey: process.env.JWT_SECRET!,
    });
  }

  // What this returns is the user that rules receive. TypeORM 0.3 would read `undefined` as any id.
  validate({ sub }: { sub?: string }) {
    return sub ? this.users.findOneBy({ id: Number(sub) }) : null;
  }
}

@Injectable()
export class OptionalJwtGuard extends AuthGuard('jwt') {
  override handleRequest<T>(error: unknown, user: T): T {
    if (error) throw error;
    return user; // false without a valid token: a guest
  }
}

@Module({
  // Nest 12.0 cannot create a subclass of AuthGuard without PassportModule's options.
  imports: [PassportModule.register({}), TypeOrmModule.forFeature([User])],
  providers: [JwtStrategy, { provide: APP_GUARD, useClass: OptionalJwtGuard }],
})
export class AuthModule {}
