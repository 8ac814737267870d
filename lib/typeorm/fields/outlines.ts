import type { Origin } from '../../calls/ambient.js';
import type { Model } from '../../conditions/model.js';
import type { Draft, Outlines } from '../../conditions/outline.js';
import type { StoredTable } from '../../conditions/store.js';
import type { EntityMetadata } from '../../conditions/typeorm.types.js';
import { andThen, type MaybePromise } from '../../support/maybe-promise.js';
import type { Entities } from '../entities/entities.js';
import type { Entity } from '../entities/entity.js';
import { type Managers, sourceOf, strayRecord } from '../entities/managers.js';
import { originOf } from '../origin/provenance.js';
import { type EntityTable, PLAIN } from '../tables.js';
import { draftOf } from './drafter.js';
import { EntityOutline } from './outline.js';

/** What field rules ask of an app's TypeORM data sources. */
export class EntityOutlines implements Outlines {
  readonly plain = PLAIN;
  private readonly byMetadata = new WeakMap<EntityMetadata, EntityOutline | undefined>();

  constructor(
    private readonly entities: Entities,
    private readonly managers: Managers,
  ) {}

  isEntity(model: Model): boolean {
    return this.entities.isDeclared(model);
  }

  provided(model: Model): EntityOutline | undefined {
    return this.of(this.entities.nearest(model)[0]);
  }

  ofRecord(record: object): EntityOutline | undefined {
    const metadata = originOf(record)?.metadata;
    if (!metadata) return undefined;
    if (!this.byMetadata.has(metadata)) {
      const entity = this.entities.in(sourceOf(metadata)).find((one) => one.metadata === metadata);
      this.byMetadata.set(metadata, this.of(entity));
    }
    return this.byMetadata.get(metadata);
  }

  ofTable(table: StoredTable): EntityOutline {
    return this.of((table as EntityTable).entity)!;
  }

  locate(model: Model, origin: Origin | undefined): MaybePromise<EntityOutline | undefined> {
    if (!this.isEntity(model)) return undefined;
    return andThen(
      this.managers.locate(model, origin),
      (place) => this.of(place?.entity) ?? this.provided(model),
    );
  }

  async draft(
    model: Model,
    record: object | undefined,
    bodies: readonly object[],
    origin: Origin | undefined,
  ): Promise<Draft | undefined> {
    const { entities } = this;
    if (!this.isEntity(model)) return undefined;
    const place = await this.managers.locate(model, origin, record);
    const strayed = place && record && this.managers.strayed(record, place, origin);
    if (strayed) throw new Error(strayRecord(strayed));
    const known =
      place?.entity ?? (record && (entities.originOf(record) ?? this.ofRecord(record)?.entity));
    const candidates = known ? [known] : entities.nearest(model);
    if (candidates.length === 0) return undefined;
    if (candidates.length > 1) {
      throw new Error(
        `Changes to ${candidates[0]!.metadata.name} cannot be checked, as it is in several data sources. Choose one with gate.using() or getManager.`,
      );
    }
    const outline = this.of(candidates[0])!;
    return draftOf(outline, place?.manager ?? outline.entity.source.manager, model, record, bodies);
  }

  private of(entity: Entity | undefined): EntityOutline | undefined {
    return entity && EntityOutline.of(entity, this.entities);
  }
}
