import { Injectable, Logger, type OnModuleInit } from '@nestjs/common';
import { plainToInstance } from 'class-transformer';
import { validate } from 'class-validator';
import { DataSource, In } from 'typeorm';
import { Config } from '../config.js';
import { CreateUserDto } from '../users/user.dto.js';
import { User } from '../users/user.entity.js';
import { UsersService } from '../users/users.service.js';
import { DEMO_EMAILS, insertDemoData } from './demo-data.js';

/** Fills an empty database: with demo data in development, else with the first admin. */
@Injectable()
export class Seeder implements OnModuleInit {
  constructor(
    private readonly config: Config,
    private readonly source: DataSource,
    private readonly users: UsersService,
  ) {}

  async onModuleInit(): Promise<void> {
    // Every post and comment has an author, so no user means no data.
    if (await this.source.manager.exists(User)) return;
    if (this.config.isDevelopment) await this.source.transaction(insertDemoData);
    else await this.createAdmin();
  }

  /** The demo users who can sign in. */
  async demoUsers(): Promise<Pick<User, 'name' | 'email' | 'role'>[]> {
    if (!this.config.isDevelopment) return [];
    const users = await this.source.manager.find(User, {
      where: { email: In(DEMO_EMAILS) },
      order: { id: 'ASC' },
    });
    // Plain objects, as these emails are for everyone to see.
    return users.map(({ name, email, role }) => ({ name, email, role }));
  }

  private async createAdmin(): Promise<void> {
    const { email, password } = this.config.admin;
    if (!email && !password) {
      Logger.warn('Nobody can sign in yet. Set ADMIN_EMAIL and ADMIN_PASSWORD.', Seeder.name);
      return;
    }
    const dto = plainToInstance(CreateUserDto, { name: 'Admin', role: 'admin', email, password });
    const problems = (await validate(dto)).flatMap((error) =>
      Object.values(error.constraints ?? {}),
    );
    if (problems.length > 0) {
      throw new Error(`Check ADMIN_EMAIL and ADMIN_PASSWORD: ${problems.join('; ')}.`);
    }
    await this.users.create(dto);
  }
}
