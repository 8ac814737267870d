import {
  ChildEntity,
  Column,
  DeleteDateColumn,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
  TableInheritance,
  ViewColumn,
  ViewEntity,
} from 'typeorm';
import type { Database } from '../support/databases.js';

const nullable = true;
const keepingNull = (change) => (value) =>
  value === null || value === undefined ? value : change(value);

/** Entities with every kind of column, key and relation. Some columns exist only on PostgreSQL. */
export function library({ name }: Database) {
  @Entity()
  class Team {
    @PrimaryColumn('int') id;
    @Column('varchar', { nullable }) name;
    @OneToMany(() => Person, 'team') members;
    @DeleteDateColumn({ type: Date }) deletedAt;
  }

  @Entity()
  class Person {
    @PrimaryColumn(name === 'PostgreSQL' ? 'uuid' : 'varchar') id;
    @Column('varchar', { nullable }) name;
    @Column('int', { nullable }) teamId;
    @ManyToOne(() => Team, 'members') team;
    @OneToOne(() => Profile, 'person') profile;
    @OneToMany(() => Doc, 'author') docs;
    @DeleteDateColumn({ type: Date }) deletedAt;
  }

  @Entity()
  class Profile {
    @PrimaryColumn('int') id;
    @Column('varchar', { nullable }) name;
    @OneToOne(() => Person, 'profile') @JoinColumn() person;
  }

  @Entity()
  class Folder {
    @PrimaryColumn('int') id;
    @Column('varchar', { nullable }) name;
    @Column('int', { nullable }) parentId;
    @ManyToOne(() => Folder, 'children') parent;
    @OneToMany(() => Folder, 'parent') children;
  }

  @Entity()
  class Shelf {
    @PrimaryColumn('int') room;
    @PrimaryColumn('int') place;
    @Column('varchar', { nullable }) name;
    @OneToMany(() => Doc, 'shelf') docs;
  }

  @Entity()
  class Tag {
    @PrimaryColumn('int') id;
    @Column('varchar', { nullable }) name;
    @ManyToMany(() => Doc, 'tags') docs;
    @DeleteDateColumn({ type: Date }) deletedAt;
  }

  class Meta {
    @Column('varchar', { nullable }) name;
    @Column('int', { nullable }) level;
  }

  @Entity()
  class Doc {
    @PrimaryColumn('int') id;
    @Column('varchar', { nullable, name: 'doc_name' }) name;
    @Column('int', { nullable }) level;
    @Column('bigint', { nullable }) big;
    @Column('decimal', { nullable, precision: 8, scale: 2 }) price;
    @Column('double precision', { nullable }) score;
    @Column('boolean', { nullable }) flag;
    @Column('simple-enum', { nullable, enum: ['new', 'done', 'archived'] }) status;
    @Column('date', { nullable }) day;
    @Column({ type: Date, nullable }) at;
    @Column('int', {
      nullable,
      transformer: { to: keepingNull((n) => n * -10), from: keepingNull((n) => n / -10) },
    })
    debt;
    @Column(() => Meta) meta;
    @Column(name === 'PostgreSQL' ? 'uuid' : 'varchar', { nullable }) authorId;
    @ManyToOne(() => Person, 'docs') author;
    @ManyToOne(() => Folder) folder;
    @ManyToOne(() => Shelf, 'docs') shelf;
    @ManyToMany(() => Tag, 'docs') @JoinTable() tags;
    @DeleteDateColumn({ type: Date }) deletedAt;
  }

  if (name === 'PostgreSQL') {
    Column('int', { array: true, nullable })(Doc.prototype, 'levels');
    Column('jsonb', { nullable })(Doc.prototype, 'data');
  }
  return { Team, Folder, Shelf, Tag, Person, Profile, Doc };
}

/** More entities for a library: properties named like words of SQL, inheritance and a view. */
export function annex({ Person, Folder }: ReturnType<typeof library>) {
  @Entity()
  class Word {
    @PrimaryColumn('int', { name: 'word_id' }) id;
    @Column('varchar', { nullable, name: 'order' }) name;
    @Column('int', { nullable, name: 'group' }) level;
    @Column('int', { nullable, name: 'amount' }) value;
    @Column('int', { nullable, name: 'first' }) one;
    @Column('int', { nullable, name: 'second' }) jsonb;
    @Column('int', { nullable, name: 'third' }) EXISTS;
    @Column('int', { nullable, name: 'SELECT' }) LIKE;
    @DeleteDateColumn({ type: Date, name: 'gone' }) deletedAt;
    @ManyToOne(() => Person) author;
    @ManyToOne(() => Folder) @JoinColumn({ name: 'in' }) folder;
  }

  @Entity()
  @TableInheritance({ column: { name: 'kind', type: 'varchar', nullable } })
  class Item {
    @PrimaryColumn('int') id;
    @Column('varchar', { nullable }) name;
    @Column('int', { nullable }) level;
    @DeleteDateColumn({ type: Date }) deletedAt;
    @ManyToOne(() => Folder) folder;
  }

  @ChildEntity()
  class Note extends Item {}

  @ChildEntity()
  class Memo extends Note {}

  @ViewEntity({ expression: 'SELECT id, doc_name AS title, level FROM doc' })
  class Summary {
    @ViewColumn() id: number;
    @ViewColumn({ name: 'title' }) name: string;
    @ViewColumn() level: number;
  }

  return { Word, Item, Note, Memo, Summary };
}
