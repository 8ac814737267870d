// Entities with each feature that makes a record differ from its row, and rows for them.
import {
  ChildEntity,
  Column,
  type DataSource,
  DeleteDateColumn,
  Entity,
  EntitySchema,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  TableInheritance,
  ViewColumn,
  ViewEntity,
  VirtualColumn,
} from 'typeorm';

const [nullable, cascade, lazy] = [true, true, true];
const keepingNull = (change) => (value) => (typeof value === 'number' ? change(value) : value);

@Entity()
export class Tag {
  @PrimaryColumn('int') id;
  @Column('int', { nullable }) level;
  @OneToMany(() => Team, 'badge') teams;
  @DeleteDateColumn({ type: Date }) deletedAt;
}

@Entity()
export class Office {
  @PrimaryColumn('int') id;
  @Column('varchar', { unique: true }) code;
  @Column('int', { nullable }) level;
}

@Entity()
export class Team {
  @PrimaryGeneratedColumn() id;
  @Column('int', { nullable }) level;
  @Column('int', { default: 1 }) size;
  @Column('int', { nullable, update: false }) fixed;
  @Column({ type: Date, nullable }) since;
  @ManyToOne(() => Tag, 'teams') badge;
  @ManyToOne(() => Team, { cascade }) league;
  @ManyToMany(() => Tag) @JoinTable() tags;
  @OneToMany(() => Task, 'team') tasks;
  @OneToMany(() => Draft, 'editor') drafts;
  @OneToMany(() => Cover, 'team', { nullable: false }) covers;
  @OneToMany(() => Credit, 'team') credits;
  @OneToMany(() => Photo, 'team') photos;
  @OneToOne(() => Photo, 'face') avatar;
  @ManyToOne(() => Photo, { cascade: ['update'] }) poster;
  @ManyToMany(() => Photo) @JoinTable() gallery;
}

@Entity()
export class Task {
  @PrimaryGeneratedColumn() id;
  @Column('int', { nullable }) level;
  @Column('int', { nullable }) teamId;
  @ManyToOne(() => Team, 'tasks', { cascade }) team;
  @ManyToOne(() => Team) crew;
  @ManyToOne(() => Team, { cascade }) sponsor;
  @ManyToOne(() => Team, { cascade: ['insert'] }) founder;
  @ManyToOne(() => Team, { persistence: false }) observer;
  @ManyToOne(() => Team, { createForeignKeyConstraints: false }) ghost;
  @ManyToOne(() => Team, { createForeignKeyConstraints: false, cascade }) patron;
  @ManyToOne(() => Tag, { cascade: ['soft-remove'] }) tag;
  @ManyToOne(() => Tag, { cascade: ['recover'] }) mark;
  @ManyToOne(() => Office) @JoinColumn({ referencedColumnName: 'code' }) office;
  @Column('varchar', { nullable }) deskCode;
  @ManyToOne(() => Office) @JoinColumn({ name: 'deskCode', referencedColumnName: 'code' }) desk;
  @ManyToMany(() => Tag) @JoinTable() tags;
  @ManyToMany(() => Task, 'followers') @JoinTable() follows;
  @ManyToMany(() => Task, 'follows') followers;
  @Column('int', { nullable }) parentId;
  @ManyToOne(() => Task, 'children') parent;
  @OneToMany(() => Task, 'parent', { cascade: ['update'] }) children;
  @DeleteDateColumn({ type: Date }) deletedAt;
}

let drafts = 0;

/** Its class gives initial values. */
@Entity()
export class Draft {
  @PrimaryGeneratedColumn() id;
  @Column('int') level = 5;
  @Column('int', { update: false }) fixed = 1;
  @Column('int', { select: false, default: 7 }) secret = 0;
  @Column('int', { select: false }) serial = ++drafts;
  @Column('int', { nullable }) editorId;
  @ManyToOne(() => Team, 'drafts') editor: any = null;
  @ManyToOne(() => Team) owner: any = null;
  @ManyToOne(() => Team) home: any = { id: 1 };
  @OneToOne(() => Cover, 'draft') cover: any = null;
}

@Entity()
export class Cover {
  @PrimaryColumn('int') id;
  @Column('int') level;
  @OneToOne(() => Draft, 'cover') @JoinColumn() draft;
  @ManyToOne(() => Team, 'covers') team;
  @ManyToOne(() => Office, { nullable: false }) printer;
}

