import type { DataSource } from '../../conditions/typeorm.types.js';

/** The data sources that have been watched since before they could load anything. */
export const watchedThroughout = new WeakSet<object>();

/** Whether a record without a provenance may still be one that this data source has loaded or saved. */
export function hasUnwatchedPast(source: DataSource): boolean {
  return !watchedThroughout.has(source) && source.options.type !== 'mongodb';
}
