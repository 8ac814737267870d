import { Column, Entity, Index, PrimaryGeneratedColumn } from 'typeorm';

export const ROLES = ['admin', 'editor', 'author'] as const;
export type Role = (typeof ROLES)[number];

@Entity('blog_users')
export class User {
  @PrimaryGeneratedColumn()
  id!: number;

  @Column({ length: 100 })
  name!: string;

  @Index('blog_users_email', { unique: true })
  @Column({ length: 254 })
  email!: string;

  @Column({ type: 'varchar', length: 20 })
  role!: Role;

  @Column({ length: 255, select: false })
  passwordHash!: string;
}
