import { Body, Controller, Get, Param, Patch, Post, Query } from '@nestjs/common';
import { Can, ParamBinding } from 'nestjs-can';
import { type Page, PageQuery } from '../paging.js';
import { ChangeRoleDto, CreateUserDto } from '../users/user.dto.js';
import { User } from '../users/user.entity.js';
import { UsersService } from '../users/users.service.js';
import { ChangeRoleGate } from './change-role.gate.js';

@Controller('admin/users')
export class AdminUsersController {
  constructor(private readonly users: UsersService) {}

  @Get()
  findAll(@Query() query: PageQuery): Promise<Page<User>> {
    return this.users.list(query);
  }

  @Post()
  create(@Body() dto: CreateUserDto): Promise<User> {
    return this.users.create(dto);
  }

  @Patch(':user')
  @Can(ChangeRoleGate, 'user')
  changeRole(@Param('user', ParamBinding) user: User, @Body() dto: ChangeRoleDto): Promise<User> {
    return this.users.update(user, dto);
  }
}
