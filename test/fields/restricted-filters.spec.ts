import { expect, it } from '@jest/globals';
import { Fields, Policy, where } from 'nestjs-can';
import { ChildEntity, Column, Entity, ManyToOne, PrimaryColumn, TableInheritance } from 'typeorm';
import { start } from '../support/app.js';
import { idsOf } from '../support/forum.js';

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'kind' } })
class Vehicle {
  @PrimaryColumn('int') id;
  @Column('int') tenantId;
  @Column('varchar', { default: 'red' }) paint;
}

@ChildEntity()
class Truck extends Vehicle {}

@Entity()
class Trip {
  @PrimaryColumn('int') id;
  @ManyToOne(() => Vehicle) vehicle;
}

@Policy(Trip)
class TripPolicy {
  view() {
    return true;
  }
}

/** Each trip has the vehicle of its own id. 3 and 4 are trucks, and 2 and 4 another tenant's. */
async function tripsInRed(restricted: typeof Vehicle, ...policies: any[]) {
  const { gate, source } = await start({
    entities: [Vehicle, Truck, Trip],
    authorization: { policies: [TripPolicy, ...policies], redactResponses: false },
    async seed({ manager }) {
      for (const id of [1, 2, 3, 4]) {
        await manager.insert(id > 2 ? Truck : Vehicle, { id, tenantId: 2 - (id % 2) });
        await manager.insert(Trip, { id, vehicle: { id } });
      }
    },
  });
  gate.restrict(restricted, () => where({ tenantId: 1 }));
  const conditions = await gate.forUser({}).where('view', Trip, { vehicle: { paint: 'red' } });
  return idsOf(await source.manager.findBy(Trip, conditions));
}

// This comes first, while nothing in the process has used @Fields.
it("lets no filter read a relative outside its subclass's restriction, in an app without field rules", async () => {
  expect(await tripsInRed(Truck)).toEqual([1, 2, 3]);
});

it('lets no filter read a relative outside a restriction, where only a subclass guards the field', async () => {
  @Policy(Truck)
  class TruckPolicy {
    view() {
      return true;
    }
    @Fields('view', ['paint']) viewPaint() {
      return true;
    }
  }
  expect(await tripsInRed(Vehicle, TruckPolicy)).toEqual([1, 3]);
});