@Entity()
export class Box {
  @PrimaryColumn('int') id;
  @OneToMany(() => Item, 'box', { lazy, cascade: ['update'] }) items;
  @ManyToMany(() => Office, { lazy }) @JoinTable() offices;
  @DeleteDateColumn({ type: Date }) deletedAt;
}

@Entity()
export class Item {
  @PrimaryColumn('int') id;
  @Column('int') level;
  @Column('int', { nullable }) boxId;
  @ManyToOne(() => Box, 'items', { lazy }) box;
  @ManyToOne(() => Tag, { lazy }) tag;
}

@Entity()
export class Shelf {
  @PrimaryColumn('int') room;
  @PrimaryColumn('int') place;
  @Column('int', { nullable }) level;
  @Column('int', { nullable, insert: false }) later;
  @ManyToOne(() => Team, { cascade }) team;
  @OneToMany(() => Book, 'shelf') books;
  @ManyToOne(() => Shelf, 'below') above;
  @OneToMany(() => Shelf, 'above', { cascade: ['update'] }) below;
}

@Entity()
export class Book {
  @PrimaryColumn('int') id;
  @Column('int', { nullable }) shelfRoom;
  @Column('int', { nullable }) shelfPlace;
  @ManyToOne(() => Shelf, 'books') shelf;
  @ManyToOne(() => Shelf) spare;
}

@Entity()
export class Loan {
  @PrimaryColumn('int') id;
  @Column('int', { nullable, update: false }) shelfRoom;
  @Column('int', { nullable }) shelfPlace;
  @Column('int', { nullable, generatedType: 'STORED', asExpression: 'shelfPlace + 1' }) nextPlace;
  @ManyToOne(() => Shelf) shelf;
}

@Entity()
export class Vault {
  @PrimaryColumn('int', { transformer: { to: (id) => (id ?? 0) * 10, from: (id) => id / 10 } }) id;
  @Column('int') level;
}

const Plain = new EntitySchema<any>({
  name: 'Plain',
  columns: { id: { type: 'int', primary: true }, level: { type: 'int' } },
});

export class Pin {}
const pins = new EntitySchema<any>({
  name: 'Pin',
  target: Pin,
  columns: { id: { type: 'int', primary: true } },
  relations: { plain: { type: 'many-to-one', target: 'Plain', cascade: ['update'] } },
});

const tenfold = { to: keepingNull((id) => id * 10), from: keepingNull((id) => id / 10) };

/** Its foreign keys name rows in uncommon ways. */
@Entity()
export class Door {
  @PrimaryColumn('int') id;
  @ManyToOne(() => Vault, { cascade: ['update'] }) vault;
  @Column('int', { nullable, transformer: tenfold }) safeId;
  @ManyToOne(() => Vault, { cascade: ['update'] }) safe;
}

@Entity()
export class Profile {
  @PrimaryColumn('int') teamId;
  @OneToOne(() => Team) @JoinColumn() team;
  @Column('int', { nullable }) level;
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'type' } })
export class Media {
  @PrimaryColumn('int') id;
  @Column('int') level;
  @ManyToOne(() => Team) team;
  @OneToOne(() => Team) @JoinColumn() face;
}
@ChildEntity()
export class Photo extends Media {}
@ChildEntity()
export class Selfie extends Photo {}
@ChildEntity()
export class Clip extends Media {}

@ViewEntity({ expression: "SELECT 1 AS team, 'ann' AS name UNION SELECT 2, 'bob'" })
class Credit {
  @ViewColumn() name: string;
  @ManyToOne(() => Team, 'credits', { createForeignKeyConstraints: false })
  @JoinColumn({ name: 'team' })
  team;
}

class Meta {
  @Column('int', { nullable }) level;
}

