import { Controller, Delete, Get, Module, type OnModuleInit, Param } from '@nestjs/common';
import { allowed, anyOf, Can, GateService, ParamBinding, Policy, where } from 'nestjs-can';
import { Column, DataSource, Entity, Index, ManyToOne, PrimaryGeneratedColumn } from 'typeorm';

export interface Member {
  id: number;
  tenantId: number;
  isAdmin: boolean;
}

@Entity()
export class Project {
  @PrimaryGeneratedColumn() id!: number;
  @Index() @Column() tenantId!: number;
  @Column() ownerId!: number;
}

@Entity()
export class Task {
  @PrimaryGeneratedColumn() id!: number;
  @Index() @Column() tenantId!: number;
  @Column() assigneeId!: number;
  @Index() @ManyToOne(() => Project) project!: Project;
}

// Neither policy knows about tenants.
@Policy(Project)
class ProjectPolicy {
  manage(user: Member) {
    return user.isAdmin || where<Project>({ ownerId: user.id });
  }
}

@Policy(Task)
class TaskPolicy {
  viewAny() {
    return true;
  }
  view(user: Member) {
    return anyOf(where<Task>({ assigneeId: user.id }), allowed('delete'));
  }
  delete() {
    return where<Task>({ project: allowed('manage') });
  }
}

@Controller('tasks')
class TasksController {
  constructor(
    private gate: GateService,
    private db: DataSource,
  ) {}

  @Get()
  @Can('viewAny', Task)
  async findAll() {
    return this.db.manager.findBy(Task, await this.gate.where('view', Task));
  }

  @Delete(':task')
  @Can('delete', 'task') // 404 for another tenant's task, even to an admin
  async remove(@Param('task', ParamBinding) task: Task) {
    await this.db.manager.remove(task);
  }
}

@Module({ controllers: [TasksController], providers: [ProjectPolicy, TaskPolicy] })
export class TasksModule implements OnModuleInit {
  constructor(private gate: GateService) {}

  onModuleInit() {
    this.gate.restrict([Project, Task], (user: Member) => where({ tenantId: user.tenantId }));
  }
}
