// A depot with the shapes that the press lacks: soft deletes, keys of two parts, and inheritance.
import { Fields, noneOf, Policy, where } from 'nestjs-can';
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
  PrimaryGeneratedColumn,
  RelationId,
  TableInheritance,
} from 'typeorm';
import { start } from '../support/app.js';

export const me = { id: 1 };
const mine = () => where({ ownerId: me.id });

class Owned {
  @PrimaryColumn('int') id;
  @Column('int', { default: 1 }) ownerId;
  @Column('int', { default: 1 }) tenantId;
  @Column('varchar', { nullable: true }) name;
  @Column('varchar', { nullable: true }) secret;
}

export class Place {
  @Column('varchar', { nullable: true }) city;
  @Column('varchar', { nullable: true }) street;
}

@Entity()
export class Maker extends Owned {
  @DeleteDateColumn({ type: Date }) deletedAt;
  @OneToMany(() => Crate, 'insurer') insured;
}

@Entity()
export class Slot {
  @PrimaryColumn('int') line;
  @PrimaryColumn('int') place;
  @Column('int', { default: 1 }) tenantId;
}

@Entity()
export class Label extends Owned {
  @ManyToMany(() => Crate, 'labels') crates;
}

@Entity()
export class Crate extends Owned {
  @Column(() => Place) place;
  @Column('int', { nullable: true }) makerId;
  @ManyToOne(() => Maker) maker;
  @ManyToOne(() => Maker, 'insured') insurer;
  @RelationId('insurer') insurerKey;
  @ManyToOne(() => Maker, { cascade: true }) packer;
  @ManyToOne(() => Maker, { cascade: ['update'] }) carrier;
  @Column('int', { nullable: true }) line;
  @Column('int', { nullable: true }) spot;
  @ManyToOne(() => Slot)
  @JoinColumn([
    { name: 'line', referencedColumnName: 'line' },
    { name: 'spot', referencedColumnName: 'place' },
  ])
  slot;
  @OneToMany(() => Part, 'crate', { cascade: true }) parts;
  @OneToMany(() => Bolt, 'crate') bolts;
  @OneToOne(() => Seal, 'crate') seal;
  @ManyToMany(() => Label, 'crates') @JoinTable() labels;
  @DeleteDateColumn({ type: Date }) deletedAt;
}

@Entity()
export class Part extends Owned {
  @ManyToOne(() => Crate, 'parts') crate;
  @DeleteDateColumn({ type: Date }) deletedAt;
}

@Entity()
export class Bolt extends Owned {
  @ManyToOne(() => Crate, 'bolts', { nullable: false }) crate;
}

@Entity()
export class Seal extends Owned {
  @OneToOne(() => Crate, 'seal', { nullable: false }) @JoinColumn() crate;
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'kind' } })
export class Tool {
  @PrimaryGeneratedColumn() id: number;
  @Column('varchar', { nullable: true }) name;
  @Column('varchar', { nullable: true }) secret;
}

@ChildEntity()
export class Saw extends Tool {}

class OwnedPolicy {
  view() {
    return mine();
  }
  create() {
    return true;
  }
  update(): unknown {
    return mine();
  }
  @Fields(['view', 'create', 'update'], ['secret'])
  knowSecret() {
    return false;
  }
}

@Policy([Maker, Part, Bolt])
class SimplePolicy extends OwnedPolicy {}

@Policy(Seal)
class SealPolicy extends OwnedPolicy {
  @Fields('view', ['crate'])
  trace() {
    return false;
  }
}

@Policy(Label)
class LabelPolicy extends OwnedPolicy {
  @Fields('view', ['ownerId'])
  viewOwner() {
    return true;
  }
  @Fields('update', ['crates'])
  stick() {
    return mine();
  }
}

@Policy(Crate)
class CratePolicy extends OwnedPolicy {
  delete() {
    return true;
  }
  restore() {
    return false;
  }
  /** Holds while the crate is from maker 1 or 2, by its key and by its relation. */
  keep(_user, crate) {
    return [1, 2].includes(crate.makerId) && [1, 2].includes(crate.maker?.id ?? 1);
  }
  pack() {
    return where({ packer: { ownerId: me.id }, parts: { id: 1 } });
  }
  @Fields(['view', 'update'], ['insurer', 'place.street'])
  insure() {
    return false;
  }
  @Fields(['view', 'update'], ['labels'])
  relabel() {
    return noneOf(where({ id: 4 }));
  }
  @Fields('update', ['name'])
  rename() {
    return where({ name: 'new' });
  }
}

@Policy(Tool)
class ToolPolicy {
  view() {
    return true;
  }
  @Fields('view', ['name'])
  viewName() {
    return false;
  }
}

@Policy(Saw)
class SawPolicy {
  view() {
    return true;
  }
  @Fields('view', ['secret'])
  viewSecret() {
    return false;
  }
}

/** In each table, row 2 is another user's, 3 another tenant's, and 4 soft-deleted where it can be. */
async function seed({ manager }) {
  const rows = (more = {}) =>
    [
      { id: 1 },
      { id: 2, ownerId: 2 },
      { id: 3, tenantId: 2 },
      { id: 4, deletedAt: new Date() },
      { id: 5 },
    ].map((row) => ({ name: 'old', secret: 's', ...row, ...more }));
  const first = { id: 1 };
  await manager.insert(Maker, rows());
  await manager.insert(Label, rows());
  await manager.insert(Slot, [
    { line: 1, place: 1 },
    { line: 1, place: 2, tenantId: 2 },
    { line: 2, place: 1 },
  ]);
  const links = { makerId: 1, insurer: first, packer: first, carrier: first, line: 1, spot: 1 };
  await manager.insert(Crate, rows({ ...links, place: { city: 'Oslo', street: 'Main' } }));
  await manager.insert(Part, rows());
  await manager.insert(Part, { id: 6, ownerId: 2, crate: { id: 5 }, deletedAt: new Date() });
  await manager.update(Part, 1, { crate: first });
  await manager.insert(Bolt, { id: 1, crate: first });
  await manager.insert(Seal, { id: 1, crate: first });
  await manager.createQueryBuilder().relation(Crate, 'labels').of(1).add([1, 2]);
  await manager.createQueryBuilder().relation(Crate, 'labels').of(4).add(1);
  await manager.save(
    [new Tool(), new Saw()].map((tool) => Object.assign(tool, { name: 'n', secret: 's' })),
  );
}

export async function depot() {
  const app = await start({
    entities: [Maker, Slot, Label, Crate, Part, Bolt, Seal, Tool, Saw],
    authorization: {
      policies: [SimplePolicy, SealPolicy, LabelPolicy, CratePolicy, ToolPolicy, SawPolicy],
      redactResponses: false,
    },
    seed,
  });
  app.gate.restrict([Maker, Slot, Label, Crate, Part, Bolt], () => where({ tenantId: 1 }));
  return {
    app,
    gate: app.gate.forUser(me) as any,
    load: (model: any, id: number, relations = {}): Promise<any> =>
      app.source.manager.findOneOrFail<any>(model, { where: { id }, relations, withDeleted: true }),
  };
}

export type Verdict = 'allowed' | 400 | string[];

/** `'allowed'`, 400, or the fields of a 403. */
export const verdictOf = (check: Promise<void>): Promise<Verdict> =>
  check.then(
    () => 'allowed',
    (error) => {
      if (error.status !== 400 && error.status !== 403) throw error;
      return error.status === 400 ? 400 : (error.fields ?? []);
    },
  );