/** The database has a say in its columns. */
@Entity()
export class Sheet {
  @PrimaryGeneratedColumn() id;
  @Column('int', { nullable }) level;
  @Column('int', { nullable, default: 1 }) size;
  @Column('int', { nullable, update: false }) fixed;
  @Column('int', { nullable, insert: false, generatedType: 'STORED', asExpression: 'level * 2' })
  double;
  @VirtualColumn({ type: 'int', query: (sheet) => `SELECT ${sheet}.level * 2` }) twice;
  @Column({ type: Date, nullable, update: false }) since;
  @Column('int', { default: 1, transformer: { to: (n) => n, from: (n) => n + 1 } }) shifted;
  @Column('int', { nullable, transformer: { to: (n) => n, from: (n) => n ?? 0 } }) zero;
  @Column('varchar', { nullable }) text;
  @Column(() => Meta) meta;
  @Column('int', { nullable, update: false }) ownerId;
  @ManyToOne(() => Team) owner;
  @Column('int', { nullable, insert: false }) judgeId;
  @ManyToOne(() => Team) judge;
}

export const entities = [
  ...[Tag, Office, Team, Task, Draft, Cover, Box, Item, Shelf, Book, Loan, Vault, Plain, Door],
  ...[Profile, Media, Photo, Selfie, Clip, Credit, Sheet, pins],
];

const GONE = "'2020-01-01 00:00:00'";

const ROWS = {
  'tag (id, level, deletedAt)': `(1, 1, NULL), (2, 2, NULL), (3, 1, ${GONE})`,
  'office (id, code, level)': "(1, 'null', 1), (2, 'b', 2)",
  'team (id, level, fixed, badgeId)': '(1, 1, 1, 1), (2, 2, 2, NULL), (3, 1, 3, 1)',
  'task (id, level, teamId, sponsorId)': '(1, 2, 2, 2)',
  'task (id, level, parentId, teamId, crewId, sponsorId, founderId, observerId, ghostId, patronId, tagId, officeCode, deskCode)':
    "(2, 1, 1, 1, 1, 1, 1, 1, 99, 1, 3, 'null', 'null')",
  'task (id, level, parentId, teamId)': '(3, 1, 2, NULL), (4, 2, 2, 2), (5, 3, 1, 1)',
  'task_tags_tag (taskId, tagId)': '(2, 1), (2, 2), (2, 3)',
  'task_follows_task (taskId_1, taskId_2)': '(2, 1), (2, 5)',
  'draft (id, level, fixed, secret, serial, editorId, ownerId, homeId)': '(1, 1, 2, 3, 0, 1, 1, 2)',
  'cover (id, level, draftId, teamId, printerId)': '(1, 1, 1, 1, 1), (2, 2, NULL, 1, 2)',
  'box (id, deletedAt)': `(1, NULL), (2, ${GONE})`,
  'box_offices_office (boxId, officeId)': '(2, 1)',
  'item (id, level, boxId, tagId)': '(1, 1, 1, 3), (2, 1, NULL, 1), (3, 2, NULL, 1), (4, 1, 2, 1)',
  'shelf (room, place, level, teamId, aboveRoom, abovePlace)':
    '(1, 1, 1, 1, NULL, NULL), (1, 2, 2, 1, 1, 1), (2, 1, 3, 1, NULL, NULL), (2, 2, 4, 1, NULL, NULL)',
  'book (id, shelfRoom, shelfPlace, spareRoom, sparePlace)':
    '(1, 1, 2, 2, 2), (2, 2, 1, 2, 2), (3, 1, 1, 2, 2), (4, 1, NULL, 2, 2)',
  'vault (id, level)': '(10, 1), (20, 2)',
  'plain (id, level)': '(1, 1)',
  'door (id, vaultId, safeId)': '(1, 10, 10)',
  'pin (id, plainId)': '(1, 1)',
  'profile (teamId, level)': '(1, 1)',
  'media (id, type, level, teamId, faceId)':
    "(1, 'Photo', 1, 1, NULL), (2, 'Selfie', 1, 2, 2), (3, 'Clip', 1, NULL, NULL)",
  'sheet (id, level, fixed, since, metaLevel, ownerId)': `(1, 1, 1, ${GONE}, 1, 1)`,
};

export async function seed(source: DataSource) {
  for (const [table, rows] of Object.entries(ROWS))
    await source.query(`INSERT INTO ${table} VALUES ${rows}`);
  await source.query('INSERT INTO loan (id, shelfRoom, shelfPlace) VALUES (1, 1, 1)');
  await source.query('UPDATE team SET posterId = CASE id WHEN 1 THEN 3 WHEN 2 THEN 1 END');
}
