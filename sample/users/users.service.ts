import { ConflictException, Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { GateService } from 'nestjs-can';
import { Repository } from 'typeorm';
import { isDuplicate } from '../database/duplicate.js';
import { findPage, type Page, type PageQuery } from '../paging.js';
import { hashPassword, verifyPassword } from './password.js';
import type { CreateUserDto, UpdateUserDto } from './user.dto.js';
import { User } from './user.entity.js';

@Injectable()
export class UsersService {
  constructor(
    private readonly gate: GateService,
    @InjectRepository(User) private readonly users: Repository<User>,
  ) {}

  list(query: PageQuery): Promise<Page<User>> {
    return findPage(this.users, query, { order: { id: 'ASC' } });
  }

  /** The first of the accounts that the current user may update. */
  async editable(): Promise<User[]> {
    const where = await this.gate.where('update', User);
    return this.users.find({ where, order: { id: 'ASC' }, take: 20 });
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
    await this.users.insert(user).catch(refuseTakenEmail);
    return user;
  }

  /** Writes only what differs, so a form that sends a role back cannot undo a change to it. */
  async update(user: User, dto: UpdateUserDto): Promise<User> {
    const changes = Object.entries(dto).filter(
      ([name, value]) => value !== undefined && value !== Reflect.get(user, name),
    );
    if (changes.length > 0)
      await this.users.update(user.id, Object.fromEntries(changes)).catch(refuseTakenEmail);
    return this.users.findOneByOrFail({ id: user.id });
  }
}

function refuseTakenEmail(error: unknown): never {
  throw isDuplicate(error) ? new ConflictException('That email has an account.') : error;
}
