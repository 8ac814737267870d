import {
  ClassSerializerInterceptor,
  Controller,
  Get,
  Injectable,
  Param,
  type PipeTransform,
  UseInterceptors,
} from '@nestjs/common';
import { Can, GateService, ParamBinding, Policy, where } from 'nestjs-can';
import { Column, DataSource, Entity, PrimaryGeneratedColumn } from 'typeorm';

import { Exclude } from 'class-transformer';

export interface JwtPayload {
  sub: number;
  teamId: number;
}

@Entity()
export class AccountEntity {
  @PrimaryGeneratedColumn() id!: number;
  @Column() teamId!: number;
  @Column() password!: string;
}

export class Account {
  id!: number;
  teamId!: number;
  @Exclude() password!: string;
}

export function toDomain({ id, teamId, password }: AccountEntity): Account {
  return Object.assign(new Account(), { id, teamId, password });
}

@Injectable()
export class ToAccount implements PipeTransform {
  transform(entity: AccountEntity) {
    return toDomain(entity);
  }
}

@Policy([Account, AccountEntity])
export class AccountPolicy {
  view(user: JwtPayload) {
    return where<Account>({ teamId: user.teamId });
  }
}

@Controller('accounts')
@UseInterceptors(ClassSerializerInterceptor)
export class AccountsController {
  constructor(
    private gate: GateService,
    private db: DataSource,
  ) {}

  @Get(':id')
  @Can('view', 'id') // checks the entity, before the pipe maps it
  show(@Param('id', ParamBinding.with({ entity: AccountEntity }), ToAccount) account: Account) {
    return account;
  }

  @Get()
  async index() {
    const entities = await this.db.manager.find(AccountEntity, {
      where: await this.gate.where('view', AccountEntity),
      order: { id: 'ASC' },
      take: 20,
    });
    return entities.map(toDomain);
  }
}
