import type { HasPolicy } from 'nestjs-can';
import { Column, Entity, Index, JoinColumn, ManyToOne, PrimaryGeneratedColumn } from 'typeorm';
import { User } from '../users/user.entity.js';
import type { SectionPolicy } from './section.policy.js';

export interface Section extends HasPolicy<SectionPolicy> {}

@Entity('blog_sections')
export class Section {
  @PrimaryGeneratedColumn()
  id!: number;

  @Column({ length: 50 })
  name!: string;

  /** A list walks down the tree by this index. */
  @Index('blog_sections_parent')
  @Column({ type: Number, nullable: true })
  parentId!: number | null;

  @ManyToOne(() => Section)
  @JoinColumn({ name: 'parentId', foreignKeyConstraintName: 'blog_sections_parent_fk' })
  parent?: Section | null;

  @Index('blog_sections_editor')
  @Column({ type: Number, nullable: true })
  editorId!: number | null;

  @ManyToOne(() => User)
  @JoinColumn({ name: 'editorId', foreignKeyConstraintName: 'blog_sections_editor_fk' })
  editor?: User | null;
}
