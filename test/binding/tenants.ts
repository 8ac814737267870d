import { RouteKey } from 'nestjs-can';
import {
  ChildEntity,
  Column,
  type DataSource,
  DeleteDateColumn,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  type Relation,
  TableInheritance,
} from 'typeorm';

@Entity()
export class Team {
  @PrimaryColumn() id: number;
  @RouteKey() @Column() name: string;
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'kind' } })
export class Project {
  @PrimaryColumn() id: number;
  @Column() name: string;
  @ManyToOne(() => Team) team: Relation<Team>;
  @ManyToOne(() => Label) label: Relation<Label>;
  @DeleteDateColumn() deletedAt: Date;
}

@ChildEntity()
export class OpenProject extends Project {}

export class Origin {
  @ManyToOne(() => Project) project: Relation<Project>;
}

@Entity()
export class Task {
  @PrimaryColumn() id: number;
  @Column() name: string;
  @ManyToOne(() => Project) project: Relation<Project>;
  @Column(() => Origin) origin: Origin;
  @ManyToMany(() => Label, (label) => label.tasks) @JoinTable() labels: Relation<Label>[];
}

@Entity()
export class Label {
  @PrimaryColumn() id: number;
  @Column() name: string;
  @ManyToMany(() => Task, (task) => task.labels) tasks: Relation<Task>[];
  @OneToMany(() => OpenProject, (project) => project.label) openProjects: Relation<OpenProject>[];
}

/** Acme has project 1 and the deleted 3, and Zeta the open project 2. Task n is in project n. */
export const tenants = {
  entities: [Team, Project, OpenProject, Task, Label],
  async seed({ manager }: DataSource) {
    const [one, two, three] = [1, 2, 3].map((id) => ({ id }));
    await manager.insert(Team, [
      { id: 1, name: 'acme' },
      { id: 2, name: 'zeta' },
    ]);
    await manager.insert(Label, { id: 1, name: 'bug' });
    await manager.insert(Project, { id: 1, name: 'Anvil', team: one, label: one });
    await manager.insert(OpenProject, { id: 2, name: 'Zip', team: two, label: one });
    await manager.insert(Project, { id: 3, name: 'Old', team: one, deletedAt: new Date() });
    await manager.insert(Task, [
      { id: 1, name: 'Forge', project: one, origin: { project: two } },
      { id: 2, name: 'Pack', project: two },
      { id: 3, name: 'Sweep', project: three },
      { id: 4, name: 'Loose' },
    ]);
    await manager.createQueryBuilder().relation(Task, 'labels').of(1).add(1);
  },
};
