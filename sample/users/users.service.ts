import { ConflictException, Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { isDuplicate } from '../database/duplicate.js';
import { findPage, type Page, type PageQuery } from '../paging.js';
import { hashPassword, verifyPassword } from './password.js';
import type { CreateUserDto } from './user.dto.js';
import { type Role, User } from './user.entity.js';

@Injectable()
export class UsersService {
  constructor(@InjectRepository(User) private readonly users: Repository<User>) {}

  list(query: PageQuery): Promise<Page<User>> {
    return findPage(this.users, query, { order: { id: 'ASC' } });
  }

  findById(id: number): Promise<User | null> {
    return this.users.findOneBy({ id });
  }

  async idByCredentials(email: string, password: string): Promise<number | undefined> {
    const user = await this.users.findOne({
      where: { email },
      select: { id: true, passwordHash: true },
    });
    return (await verifyPassword(password, user?.passwordHash)) ? user?.id : undefined;
  }

  async create({ password, ...account }: CreateUserDto): Promise<User> {
    const user = this.users.create({ ...account, passwordHash: await hashPassword(password) });
    try {
      await this.users.insert(user);
      return user;
    } catch (error) {
      throw isDuplicate(error) ? new ConflictException('That email has an account.') : error;
    }
  }

  async changeRole(user: User, role: Role): Promise<User> {
    await this.users.update(user.id, { role });
    return this.users.merge(user, { role });
  }
}
