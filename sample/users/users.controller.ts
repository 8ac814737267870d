import { Body, Controller, Get, Param, Patch } from '@nestjs/common';
import { Can, CanChange, ParamBinding } from 'nestjs-can';
import { UpdateUserDto } from './user.dto.js';
import { User } from './user.entity.js';
import { UsersService } from './users.service.js';

@Controller('users')
export class UsersController {
  constructor(private readonly users: UsersService) {}

  /** `redactResponses` takes out what the reader may not view. */
  @Get(':user')
  @Can('view', 'user')
  findOne(@Param('user', ParamBinding) user: User): User {
    return user;
  }

  /** One DTO for everyone: `CanChange` refuses the fields that this user may not change. */
  @Patch(':user')
  @Can('update', 'user')
  update(
    @Param('user', ParamBinding) user: User,
    @Body(CanChange) dto: UpdateUserDto,
  ): Promise<User> {
    return this.users.update(user, dto);
  }
}
