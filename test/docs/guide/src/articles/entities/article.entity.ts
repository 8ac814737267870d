import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';

@Entity()
export class Article {
  @PrimaryGeneratedColumn() id!: number;
  @Column() title!: string;
  @Column() authorId!: number;
  @Column({ default: false }) published!: boolean;
}
