import { Body, Controller, Get, Param, Patch, Post, Query } from '@nestjs/common';
import { Can, ParamBinding } from 'nestjs-can';
import { type Page, PageQuery } from '../paging.js';
import { ChangeRoleDto, CreateUserDto } from '../users/user.dto.js';
import { type Account, accountOf, User } from '../users/user.entity.js';
import { UsersService } from '../users/users.service.js';
import { ChangeRoleGate } from './change-role.gate.js';

@Controller('admin/users')
export class AdminUsersController {
  constructor(private readonly users: UsersService) {}

  @Get()
  async findAll(@Query() query: PageQuery): Promise<Page<Account>> {
    const page = await this.users.list(query);
    return { ...page, items: page.items.map(accountOf) };
  }

  @Post()
  async create(@Body() dto: CreateUserDto): Promise<Account> {
    return accountOf(await this.users.create(dto));
  }

  @Patch(':user')
  @Can(ChangeRoleGate, 'user')
  async changeRole(
    @Param('user', ParamBinding) user: User,
    @Body() { role }: ChangeRoleDto,
  ): Promise<Account> {
    return accountOf(await this.users.changeRole(user, role));
  }
}
