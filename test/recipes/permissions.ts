import { Controller, Get, Module } from '@nestjs/common';
import { AuthorizationModule, Can, GateService } from 'nestjs-can';
import { DataSource, Entity, JoinTable, ManyToMany, PrimaryColumn } from 'typeorm';
import { User } from './user.js';

@Entity()
export class Permission {
  @PrimaryColumn() name!: string;
}

@Entity()
export class Role {
  @PrimaryColumn() name!: string;
  @ManyToMany(() => Permission) @JoinTable() permissions!: Permission[];
  @ManyToMany(() => User) @JoinTable() members!: User[];
}

const PERMISSION = /^[a-z]+:[a-z-]+$/;

@Module({ imports: [AuthorizationModule.forRoot({ dynamicAbilities: [PERMISSION] })] })
export class PermissionsModule {
  constructor(gate: GateService, db: DataSource) {
    gate.before((user: User, ability) =>
      PERMISSION.test(ability)
        ? db.manager.existsBy(Role, { members: { id: user.id }, permissions: { name: ability } })
        : null,
    );
  }
}

@Controller('reports')
export class ReportsController {
  @Get()
  @Can('reports:read')
  index() {
    return ['Sales'];
  }
}
