import fc from 'fast-check';
import {
  Column,
  type DataSource,
  DeleteDateColumn,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
} from 'typeorm';

const nullable = true;
const loose = { onDelete: 'SET NULL' } as const;
const cascading = { onDelete: 'CASCADE' } as const;

@Entity()
export class Team {
  @PrimaryColumn('varchar', { length: 20 }) code;
  @Column('int', { nullable }) level;
  @Column('int', { nullable }) tier;
  @ManyToOne(() => Team, 'children', loose) parent;
  @OneToMany(() => Team, 'parent') children;
  @OneToMany(() => Folder, 'team') folders;
  @ManyToMany(() => Folder, 'guests', cascading) visited;
  @OneToOne(() => Shelf, 'team') shelf;
}

@Entity()
export class Shelf {
  @PrimaryColumn('int') room;
  @PrimaryColumn('varchar', { length: 20 }) place;
  @Column('int', { nullable }) level;
  @Column('int', { nullable }) tier;
  @ManyToOne(() => Shelf, 'children', loose) parent;
  @OneToMany(() => Shelf, 'parent') children;
  @OneToOne(() => Team, 'shelf', loose) @JoinColumn() team;
  @OneToMany(() => Folder, 'shelf') folders;
}

@Entity()
export class Folder {
  @PrimaryColumn('int') id;
  @Column('int', { nullable }) level;
  @Column('int', { nullable }) tier;
  @Column('int', { nullable }) parentId;
  @ManyToOne(() => Folder, 'children', loose) parent;
  @OneToMany(() => Folder, 'parent') children;
  @ManyToOne(() => Team, 'folders', loose) team;
  @ManyToOne(() => Shelf, 'folders', loose) shelf;
  @ManyToMany(() => Team, 'visited') @JoinTable() guests;
  @ManyToMany(() => Folder, 'backlinks') @JoinTable() links;
  @ManyToMany(() => Folder, 'links', cascading) backlinks;
  @DeleteDateColumn({ type: Date }) deletedAt;
}

export const ENTITIES = { Folder, Team, Shelf };

/** A relation is held by its own side, or is the `inverse` of one that the other side holds. */
export const RELATIONS: Record<
  string,
  Record<string, { to: string; inverse?: string; junction?: boolean }>
> = {
  Folder: {
    parent: { to: 'Folder' },
    children: { to: 'Folder', inverse: 'parent' },
    team: { to: 'Team' },
    shelf: { to: 'Shelf' },
    guests: { to: 'Team', junction: true },
    links: { to: 'Folder', junction: true },
    backlinks: { to: 'Folder', inverse: 'links', junction: true },
  },
  Team: {
    parent: { to: 'Team' },
    children: { to: 'Team', inverse: 'parent' },
    folders: { to: 'Folder', inverse: 'team' },
    visited: { to: 'Folder', inverse: 'guests', junction: true },
    shelf: { to: 'Shelf', inverse: 'team' },
  },
  Shelf: {
    parent: { to: 'Shelf' },
    children: { to: 'Shelf', inverse: 'parent' },
    team: { to: 'Team' },
    folders: { to: 'Folder', inverse: 'shelf' },
  },
};

export interface Row {
  key: object;
  level: number | null;
  tier: number | null;
  isDeleted: boolean;
  /** For each relation that its side holds, the places of the rows that it leads to. */
  links: Record<string, number[]>;
}

export type World = Record<string, Row[]>;

/** Seeded choices. */
export function dice(seed: number) {
  const [stream] = fc.sample(fc.infiniteStream(fc.nat()), { seed, numRuns: 1, unbiased: true });
  const below = (limit: number): number => stream!.next().value % limit;
  return {
    below,
    chance: (percent: number) => below(100) < percent,
    pick: <T>(values: readonly T[]): T => values[below(values.length)]!,
    times: <T>(least: number, most: number, make: (at: number) => T): T[] =>
      Array.from({ length: least + below(most - least + 1) }, (_, at) => make(at)),
  };
}

export type Dice = ReturnType<typeof dice>;

const KEYS = {
  Folder: Array.from({ length: 12 }, (_, id) => ({ id })),
  Team: ['a', 'bb', "c'c", '1', '01', 'a longer code'].map((code) => ({ code })),
  Shelf: [1, 2, 3].flatMap((room) => ['x', 'yy'].map((place) => ({ room, place }))),
};

export const VALUES = [1, 2, 3, 4, null];

export const keyOf = ({ id, code, room, place }: any) => String(id ?? code ?? `${room}${place}`);

/** Most parents are the row before, which makes long chains. The others make branches and rings. */
export function worldOf({ below, chance, pick, times }: Dice): World {
  const rowOf = (entity: string, key: object, at: number): Row => {
    const links = {};
    for (const [name, { to, inverse, junction }] of Object.entries(RELATIONS[entity]!)) {
      const { length } = KEYS[to];
      if (inverse) continue;
      if (junction) links[name] = [...new Set(times(0, 2, () => below(length)))];
      else if (chance(15)) links[name] = [];
      else if (name === 'parent' && chance(70)) links[name] = [(at + length - 1) % length];
      else links[name] = [entity === 'Shelf' && name === 'team' ? at : below(length)];
    }
    const isDeleted = entity === 'Folder' && chance(15);
    return { key, level: pick(VALUES), tier: pick(VALUES), isDeleted, links };
  };
  return Object.fromEntries(
    Object.entries<object[]>(KEYS).map(([entity, keys]) => [
      entity,
      keys.map((key, at) => rowOf(entity, key, at)),
    ]),
  );
}

/** The relations to one record whose foreign key an entity holds. */
export function referencesOf(entity: string) {
  return Object.entries(RELATIONS[entity]!).filter(([, one]) => !one.inverse && !one.junction);
}

/** Replaces what the database holds. */
export async function store(source: DataSource, world: World) {
  await source.transaction(async (manager) => {
    for (const entity of Object.keys(world))
      await manager.createQueryBuilder().delete().from(entity).execute();
    for (const [entity, rows] of Object.entries(world)) {
      const values = rows.map(({ key, level, tier, isDeleted }) => ({
        ...key,
        level,
        tier,
        ...(isDeleted && { deletedAt: new Date('2020-01-01') }),
      }));
      await manager.insert(entity, values);
    }
    for (const [entity, rows] of Object.entries(world)) {
      for (const { key, links } of rows) {
        for (const [name, places] of Object.entries(links)) {
          const { to, junction } = RELATIONS[entity]![name]!;
          const keys = places.map((at) => world[to]![at]!.key);
          const relation = manager.createQueryBuilder().relation(entity, name).of(key);
          if (keys.length > 0) await (junction ? relation.add(keys) : relation.set(keys[0]));
        }
      }
    }
  });
  const tables = source.entityMetadatas.map(({ tableName }) => tableName);
  if (source.options.type === 'postgres') await source.query(`ANALYZE ${tables.join(', ')}`);
}
