import type { Model } from '../../conditions/model.js';
import type { DataSource, EntityMetadata } from '../../conditions/typeorm.types.js';

/** An entity in one data source. */
export interface Entity {
  readonly model: Model;
  readonly metadata: EntityMetadata;
  readonly source: DataSource;
  readonly sourceName: string;
}
