import { ApiProperty, PartialType, PickType } from '@nestjs/swagger';
import { IsIn } from 'class-validator';
import { IsEmailAddress, IsText } from '../validation.js';
import { type Role, ROLES } from './user.entity.js';

export class CreateUserDto {
  @IsText(100)
  name!: string;

  @IsEmailAddress()
  email!: string;

  @IsText(200, 12)
  password!: string;

  @ApiProperty({ enum: ROLES })
  @IsIn(ROLES)
  role!: Role;
}

export class ChangeRoleDto extends PickType(CreateUserDto, ['role']) {}

export class UpdateUserDto extends PartialType(PickType(CreateUserDto, ['name', 'email', 'role']), {
  skipNullProperties: false,
}) {}
